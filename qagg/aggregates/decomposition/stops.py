"""A network, or the inside of a limit, as chains of stops.

A *chain* is a path from a start to an end. The jobs of a closed chain start again when they end or
are lost. A *stop* is a visit as one chain makes it, and its *centre* is the place that serves it.

A fork is a delay for the job, and each of its branches is a chain of its own. Where the job is
closed, so are these: they wait out the rest of its cycle in a delay, as in Heidelberger and
Trivedi's method of complementary delays. A limit is one stop, and the stops inside it take no time.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.times import moments_of_time, summed
from qagg.models.network import Network
from qagg.models.room import binds, when_full
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import NONE, Edge, Place

# A time of 0 becomes this share of the longest mean service, so that every rate is finite.
_INSTANT = 1e-9


class Role(IntEnum):
    """What happens at a stop."""

    START, STATION, LIMIT, FORK, PASS = range(5)


class Stop(NamedTuple):
    """`visit` is where a limit's jobs are bound, and for the start of a branch its fork."""

    role: Role
    chain: int
    visit: int
    centre: tuple[Role, str]


class Chain(NamedTuple):
    """The stops from `start` up to `end`.

    Attributes:
        root: The chain of whole jobs that it belongs to.
        fork: The stop that sends its tasks, or NONE.
        tasks: How many it sends for each job. Each stands for `batch` tasks of the model, which
            one server does one after another.
    """

    start: int
    end: int
    root: int
    fork: int = NONE
    tasks: int = 1
    batch: float = 1.0


class Links(NamedTuple):
    """The ways from stop to stop. One that `ends` its chain may still have a target: its home."""

    origin: np.ndarray
    target: np.ndarray
    share: np.ndarray
    ends: np.ndarray
    drops: np.ndarray
    blocks: np.ndarray


