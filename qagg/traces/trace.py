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
