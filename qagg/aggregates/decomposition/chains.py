"""A network, or the inside of a limit, as chains of stops.

A *chain* is a path from a start to an end. The jobs of a closed chain start again when they end or
are lost. A *stop* is a visit as one chain makes it, and its *centre* is the place that serves it.

A fork is a delay for the job, and each of its branches is a chain of its own. Where the job is
closed, so are these: they wait out the rest of its cycle in a delay, as in Heidelberger and
Trivedi's method of complementary delays. A limit is one stop, and the stops inside it take no time.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from qagg.models.network import Network
from qagg.models.room import binds, when_full
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import NONE, Edge, Place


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


def station_of(network: Network, stop: Stop) -> Station:
    station = network.stations[network.topology.visits[stop.visit].station]
    assert isinstance(station, Station)
    return station


class Walk:
    """Follows each of `entries` as a chain, within the limit `inside` if there is one.

    Attributes:
        links: Rows of `Links`, in the order of their origins.
    """

    def __init__(self, network: Network, entries: Sequence[Sequence[Edge]], inside: int) -> None:
        self.network, self.inside, self.visits = network, inside, network.topology.visits
        self._binding = [binds(network, limit) for limit in network.all_limits]
        self.stops: list[Stop] = []
        self.chains: list[Chain] = []
        self.links: list[tuple] = []
        for edges in entries:
            self._follow(edges, Chain(0, 0, len(self.chains)), NONE)
        for number, stop in enumerate(self.stops):  # Branches add stops while this reads them.
            for edge in self.visits[stop.visit].edges if stop.role == Role.FORK else ():
                self._branch(number, edge)

    def limit_at(self, visit: int) -> int:
        """The outermost limit that can bind around `visit`, below the one that all are inside."""
        around = self.visits[visit].limits
        return next((n for n in around if n > self.inside and self._binding[n]), NONE)

    def _follow(self, entries: Sequence[Edge], chain: Chain, fork: int) -> None:
        start, name = len(self.stops), "" if fork == NONE else self.visits[fork].place
        self.stops.append(Stop(Role.START, len(self.chains), fork, (Role.START, name)))
        numbers: dict[tuple[int, bool], int] = {}
        # Outside limits and forks, a chain ends on coming back to its first stop.
        home = start + 1 if self.inside == fork == NONE else NONE
        at = start
        while at < len(self.stops):
            for edge in entries if at == start else self._ways(self.stops[at]):
                self._link(at, edge, numbers, NONE if at == start else home)
            at += 1
        self.chains.append(chain._replace(start=start, end=at))

    def _ways(self, stop: Stop) -> Sequence[Edge]:
        visit = self.visits[stop.visit]
        if stop.role == Role.LIMIT:
            return [Edge(stop.visit, 1.0)]
        return [Edge(visit.partner, 1.0)] if visit.kind == Place.FORK else visit.edges

    def _link(self, at: int, edge: Edge, numbers: dict[tuple[int, bool], int], home: int) -> None:
        stop = self.stops[at]
        forks = stop.role != Role.START and self.visits[stop.visit].kind == Place.FORK
        joins = self.network.topology.ends_task(edge) and not forks
        leaves = edge.target == NONE or self.inside not in (NONE, *self.visits[edge.target].limits)
        if joins or leaves:
            self.links.append((at, NONE, edge.share, True, False, False))
            return
        limit = self.limit_at(edge.target)
        enters = limit != NONE and (stop.role == Role.START or limit != self.limit_at(stop.visit))
        if (edge.target, enters) not in numbers:
            numbers[edge.target, enters] = len(self.stops)
            self.stops.append(self._stop(edge.target, limit, enters))
        target = numbers[edge.target, enters]
        rule = when_full(self.network, edge) if limit == NONE else DROP if enters else None
        drops = rule == DROP and target != home
        self.links.append((at, target, edge.share, target == home, drops, rule == BLOCK))

    def _stop(self, number: int, limit: int, enters: bool) -> Stop:
        visit = self.visits[number]
        if enters:
            name = self.network.all_limits[limit].name
            return Stop(Role.LIMIT, len(self.chains), number, (Role.LIMIT, name))
        role = _ROLES.get(visit.kind, Role.PASS) if limit == NONE else Role.PASS
        return Stop(role, len(self.chains), number, (role, visit.place))

    def _branch(self, fork: int, edge: Edge) -> None:
        stop, first, tasks = self.stops[fork], len(self.stops), int(edge.share)
        chain = Chain(0, 0, self.chains[stop.chain].root, fork)
        self._follow([edge._replace(share=1.0)], chain, stop.visit)
        own = self.stops[first:]
        if not any(s.role in (Role.FORK, Role.LIMIT) for s in own):
            stations = (station_of(self.network, s) for s in own if s.role == Role.STATION)
            tasks = min([tasks, *(s.servers for s in stations if s.discipline != "delay")])
        self.chains[-1] = self.chains[-1]._replace(tasks=tasks, batch=edge.share / tasks)


_ROLES = {Place.STATION: Role.STATION, Place.FORK: Role.FORK}
