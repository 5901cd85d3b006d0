"""A trace as gaps between events, cut into segments that can be held out or skipped."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, WAIT
from qagg.traces.trace import Trace

# Fewer ties than this share of the gaps do not pull a rate towards infinity.
_HARMLESS_TIES = 0.002


@dataclass(frozen=True, eq=False)
class Events:
    """Each event with the gap before it. Segments are treated as independent.

    Attributes:
        gaps: The time since the event before.
        populations: The jobs present during the gap.
        kinds: ARRIVAL, DEPARTURE, or WAIT for the end of the observation.
        bounds: Where each segment starts, and where the last ends.
        encodings: Where likelihoods keep these events as symbols, for the next to use.
    """

    gaps: np.ndarray
    populations: np.ndarray
    kinds: np.ndarray
    bounds: np.ndarray
    encodings: dict[Any, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.gaps)

    @classmethod
    def of(cls, trace: Trace) -> "Events":
        """All of `trace`, as one segment."""
        gaps = np.diff(np.concatenate([[trace.start], trace.times, [trace.end]]))
        populations = sum(trace.initial) + np.cumsum(np.append(0, trace.steps), dtype=np.int64)
        kinds = np.append(np.where(trace.steps > 0, ARRIVAL, DEPARTURE), WAIT).astype(np.int8)
        return cls(gaps.astype(float), populations, kinds, np.array([0, len(gaps)]))

    @property
    def segments(self) -> int:
        """The number of segments."""
        return len(self.bounds) - 1

    def cut(self, length: int) -> "Events":
        """The same events in equal segments of at most `length`. Older cuts are forgotten."""
        bounds = np.linspace(0, len(self), -(-len(self) // length) + 1).astype(np.int64)
        return Events(self.gaps, self.populations, self.kinds, bounds)

    def take(self, segments: np.ndarray) -> "Events":
        """The segments with these numbers."""
        starts, lengths = self.bounds[segments], np.diff(self.bounds)[segments]
        bounds = np.append(0, np.cumsum(lengths))
        picked = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], lengths)
        return Events(self.gaps[picked], self.populations[picked], self.kinds[picked], bounds)

    def thinned(self, events: int) -> "Events":
        """About so many events, in segments spread evenly over the whole."""
        if len(self) <= events:
            return self
        wanted = max(1, round(self.segments * events / len(self)))
        return self.take(((np.arange(wanted) + 0.5) * self.segments / wanted).astype(np.int64))

    def by_population(self, size: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The departures from each population, and the time spent at it."""
        departures = np.bincount(self.populations, self.kinds == DEPARTURE, size)
        return departures, np.bincount(self.populations, self.gaps, size)


def untied(trace: Trace, rng: np.random.Generator) -> Trace:
    """`trace` with each time moved at random within the clock's step, if a coarse clock left ties.

    A gap of 0 has unbounded likelihood, so a fit would spend its phases on the clock.
    """
    gaps = np.diff(trace.times)
    tied = gaps <= 4 * np.spacing(float(max(abs(trace.start), abs(trace.end))))
    if tied.all() or tied.mean() <= _HARMLESS_TIES:
        return trace
    step = gaps[~tied].min()
    times = trace.times - trace.start + step * rng.random(len(trace))
    arrivals, departures = np.sort(times[trace.steps > 0]), np.sort(times[trace.steps < 0])
    # The k-th job to leave cannot do so before the k-th has come.
    leaving = departures[sum(trace.initial) :]
    coming = arrivals[: len(leaving)]
    coming[:], leaving[:] = np.minimum(coming, leaving), np.maximum(coming, leaving)
    times = np.concatenate([arrivals, departures])
    order = np.argsort(times, kind="stable")
    steps = np.where(order < len(arrivals), 1, -1).astype(np.int8)
    end = max(trace.end - trace.start, times.max())
    return Trace(times[order], steps, 0.0, end, (sum(trace.initial),))