class Stops:
    """The chains that begin with the given edges, within the limit `inside` if there is one."""

    def __init__(
        self, network: Network, entries: Sequence[Sequence[Edge]], inside: int = NONE
    ) -> None:
        self.network, self.inside, self.visits = network, inside, network.topology.visits
        self._binding = [binds(network, limit) for limit in network.all_limits]
        self.roots = len(entries)
        self.all: list[Stop] = []
        self.chains: list[Chain] = []
        self._links: list[tuple] = []
        for edges in entries:
            self._walk(edges, Chain(0, 0, len(self.chains)), NONE)
        for number, stop in enumerate(self.all):  # Branches add stops while this reads them.
            for edge in self.visits[stop.visit].edges if stop.role == Role.FORK else ():
                self._branch(number, edge)
        self.links = Links(*map(np.array, zip(*self._links, strict=True)))
        self.role, self.chain, self.visit = map(np.array, list(zip(*self.all, strict=True))[:3])
        self.origins = np.array([visit.origin for visit in self.visits])
        self.queues = np.array(
            [s.role == Role.STATION and self.station(s).discipline != "delay" for s in self.all]
        )
        self.within_limit = np.array(
            [s.role == Role.PASS and self.limit_at(s.visit) != NONE for s in self.all]
        )
        self.moments = self._service_times()
        self.centres: dict[tuple[Role, str], list[int]] = {}
        for number, stop in enumerate(self.all):
            self.centres.setdefault(stop.centre, []).append(number)

    def limit_at(self, visit: int) -> int:
        """The outermost limit that can bind around `visit`, below the one that all are inside."""
        around = self.visits[visit].limits
        return next((n for n in around if n > self.inside and self._binding[n]), NONE)

    def counts(self, refused: np.ndarray, abandoned: np.ndarray) -> np.ndarray:
        """How often each stop takes a job in, for one start of its chain."""
        counts = np.zeros(len(self.all))
        for chain, moves in zip(self.chains, self.moves(refused, abandoned), strict=True):
            identity = np.eye(len(moves))
            counts[chain.start : chain.end] = np.linalg.solve(identity - moves.T, identity[0])
        return np.maximum(counts, 1e-100)

    def moves(self, refused: np.ndarray, abandoned: np.ndarray) -> list[np.ndarray]:
        """For each chain, the odds that a job taken in at one stop is next taken in at another."""
        links, shares, found = self.links, self.surviving(refused, abandoned), []
        for chain in self.chains:
            size = chain.end - chain.start
            own = (links.origin >= chain.start) & (links.origin < chain.end) & ~links.ends
            cell = (links.origin[own] - chain.start) * size + links.target[own] - chain.start
            found.append(np.bincount(cell, shares[own], size**2).reshape(size, size))
        return found

    def demands(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each chain's service in all, and its share of each station's and limit's top speed."""
        network, work = self.network, np.zeros(len(self.chains))
        loads = np.zeros((len(work), len(network.stations) + len(network.all_limits)))
        for stop, count in zip(self.all, counts.tolist(), strict=True):
            visit = self.visits[stop.visit]
            if (
                stop.role in (Role.STATION, Role.PASS)
                and visit.kind == Place.STATION
                and visit.time
            ):
                demand, station = (
                    count * visit.time.mean * self.chains[stop.chain].batch,
                    self.station(stop),
                )
                work[stop.chain] += demand
                if station.discipline != "delay":
                    loads[stop.chain, visit.station] += demand / max(
                        station.speeds or [station.servers]
                    )
                if stop.role == Role.PASS:
                    limit = self.limit_at(stop.visit)
                    loads[stop.chain, len(network.stations) + limit] += (
                        demand / network.all_limits[limit].jobs
                    )
        for number, chain in reversed(list(enumerate(self.chains))[self.roots :]):
            work[self.chain[chain.fork]] += counts[chain.fork] * work[number]
        return np.maximum(work, self.moments[:, 0].min()), loads

    def surviving(self, refused: np.ndarray, abandoned: np.ndarray) -> np.ndarray:
        """The share of each link, less the jobs that are lost before it or at its end."""
        links = self.links
        return (
            links.share * (1 - abandoned[links.origin]) * (1 - links.drops * refused[links.target])
        )

    def _walk(self, entries: Sequence[Edge], chain: Chain, fork: int) -> None:
        start, name = len(self.all), "" if fork == NONE else self.visits[fork].place
        self.all.append(Stop(Role.START, len(self.chains), fork, (Role.START, name)))
        numbers: dict[tuple[int, bool], int] = {}
        at = start
        while at < len(self.all):
            stop = self.all[at]
            for edge in entries if at == start else self._ways(stop):
                self._link(at, edge, numbers)
            at += 1
        self.chains.append(chain._replace(start=start, end=at))

    def _ways(self, stop: Stop) -> Sequence[Edge]:
        visit = self.visits[stop.visit]
        if stop.role == Role.LIMIT:
            return [Edge(stop.visit, 1.0)]
        return [Edge(visit.partner, 1.0)] if visit.kind == Place.FORK else visit.edges

    def _link(self, at: int, edge: Edge, numbers: dict[tuple[int, bool], int]) -> None:
        stop, topology = self.all[at], self.network.topology
        forks = stop.role != Role.START and self.visits[stop.visit].kind == Place.FORK
        joins = topology.ends_task(edge) and not forks
        leaves = edge.target == NONE or self.inside not in (NONE, *self.visits[edge.target].limits)
        if joins or leaves:
            self._links.append((at, NONE, edge.share, True, False, False))
            return
        limit = self.limit_at(edge.target)
        enters = limit != NONE and (stop.role == Role.START or limit != self.limit_at(stop.visit))
        if (edge.target, enters) not in numbers:
            numbers[edge.target, enters] = len(self.all)
            self.all.append(self._stop(edge.target, limit, enters))
        rule = when_full(self.network, edge) if limit == NONE else DROP if enters else None
        target = numbers[edge.target, enters]
        home = (
            self.inside == NONE
            and stop.role != Role.START
            and target == next(iter(numbers.values()))
        )
        home &= len(self.chains) < self.roots
        self._links.append((at, target, edge.share, home, rule == DROP, rule == BLOCK))

    def _stop(self, number: int, limit: int, enters: bool) -> Stop:
        visit = self.visits[number]
        if enters:
            name = self.network.all_limits[limit].name
            return Stop(Role.LIMIT, len(self.chains), number, (Role.LIMIT, name))
        role = _ROLES.get(visit.kind, Role.PASS) if limit == NONE else Role.PASS
        return Stop(role, len(self.chains), number, (role, visit.place))

    def _branch(self, fork: int, edge: Edge) -> None:
        stop, first = self.all[fork], len(self.all)
        chain = Chain(0, 0, self.chains[stop.chain].root, fork)
        self._walk([edge._replace(share=1.0)], chain, stop.visit)
        stations = (self.station(s) for s in self.all[first:] if s.role == Role.STATION)
        tasks = min([int(edge.share), *(s.servers for s in stations if s.discipline != "delay")])
        if any(s.role in (Role.FORK, Role.LIMIT) for s in self.all[first:]):
            tasks = int(edge.share)
        self.chains[-1] = self.chains[-1]._replace(tasks=tasks, batch=edge.share / tasks)

    def station(self, stop: Stop) -> Station:
        station = self.network.stations[self.visits[stop.visit].station]
        assert isinstance(station, Station)
        return station

    def _service_times(self) -> np.ndarray:
        moments = np.zeros((len(self.all), 3))
        for number, stop in enumerate(self.all):
            if stop.role == Role.STATION:
                batch = self.chains[stop.chain].batch
                moments[number] = moments_of_time(self.visits[stop.visit].time)
                if batch > 1 and self.station(stop).discipline != "delay":
                    moments[number] = summed(moments[number], batch)
        instant = _INSTANT * (moments[:, 0].max() or 1.0)
        moments[moments[:, 0] < instant] = instant, 2 * instant**2, 6 * instant**3
        return moments


_ROLES: Mapping[Place, Role] = {Place.STATION: Role.STATION, Place.FORK: Role.FORK}
