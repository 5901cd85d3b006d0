"""Cut a logged trace into an earlier and a later part, and measure a part."""

from dataclasses import dataclass

import numpy as np

from qagg.errors import InputError
from qagg.traces.trace import Trace

MIN_DEPARTURES = 10
BATCHES = 20
# Student's t for a 95% interval from that many batches.
_T_QUANTILE = 2.093
# A cut may move back by this share of the arrivals to find an emptier moment.
_SLACK = 0.01


class TooShortError(InputError):
    """A log that can be described, but shows too little to fit and test a stand-in."""


@dataclass(frozen=True, eq=False)
class Parts:
    """The part of a log to fit on, the part to test on, both together, and every arrival's time."""

    earlier: Trace
    later: Trace
    whole: Trace
    arrivals: np.ndarray


@dataclass(frozen=True, eq=False)
class Profile:
    """A trace's measures, their 95% half-widths, and the share of time at each population."""

    values: dict[str, float]
    intervals: dict[str, float]
    distribution: np.ndarray


def divide(trace: Trace, split: float) -> Parts:
    """Cut after the share `split` of the arrivals, as nearly as those at one instant allow.

    The later part ends with the arrivals: what follows is a system draining, or one whose
    further arrivals were not logged. Both cuts prefer an empty system, since no job is cut then.
    """
    arrivals = np.flatnonzero(trace.steps > 0)
    before = np.flatnonzero(np.diff(trace.times[arrivals], prepend=-np.inf) > 0)
    moments = arrivals[before]
    found = trace.populations()[moments]
    if len(moments) < MIN_DEPARTURES:
        raise _too_short(f"jobs arrive at only {len(moments)} distinct times")
    stop = _emptiest(found, before, len(moments) - 1)
    nearest = int(np.argmin(np.abs(before[:stop] - int(split * (len(arrivals) - 1)))))
    middle, last = moments[[_emptiest(found, before, nearest), stop]]
    earlier, later = section(trace, 0, middle), section(trace, middle, last)
    for name, part, needed in (("earlier", earlier, MIN_DEPARTURES), ("later", later, 1)):
        departures = int(np.sum(part.steps < 0))
        if departures < needed:
            raise _too_short(f"{departures} jobs leave in its {name} part, where {needed} must")
        if not _holding_times(part)[1:].any():
            rule = f"every job in the log's {name} part leaves at the moment it arrives"
            raise TooShortError("model.file", rule, "Check the columns, or log finer times.")
    return Parts(earlier, later, section(trace, 0, last), trace.times[arrivals])


def section(trace: Trace, first: int, stop: int) -> Trace:
    """The events from `first` up to `stop`, seen until the time of event `stop`."""
    inside = sum(trace.initial) + int(trace.steps[:first].sum(dtype=np.int64))
    start, end = float(trace.times[first]), float(trace.times[stop])
    return Trace(trace.times[first:stop], trace.steps[first:stop], start, end, (inside,))


def jobs_in(trace: Trace) -> int:
    """The number of arrivals."""
    return int(np.count_nonzero(trace.steps > 0))


def arrival_rate(trace: Trace) -> float:
    """The arrivals a unit of time."""
    return jobs_in(trace) / (trace.end - trace.start)


def profile(trace: Trace) -> Profile:
    """Time averages, with intervals from batch means. Response time follows by Little's law."""
    length = trace.end - trace.start
    _, departures, areas = batch_totals(trace, np.linspace(trace.start, trace.end, BATCHES + 1))
    lengths = np.full(BATCHES, length / BATCHES)
    ratios = {
        "throughput": (departures, lengths),
        "population": (areas, lengths),
        "response_time": (areas, departures),
    }
    values = {key: float(top.sum() / bottom.sum()) for key, (top, bottom) in ratios.items()}
    intervals = {
        key: float(np.std(top - values[key] * bottom, ddof=1) / bottom.mean())
        * _T_QUANTILE
        / BATCHES**0.5
        for key, (top, bottom) in ratios.items()
    }
    return Profile(values, intervals, _holding_times(trace) / length)


def batch_totals(trace: Trace, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrivals, the departures and the population's integral between successive `edges`."""
    populations, spells = spells_of(trace)
    bounds = np.concatenate(([trace.start], trace.times, [trace.end]))
    area = np.interp(edges, bounds, np.concatenate(([0.0], np.cumsum(populations * spells))))
    arrivals = np.histogram(trace.times[trace.steps > 0], edges)[0]
    departures = np.histogram(trace.times[trace.steps < 0], edges)[0]
    return arrivals, departures, np.diff(area)


def spells_of(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The population and the length of the spell before each event, and of the one after all."""
    final = sum(trace.initial) + trace.steps.sum(dtype=np.int64)
    spells = np.diff(trace.times, prepend=trace.start, append=trace.end)
    return np.append(trace.populations(), final), spells


def _holding_times(trace: Trace) -> np.ndarray:
    populations, spells = spells_of(trace)
    return np.bincount(populations, weights=spells)


def _emptiest(populations: np.ndarray, before: np.ndarray, target: int) -> int:
    """The latest of the emptiest moments just up to `target`, given the arrivals before each."""
    first = np.searchsorted(before, before[target] - int(_SLACK * (before[-1] + 1)))
    return target - int(np.argmin(populations[first : target + 1][::-1]))


def _too_short(why: str) -> InputError:
    remedy = "Use a longer log, with thousands of jobs if you can, or move model.split."
    return TooShortError("model.file", f"the log is too short to fit and test: {why}", remedy)
