"""The times at which jobs entered and left a system."""

from dataclasses import dataclass

import numpy as np

# The longest trace that a simulation may record.
MAX_RECORDED_EVENTS = 50_000_000


@dataclass(frozen=True, eq=False)
class Trace:
    """Events in order of time, seen from `start` to `end`. The population is never negative.

    Attributes:
        times: When each event happened.
        steps: +1 for an arrival and -1 for a departure, as int8.
        initial: The jobs of each class present at `start`.
        classes: Each event's class, as an index into `initial`; None if there is one class.
    """

    times: np.ndarray
    steps: np.ndarray
    start: float
    end: float
    initial: tuple[int, ...] = (0,)
    classes: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.times)

    def populations(self) -> np.ndarray:
        """The number of jobs present just before each event."""
        return sum(self.initial) + np.cumsum(self.steps, dtype=np.int64) - self.steps


def ordered_trace(arrivals: np.ndarray, departures: np.ndarray, initial: int) -> Trace:
    """Merge the times. In a tie a departure goes first, unless its job has yet to arrive.

    The order depends on the times alone, so that every layout of one log gives one trace.
    """
    # A stable sort takes linear time on a log that is nearly in order.
    arrivals, departures = np.sort(arrivals, kind="stable"), np.sort(departures, kind="stable")
    ranks = np.arange(len(departures))
    places = ranks + np.maximum(np.searchsorted(arrivals, departures), ranks + 1 - initial)
    steps = np.ones(len(arrivals) + len(departures), np.int8)
    steps[places] = -1
    times = np.empty(len(steps))
    times[places], times[steps > 0] = departures, arrivals
    return Trace(times, steps, float(times[0]), float(times[-1]), (initial,))
