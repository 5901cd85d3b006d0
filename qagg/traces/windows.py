"""A log in successive windows of time: its traffic, response time and users in each."""

from dataclasses import dataclass

import numpy as np

from qagg.traces.parts import batch_totals
from qagg.traces.recording import Recording


@dataclass(frozen=True, eq=False)
class Windows:
    """Totals by window.

    Attributes:
        edges: Where each window starts, and where the last ends.
        areas, user_times: The integrals of the population and of the number of users.
        finished, stays: How many of the jobs that arrive in a window ever leave, and their stays.
    """

    edges: np.ndarray
    arrivals: np.ndarray
    departures: np.ndarray
    areas: np.ndarray
    user_times: np.ndarray
    finished: np.ndarray
    stays: np.ndarray

    @classmethod
    def between(cls, recording: Recording, edges: np.ndarray) -> "Windows":
        jobs, loop = recording.jobs, recording.loop
        stays = jobs.departures - jobs.arrivals
        known = np.isfinite(stays)
        finished, total = (
            _sums(jobs.arrivals[known], weights, edges) for weights in (None, stays[known])
        )
        user_times = loop.user_time(edges) if loop else np.zeros(len(edges) - 1)
        return cls(edges, *batch_totals(recording.trace, edges), user_times, finished, total)

    @classmethod
    def of_jobs(
        cls, recording: Recording, start: float, end: float, most: int, least_jobs: int
    ) -> "Windows":
        """Up to `most` windows from `start` to `end`, each with as many arrivals."""
        arrivals = recording.jobs.arrivals
        arrivals = arrivals[(start <= arrivals) & (arrivals <= end)]
        count = int(np.clip(len(arrivals) // least_jobs, 1, most))
        inner = np.quantile(arrivals, np.arange(1, count) / count, method="lower")
        last = arrivals.max() if arrivals.max() > start else end
        return cls.between(recording, np.unique([start, *inner, last]))

    def __len__(self) -> int:
        return len(self.arrivals)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def users(self) -> np.ndarray:
        return self.user_times / self.lengths

    @property
    def populations(self) -> np.ndarray:
        return self.areas / self.lengths

    @property
    def response_times(self) -> np.ndarray:
        """NaN where no job that arrived has left."""
        return self.stays / np.where(self.finished > 0, self.finished, np.nan)

    def totals(self, times: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The number of `times` in each window, or the sum of their `weights`."""
        return _sums(times, weights, self.edges)


def _sums(times: np.ndarray, weights: np.ndarray | None, edges: np.ndarray) -> np.ndarray:
    # The last window holds its end.
    places = np.searchsorted(edges, times, "right") - (times == edges[-1])
    return np.bincount(places, weights, len(edges) + 1)[1:-1].astype(float)
