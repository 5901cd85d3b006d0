"""Whether a logged system changes as the log goes on."""

from dataclasses import dataclass

import numpy as np

from qagg.traces.parts import BATCHES, batch_totals, spells_of
from qagg.traces.trace import Trace

# A shift counts if it is both beyond chance, by Student's t, and large enough to matter.
_T_STATISTIC = 5.5
_MATERIAL = {"arrival rate": 0.1, "speed of service": 0.05, "response time": 0.2}
_LEAST_BATCHES = 2


@dataclass(frozen=True)
class Shift:
    """A quantity is `factor` times as large after the share `at` of the log as before."""

    quantity: str
    factor: float
    at: float


def shifts(trace: Trace) -> list[Shift]:
    """The lasting changes in `trace`, from the best split of its batches into before and after."""
    arrival_times = trace.times[trace.steps > 0]
    inner = np.quantile(arrival_times, np.arange(1, BATCHES) / BATCHES)
    edges = np.unique([trace.start, *inner, trace.end])
    arrivals, departures, areas = batch_totals(trace, edges)
    ratios = {
        "arrival rate": (arrivals, np.diff(edges)),
        "speed of service": (departures, _expected_departures(trace, edges)),
        "response time": (areas, (arrivals + departures) / 2),
    }
    found = (_shift(quantity, *parts) for quantity, parts in ratios.items())
    return [shift for shift in found if shift is not None]


def _expected_departures(trace: Trace, edges: np.ndarray) -> np.ndarray:
    """By batch, if each population had one rate throughout. Load alone does not move the ratio."""
    populations, spells = spells_of(trace)
    holding = np.bincount(populations, spells)
    leaving = np.bincount(populations[:-1], trace.steps < 0, len(holding))
    rates = leaving / np.where(holding > 0, holding, np.inf)
    bounds = np.concatenate(([trace.start], trace.times, [trace.end]))
    return np.diff(np.interp(edges, bounds, np.append(0, np.cumsum(rates[populations] * spells))))


def _shift(quantity: str, tops: np.ndarray, bottoms: np.ndarray) -> Shift | None:
    usable = (tops > 0) & (bottoms > 0)
    tops, bottoms = tops[usable], bottoms[usable]
    if len(tops) < BATCHES // 2:
        return None
    logs = np.log(tops / bottoms)
    cuts = range(_LEAST_BATCHES, len(logs) - _LEAST_BATCHES + 1)
    statistic, cut = max((_t_statistic(logs[:cut], logs[cut:]), cut) for cut in cuts)
    factor = (tops[cut:].sum() / bottoms[cut:].sum()) / (tops[:cut].sum() / bottoms[:cut].sum())
    if statistic < _T_STATISTIC or max(factor, 1 / factor) < 1 + _MATERIAL[quantity]:
        return None
    return Shift(quantity, float(factor), cut / len(logs))


def _t_statistic(before: np.ndarray, after: np.ndarray) -> float:
    squares = len(before) * before.var() + len(after) * after.var()
    variance = squares / (len(before) + len(after) - 2) * (1 / len(before) + 1 / len(after))
    return float(abs(after.mean() - before.mean()) / max(np.sqrt(variance), 1e-12))
