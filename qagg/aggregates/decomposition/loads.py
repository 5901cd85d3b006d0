"""What a centre is offered, and what becomes of those jobs."""

from enum import IntEnum

import numpy as np

from qagg.aggregates.decomposition.queue import Arrivals


class Doubt(IntEnum):
    """The reasons for which a time may be wrong.

    Attributes:
        BUNCHING: The corrections of the second level, for closed jobs.
        VARIABILITY: Their waits at queues whose service is far from exponential.
        OPEN_BUNCHING: The first of these for open jobs.
        OPEN_VARIABILITY: The second of these for open jobs.
        CLASSES: Waits at queues that serve unlike classes in turn.
        COARSE: Classes that were pooled, and times that were given too few phases.
        FITTED_ARRIVALS: Waits due to bunching, where a small process stands in for the arrivals.
        LIMIT: Departures from a limit that are far from Poisson.
        ADMISSION: Waits before a limit whose inside has variable service or unlike classes.
        BLOCKING: Time spent blocked.
        FORK: Time spent waiting for other tasks.
        SHARES: Waits that were divided among classes by a formula that does not quite hold.
        EVENNESS: Waits for nearly constant service, of jobs that come evenly spaced.
        SHAPE: Waits that depend on more of a distribution than two phases can match.
        SORTING: Waits among unlike jobs that come sorted, by priorities or by their own route.
    """

    BUNCHING, VARIABILITY, OPEN_BUNCHING, OPEN_VARIABILITY = range(4)
    CLASSES, COARSE, FITTED_ARRIVALS, LIMIT, ADMISSION = range(4, 9)
    BLOCKING, FORK, SHARES, EVENNESS, SHAPE, SORTING = range(9, 15)


class Load:
    """The jobs that come to a centre. Arrays have an entry for each of its stops.

    Attributes:
        flow: The rate at which jobs come, whether or not they get in.
        group: 0 for open jobs, and from 1 on the closed group.
        moments: Of the time for which a job holds its server, blocking included.
        insisting: The share of `flow` that is never dropped.
        jobs: For each group, its population if it is closed and comes here, and otherwise 0.
        totals: For each group, its flow.
        shares: Each stop's share of that.
    """

    arrivals: Arrivals

    def __init__(
        self,
        flow: np.ndarray,
        group: np.ndarray,
        moments: np.ndarray,
        insisting: np.ndarray,
        sizes: tuple[int, ...],
    ) -> None:
        self.flow, self.group, self.moments, self.insisting = flow, group, moments, insisting
        self.totals = np.bincount(group, flow, len(sizes) + 1)
        self.shares, self.means = flow / self.totals[group], moments[:, 0]
        comes = self.totals.tolist()
        self.groups = [number for number, total in enumerate(comes) if total]
        self.jobs = tuple(
            size if total else 0 for size, total in zip((0, *sizes), comes, strict=True)
        )
        self.is_open = self.groups[0] == 0

    def mean(self, amounts: np.ndarray) -> np.ndarray:
        """For each group, the mean of `amounts` over its jobs; 0 for one that does not come."""
        return np.bincount(self.group, self.shares * amounts, len(self.jobs))

    def relative(self, amounts: np.ndarray) -> np.ndarray:
        """`amounts` over their mean in each stop's group."""
        return amounts / np.maximum(self.mean(amounts), 1e-300)[self.group]

    def moments_by_group(self) -> np.ndarray:
        return (self.shares * np.equal.outer(range(len(self.jobs)), self.group)) @ self.moments


class Stays:
    """What becomes of the jobs at each of some stops. Each attribute is a view of `table`.

    Attributes:
        wait: The mean of those that get in, whether they are served or give up.
        served_wait: The mean of those that are served.
        service: The mean time for which a job has a server.
        spread: The variance of the wait; at a fork, of the whole time.
        refused: The probability that the centre is full.
        jammed: The probability that all who could be blocked by it are so already.
        abandoned: The probability that a job that got in is lost.
        held: The mean time for which a job that comes here is blocked where it was.
        order: What first come, first served adds to a wait in random order.
        missed: The share by which a wait is too short, since its times were fitted coarsely.
        doubt: The parts of the time that may be wrong, with the axes (`Doubt`, stop).
    """

    def __init__(self, service: np.ndarray) -> None:
        self.table = np.zeros((10 + len(Doubt), len(service)))
        self.wait, self.served_wait, self.service, self.spread = self.table[:4]
        self.refused, self.jammed, self.abandoned, self.held = self.table[4:8]
        self.order, self.missed, self.doubt = self.table[8], self.table[9], self.table[10:]
        self.service += service

    @property
    def time(self) -> np.ndarray:
        """The mean time at the stop of a job that gets in."""
        return self.wait + (1 - self.abandoned) * self.service
