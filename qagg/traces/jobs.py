"""The jobs of a log, one by one, and the users who sent them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qagg.traces.trace import Trace, ordered_trace


@dataclass(frozen=True, eq=False)
class Sessions:
    """When users began and when they stopped. The two need not be in the same order."""

    starts: np.ndarray
    ends: np.ndarray

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The times at which the number of users changes, and that number from then on."""
        times = np.concatenate((self.ends, self.starts))
        order = np.argsort(times, kind="stable")
        return times[order], np.cumsum(np.where(order < len(self.ends), -1, 1))

    def peak(self) -> int:
        """The most users at once."""
        return int(self.counts()[1].max(initial=1))

    def user_time(self, edges: np.ndarray) -> np.ndarray:
        """The integral of the number of users between successive `edges`."""
        times, counts = self.counts()
        return np.diff(
            np.interp(edges, times, np.append(0, (counts[:-1] * np.diff(times)).cumsum()))
        )

    def within(self, start: float, end: float) -> "Sessions":
        """The sessions cut to a window."""
        early = min(np.sum(self.ends <= start), np.sum(self.starts < end))
        kept = slice(early, max(np.sum(self.starts < end), early))
        return Sessions(*(np.sort(t)[kept].clip(start, end) for t in (self.starts, self.ends)))


@dataclass(frozen=True, eq=False)
class Jobs:
    """A log's jobs, in no particular order.

    Attributes:
        arrivals: Minus infinity for a job that was inside when the log began.
        departures: NaN for a job that has not left.
        failed: Whether each job failed, if the log says.
        users: A number for the user who sent each job, if the log says.
        sessions: When users were active, if the log says so apart from its jobs.
        lost: Whether each job's departure was lost, if any was.
        paired: False if the log does not say who left, so that jobs are taken to leave in order.
    """

    arrivals: np.ndarray
    departures: np.ndarray
    failed: np.ndarray | None = None
    users: np.ndarray | None = None
    sessions: Sessions | None = None
    lost: np.ndarray | None = None
    paired: bool = True

    def __len__(self) -> int:
        return len(self.arrivals)

    def first_arrival(self) -> float:
        return float(self.arrivals.min(where=np.isfinite(self.arrivals), initial=np.inf))

    def last_event(self) -> float:
        return float(np.fmax(self.arrivals, self.departures).max())

    def chosen(self, which: np.ndarray) -> "Jobs":
        """The jobs that a mask or an array of indices picks."""
        keys = ("arrivals", "departures", "failed", "users", "lost")
        arrays = {key: getattr(self, key) for key in keys}
        return replace(self, **{key: a[which] for key, a in arrays.items() if a is not None})

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Jobs":
        """The jobs with `move` applied to every time."""
        sessions = self.sessions and Sessions(move(self.sessions.starts), move(self.sessions.ends))
        arrivals, departures = move(self.arrivals), move(self.departures)
        return replace(self, arrivals=arrivals, departures=departures, sessions=sessions)

    def trace(self) -> Trace:
        """The events, without the jobs whose departure was lost."""
        jobs = self if self.lost is None else self.chosen(~self.lost)
        came, left = np.isfinite(jobs.arrivals), np.isfinite(jobs.departures)
        return ordered_trace(jobs.arrivals[came], jobs.departures[left], int(np.sum(~came)))

    def successions(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of each job that its user follows with another, and that other's index."""
        assert self.users is not None
        order = np.lexsort((self.departures, self.arrivals, self.users))
        same = self.users[order[1:]] == self.users[order[:-1]]
        return order[:-1][same], order[1:][same]
