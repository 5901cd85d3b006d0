"""A network's routing resolved to numbers: the one graph that every solver reads.

A job keeps its *origin*, the class in which it began, through every switch of class. The jobs of
one origin therefore form one routing chain, and a node of the graph is a *visit*: a place, as the
jobs of one origin pass it, in one class, and as tasks of one fork or as whole jobs.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.models.arrivals import Interarrival
from qagg.models.distributions import Distribution
from qagg.models.routing import visit_counts

NONE = -1


class Place(IntEnum):
    """The kinds of place."""

    STATION, SOURCE, FORK, JOIN = range(4)


class Edge(NamedTuple):
    """A way on from a visit.

    Attributes:
        target: The next visit, or NONE for the exit.
        share: Its probability. A router's edges have equal shares, and a fork's edge has the
            number of tasks that it carries.
        leaves: The limits whose slots the job gives up, innermost first.
        enters: The limits that must admit the job, outermost first.
        when_full: `drop` or `block` if the job can find the target's station full, or else None.
    """

    target: int
    share: float
    leaves: tuple[int, ...] = ()
    enters: tuple[int, ...] = ()
    when_full: str | None = None


class Visit(NamedTuple):
    """A node of the graph. Numbers index the network's classes, stations and `all_limits`.

    Attributes:
        station: The station, or NONE at a source, fork or join.
        fork: The visit of the innermost fork whose tasks come here, or NONE for whole jobs. A join
            lies outside its own fork, and has the class that the job had at that fork.
        partner: At a fork, the visit of its join. At a join, that of its fork.
        needed: At a fork, the number of tasks that its join waits for.
        router: The rule that picks an edge, or None for chance. A fork takes all of its edges.
            Visits of the same place and class share one round robin.
        limits: The limits around the place, outermost first.
        time: The service time, or at a source the time between arrivals.
        is_home: Whether a closed job's cycle ends on coming here.
        thinks: Whether service here is think time.
    """

    kind: Place
    place: str
    origin: int
    job_class: int
    fork: int = NONE
    station: int = NONE
    partner: int = NONE
    needed: int = 0
    router: str | None = None
    edges: tuple[Edge, ...] = ()
    limits: tuple[int, ...] = ()
    time: Interarrival | None = None
    patience: Distribution | None = None
    is_home: bool = False
    thinks: bool = False


@dataclass(frozen=True, eq=False)
class Topology:
    """All visits of a network.

    Attributes:
        chains: For each class, the visits that have it as their origin. The first is its source,
            or its home in its own class, to which a closed job that is lost returns.
    """

    visits: tuple[Visit, ...]
    chains: tuple[range, ...]

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each visit is made, for one arrival or cycle of its origin.

        That is if no job is lost, and if routers share their jobs out evenly.
        """
        counts = np.zeros(len(self.visits))
        for chain in filter(None, self.chains):
            moves = {index: self.moves(index) for index in chain}
            counts[chain] = list(visit_counts(moves, chain[0]).values())
            counts[chain] /= sum(counts[i] for i in chain if self.visits[i].is_home) or 1.0
        return counts

    @cached_property
    def at(self) -> dict[str, list[int]]:
        """The visits of each place."""
        found = defaultdict(list)
        for index, visit in enumerate(self.visits):
            found[visit.place].append(index)
        return dict(found)

    def edges(self) -> Iterator[tuple[Visit, Edge]]:
        """Every edge, with the visit that it leaves."""
        return ((visit, edge) for visit in self.visits for edge in visit.edges)

    def ends_task(self, edge: Edge) -> bool:
        """Whether `edge` brings a task to its join."""
        return edge.target != NONE and self.visits[edge.target].kind == Place.JOIN

    def forks_around(self, visit: Visit) -> Iterator[Visit]:
        """The forks whose tasks make `visit`, innermost first."""
        while visit.fork != NONE:
            visit = self.visits[visit.fork]
            yield visit

    def moves(self, index: int) -> dict[int, float]:
        """The mean visits that follow one at `index`. A job passes its join only once."""
        visit = self.visits[index]
        moves = defaultdict(float, {visit.partner: 1.0} if visit.kind == Place.FORK else {})
        for edge in visit.edges:
            if not self.ends_task(edge):
                moves[edge.target] += edge.share
        return moves
