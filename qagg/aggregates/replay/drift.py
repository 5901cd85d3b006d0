"""Whether a logged system changes as the log goes on."""

from collections.abc import Iterator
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
    """From the share `start` of the jobs to the share `end`, a quantity is `factor` times usual."""

    quantity: str
    factor: float
    start: float
    end: float


def shifts(trace: Trace) -> list[Shift]:
    """The changes in `trace`, from the stretch of its batches that differs most from the rest."""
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
    # A steady queue has long busy spells, so only a lasting change in its delays counts.
    independent = quantity != "response time"
    # Among independent batches, the steps between neighbours show the noise without any trend.
    noise = np.mean(np.diff(logs) ** 2) / 2 if independent else np.inf
    stretches = _stretches(len(logs), passing=independent)
    inside = max(stretches, key=lambda mask: _t_statistic(logs[~mask], logs[mask], noise))
    statistic = _t_statistic(logs[~inside], logs[inside], noise)
    factor = np.divide(*(tops[mask].sum() / bottoms[mask].sum() for mask in (inside, ~inside)))
    if statistic < _T_STATISTIC or max(factor, 1 / factor) < 1 + _MATERIAL[quantity]:
        return None
    first, last = np.flatnonzero(inside)[[0, -1]].tolist()
    return Shift(quantity, float(factor), first / len(logs), (last + 1) / len(logs))


def _stretches(batches: int, passing: bool) -> Iterator[np.ndarray]:
    """Masks of the runs of batches that last to the end and, if `passing`, of those that do not."""
    numbers = np.arange(batches)
    for first in range(_LEAST_BATCHES, batches - _LEAST_BATCHES + 1):
        for stop in range(first + 1 if passing else batches, batches + 1):
            yield (first <= numbers) & (numbers < stop)


def _t_statistic(one: np.ndarray, other: np.ndarray, most_variance: float) -> float:
    pooled = (len(one) * one.var() + len(other) * other.var()) / (len(one) + len(other) - 2)
    variance = min(pooled, most_variance) * (1 / len(one) + 1 / len(other))
    return float(abs(other.mean() - one.mean()) / max(np.sqrt(variance), 1e-12))
