"""What a station and a limit have in common: both are queues that are solved on their own."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qagg.aggregates.decomposition import bursts, times
from qagg.aggregates.decomposition.loads import Load, Stays
from qagg.aggregates.decomposition.nodes import Node, Solved
from qagg.aggregates.decomposition.queue import Arrivals, Queue, lattice
from qagg.errors import TooLargeError

MAX_POINTS = 200_000
# A chain of open jobs is cut off where its last tenth is this unlikely.
_TAIL = 1e-4


class Centre(ABC):
    """A place where the jobs of some `stops` queue.

    Attributes:
        servers: How many jobs it serves at once.
        room: The most jobs in its chain.
        sheds: Whether it loses or holds back jobs, so that no load is too much for it.
        has_queue: Whether a job that finds every server taken waits, and shares none.
        in_branch: Whether tasks come, whose fork needs the variance of their waits.
        priorities: Of the jobs at each stop, if it ranks them.
        from_sources: Whether all its jobs come straight from outside.
        source: The arrivals and rate of the one source that feeds it, if that is not Poisson.
        bursts: Otherwise the dispersion and duration of its open arrivals, where they matter.
    """

    servers: float
    room: float = math.inf
    sheds: bool = False
    has_queue: bool = True
    in_branch: bool = False
    priorities: np.ndarray | None = None
    from_sources: bool = False
    source: tuple[Arrivals, float] | None = None
    bursts: tuple[float, float] | None = None

    def __init__(self, name: str, stops: np.ndarray) -> None:
        self.name, self.stops = name, stops
        self._top = 0
        self._last: tuple[bytes, Stays] | None = None

    @abstractmethod
    def speeds(self, load: Load, jobs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A shared processor like it: each stop's mean service, and the speeds with `jobs`."""

    @abstractmethod
    def steady_from(self) -> int:
        """The number of jobs from which on it treats all numbers alike."""

    @abstractmethod
    def open_load(self, load: Load) -> float:
        """The share of its top speed that open jobs ask for."""

    @abstractmethod
    def queue(self, load: Load, points: np.ndarray) -> Queue:
        """Its queue, on these `points`."""

    @abstractmethod
    def stays(self, load: Load, solved: Solved) -> Stays:
        """What becomes of the jobs at its stops."""

    def is_separable(self, load: Load) -> bool:
        """Whether closed jobs find it to be the shared processor of `speeds`."""
        return False

    def refine(self) -> bool:
        """Learn from its last solution, and say whether it should be solved again."""
        return False

    def pressure(self, load: Load) -> float:
        """The part of `open_load` that it cannot turn away."""
        return 0.0 if self.sheds else self.open_load(load)

    def arrivals(self, rate: float) -> Arrivals:
        """How its open jobs come."""
        if self.source is not None:
            return bursts.thinned(self.source[0], rate / self.source[1])
        return bursts.modulated(rate, *self.bursts) if self.bursts else bursts.poisson(rate)

    def node(self, load: Load, shape: tuple[int, ...]) -> Node:
        """Its chain, long enough for the open jobs as far as is known."""
        if load.is_open and not self._top:
            self._top = self._likely_top(load)
        sizes = tuple(int(min(jobs, self.room)) + 1 for jobs in (self._top, *load.jobs[1:]))
        if (size := math.prod(sizes)) > MAX_POINTS:
            rule = f"would solve {self.name} at {size:,} populations, and stops at {MAX_POINTS:,}"
            raise TooLargeError("aggregate", rule, "Use aggregate=none.", "decomposition")
        return Node(self.queue(load, lattice(sizes)), shape)

    def solve_open(self, load: Load) -> Stays:
        """What becomes of its jobs, if all are open."""
        given = load.flow, load.moments, load.insisting, *load.arrivals
        key = b"".join(array.tobytes() for array in given)
        if self._last is None or self._last[0] != key:
            self._last = key, self.stays(load, self._solved_open(load))
        return self._last[1]

    def lengthen(self, node: Node) -> bool:
        """Whether the chain was cut off too early, in which case the next is longer."""
        short = 0 < self._top < self.room and node.law @ (node.jobs[:, 0] > 0.9 * self._top) > _TAIL
        self._top *= 2 if short else 1
        return bool(short)

    def _solved_open(self, load: Load) -> Solved:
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

    def _likely_top(self, load: Load) -> int:
        busy = min(self.open_load(load), 0.9)
        scv = float(times.scv_of(load.flow @ load.moments / load.flow.sum()))
        tail = min(6 * (1 + scv) / (1 - busy), 500)
        return int(self.steady_from() + 1.5 * sum(load.jobs) * busy / (1 - busy) + tail)
