"""What a station and a limit have in common: both are queues that are solved on their own."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import bursts
from qagg.aggregates.decomposition.nodes import Node, Solved
from qagg.aggregates.decomposition.queue import Arrivals, Queue, lattice
from qagg.errors import TooLargeError

MAX_STATES = 400_000
# An open queue's chain is cut off where it is this unlikely to be.
_TAIL = 1e-6


class Doubt(IntEnum):
    """The reasons for which a time may be wrong."""

    CORRELATION, VARIABILITY, COARSE, LIMIT, BLOCKING, FORK, SHARES = range(7)


class Load(NamedTuple):
    """What is offered to a centre. The first four have an entry for each of its stops.

    Attributes:
        flow: The rate at which jobs come, whether or not they get in.
        group: 0 for open jobs, and from 1 on the closed group.
        moments: Of the time for which a job holds its server, blocking included.
        insisting: The share of `flow` that is never dropped.
        jobs: The population of each group that comes, and 0 for the others and the open one.
    """

    flow: np.ndarray
    group: np.ndarray
    moments: np.ndarray
    insisting: np.ndarray
    jobs: tuple[int, ...]
    arrivals: Arrivals

    @property
    def is_open(self) -> bool:
        return not self.group.all()

    def total(self, amounts: np.ndarray | float = 1.0) -> np.ndarray:
        """For each group, the sum of `amounts` times the flow."""
        return np.bincount(self.group, self.flow * amounts, len(self.jobs))

    def mean(self, amounts: np.ndarray) -> np.ndarray:
        """For each group, the mean of `amounts` over its jobs; 0 for one that does not come."""
        return self.total(amounts) / np.maximum(self.total(), 1e-300)


class Stays(NamedTuple):
    """What becomes of the jobs at each of some stops. Times are means.

    Attributes:
        wait: Of those that get in, whether they are served or give up.
        served_wait: Of those that are served.
        service: The time for which a job has a server.
        spread: The variance of the wait.
        refused: The probability that the centre is full.
        jammed: The probability that all who could be blocked by it are so already.
        abandoned: The probability that a job that got in gives up.
        held: The time for which a job that comes here is blocked where it was.
        order: What first come, first served adds to a wait in random order.
        missed: The share by which a wait is too short, since its times were fitted coarsely.
        doubt: How far the time may be off, with the axes (stop, `Doubt`).
    """

    wait: np.ndarray
    served_wait: np.ndarray
    service: np.ndarray
    spread: np.ndarray
    refused: np.ndarray
    jammed: np.ndarray
    abandoned: np.ndarray
    held: np.ndarray
    order: np.ndarray
    missed: np.ndarray
    doubt: np.ndarray

    @classmethod
    def without_waits(cls, service: np.ndarray) -> "Stays":
        stays = cls._make([*np.zeros((10, len(service))), np.zeros((len(service), len(Doubt)))])
        stays.service[:] = service
        return stays

    @property
    def time(self) -> np.ndarray:
        """The time at the stop, of a job that gets in."""
        return self.wait + (1 - self.abandoned) * self.service


class Centre(ABC):
    """A place where the jobs of some `stops` queue.

    Attributes:
        servers: How many jobs it serves at once.
        room: The most jobs in its chain.
        sheds: Whether it loses or holds back jobs, so that no load is too much for it.
        has_queue: Whether a job that finds every server taken waits, and shares none.
        source: The arrivals and rate of the one source that feeds it, if that is not Poisson.
        bursts: Otherwise the dispersion and duration of its open arrivals, where they matter.
    """

    servers: float
    room: float = math.inf
    sheds: bool = False
    has_queue: bool = True

    def __init__(self, name: str, stops: np.ndarray) -> None:
        self.name, self.stops = name, stops
        self._top = 0
        self.source: tuple[Arrivals, float] | None = None
        self.bursts: tuple[float, float] | None = None

    def arrivals(self, rate: float) -> Arrivals:
        """How its open jobs come."""
        if self.source is not None:
            return bursts.thinned(self.source[0], min(rate / self.source[1], 1.0))
        return bursts.modulated(rate, *self.bursts) if self.bursts else bursts.poisson(rate)

    def refine(self) -> bool:
        """Learn from its last solution, and say whether it should be solved again."""
        return False

    @abstractmethod
    def speeds(self, load: Load, most: int) -> tuple[np.ndarray, np.ndarray]:
        """A shared processor like it: each stop's mean service, and speeds for 1 to `most` jobs."""

    @abstractmethod
    def steady_from(self) -> int:
        """The number of jobs from which on more make it no faster."""

    @abstractmethod
    def queue(self, load: Load, points: np.ndarray) -> Queue:
        """Its queue, on these `points`."""

    @abstractmethod
    def stays(self, load: Load, solved: Solved) -> Stays:
        """What becomes of the jobs at its stops."""

    def is_separable(self, load: Load) -> bool:
        """Whether closed jobs find it to be the shared processor of `speeds`."""
        return False

    def utilization(self, load: Load) -> np.ndarray:
        """The share of its top speed that each group asks for."""
        means, speeds = self.speeds(load, self.steady_from())
        return load.total(means) / speeds[-1]

    def pressure(self, load: Load) -> float:
        """The share of its top speed taken by open jobs that it cannot turn away."""
        return 0.0 if self.sheds else float(self.utilization(load)[0])

    def node(self, load: Load, shape: tuple[int, ...]) -> Node:
        """Its chain, long enough for the open jobs as far as is known."""
        if load.is_open and not self._top:
            self._top = self._likely_top(load)
        sizes = [int(min(jobs, self.room)) + 1 for jobs in (self._top, *load.jobs[1:])]
        if (size := math.prod(sizes)) > MAX_STATES:
            rule = f"would solve {self.name} at {size:,} populations, and stops at {MAX_STATES:,}"
            raise TooLargeError("aggregate", rule, "Use aggregate=none.", "decomposition")
        return Node(self.queue(load, lattice(tuple(sizes))), shape)

    def solve_open(self, load: Load) -> Solved:
        """Its law, if only open jobs come."""
        if not self.sheds:
            self._top = self.steady_from() + 2
            node = self.node(load, ())
            node.solve_unbounded()
            return node.solved()
        while True:
            node = self.node(load, ())
            node.solve(np.zeros((1, 0)), 0.0)
            if not self.lengthen(node):
                return node.solved()

    def lengthen(self, node: Node) -> bool:
        """Whether the chain was cut off too early, in which case the next is longer."""
        if not 0 < self._top < self.room:
            return False
        last = node.law[node.jobs[:, 0] > 0.9 * self._top].sum()
        if last < 100 * _TAIL:
            return False
        self._top *= 2
        return True

    def _likely_top(self, load: Load) -> int:
        busy = min(float(self.utilization(load)[0]), 0.9)
        scv = (
            load.flow @ load.moments[:, 1] * load.flow.sum() / (load.flow @ load.moments[:, 0]) ** 2
        )
        decay = 2 * (1 - busy) / max(scv, 1)
        closed = sum(load.jobs) * busy / (1 - busy)
        return int(self.steady_from() + 1.5 * closed + min(-math.log(_TAIL) / decay, 500))
