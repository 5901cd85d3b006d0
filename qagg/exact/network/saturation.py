"""How many jobs a part of a network passes when a backlog keeps it full.

The part is closed into a network of its own. A job that leaves comes straight back, as the next
arrival would: by a way in, and in a class, that are drawn by the flows.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from qagg import seeds
from qagg.declarations import SIMULATION
from qagg.errors import InputError, SolverError
from qagg.exact.network import solver
from qagg.exact.network.loads import loses
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.features import features
from qagg.models.graphs import reached
from qagg.models.keys import result_key
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.routing import Router, join_target
from qagg.models.stations import StandInStation, Station
from qagg.models.topology import NONE, Place, Visit

_MAX_STATES = 50_000
# With more jobs than this it is a station that saturates, and those are checked apart.
_MAX_SIMULATED_JOBS = 1_000
# Passes in each replication: a glance, then a closer look unless the load is well within
# the capacity. A refusal quotes the capacity, so that needs the closer look too.
_PASSES = (2_000, 50_000)

# The flow that each visit outside sends in, and the visits at which it enters.
Entries = Mapping[int, tuple[float, list[int]]]


def saturated_headroom(
    network: Network,
    places: Collection[str],
    entries: Entries,
    jobs: int,
    limits: Collection[PopulationLimit] = (),
) -> float | None:
    """The throughput of `places` with `jobs` in them, over the flow of `entries`; None if unknown.

    Args:
        limits: Those within `places` that still apply.
    """
    flow = sum(rate for rate, _ in entries.values())
    try:
        closed = _Circuit(network, places, entries).closed(jobs, limits)
        if closed is None:
            return None
        if solver.obstacle(closed, _MAX_STATES) is None:
            return solver.throughput(closed, _MAX_STATES) / flow
    except (InputError, SolverError):
        return None
    return _simulated(closed, jobs, flow)


def residents(network: Network, places: Collection[str]) -> list[JobClass]:
    """The closed classes that never leave `places`."""
    visits, chains = (
        network.topology.visits,
        zip(network.classes, network.topology.chains, strict=True),
    )
    return [c for c, own in chains if c.is_closed and all(visits[i].place in places for i in own)]


def _simulated(closed: Network, jobs: int, flow: float) -> float | None:
    from qagg.simulation.network import simulate
    from qagg.simulation.settings import Simulation

    if jobs > _MAX_SIMULATED_JOBS or not SIMULATION.handles(features(closed)):
        return None
    key = result_key("throughput", closed.classes[0].name)
    for passes in _PASSES:
        horizon = max(passes, 20 * jobs) / flow
        settings = Simulation(warmup=horizon / 5, horizon=horizon, replications=10, precision=None)
        try:
            found = simulate(closed, settings, seeds.generator(0, "stability"))
        except SolverError:
            return None
        if key not in found.values or found[key] - flow > 3 * found.intervals.get(key, 0.0):
            break
    return found.values.get(key, 0.0) / flow or None


class _Circuit:
    """The closed network. Its jobs begin at a gate, and those that a router sends pass a door."""

    def __init__(self, network: Network, places: Collection[str], entries: Entries) -> None:
        self.network, self.places, self.entries = network, places, entries
        self.visits = network.topology.visits
        self.gate, self.door, self.jobs = map(network.unused_name, ("gate", "door", "backlog"))
        self.residents = residents(network, places)
        homes = (network.topology.chains[network.class_index[c.name]][0] for c in self.residents)
        links = {
            i: [e.target for e in v.edges if self._is_inside(e.target)]
            for i, v in enumerate(self.visits)
        }
        starts = [*homes, *(target for _, targets in entries.values() for target in targets)]
        self.inside = [self.visits[index] for index in sorted(reached(links, starts))]

    def closed(self, jobs: int, limits: Collection[PopulationLimit]) -> Network | None:
        """None if jobs can be lost inside, since they would come back at once."""
        edges = (edge for v in self.inside for edge in v.edges if self._is_inside(edge.target))
        if any(v.patience for v in self.inside) or any(loses(self.network, edge) for edge in edges):
            return None
        entering, classes = self._entering(jobs), self._classes()
        passed = {visit.place for visit in self.inside}
        stations = [self._station(s, classes) for s in self.network.stations if s.name in passed]
        for name in (self.gate, self.door):
            if passing := {c.name: Moments(0) for c in entering if name in c.routing}:
                stations.append(Station(name, passing, "delay"))
        kept = (_restricted(limit, passed, classes) for limit in limits)
        forks = tuple(fork for fork in self.network.forks if fork.name in passed)
        return Network(
            tuple(stations), (*entering, *classes), forks=forks, limits=tuple(filter(None, kept))
        )

    def _entering(self, jobs: int) -> list[JobClass]:
        total, routed = sum(rate for rate, _ in self.entries.values()), []
        row: dict[str, float] = defaultdict(float)
        for index, (rate, targets) in self.entries.items():
            if (rule := self.visits[index].router) is not None:
                name = self.network.unused_name(f"{self.jobs}_{index}")
                routed.append(
                    JobClass(name, {self.door: Router(rule, tuple(map(self._target, targets)))})
                )
                row[join_target(self.door, name)] = rate / total
                continue
            edges = [edge for edge in self.visits[index].edges if edge.target in targets]
            for edge in edges:
                row[self._target(edge.target)] += (
                    rate / total * edge.share / sum(e.share for e in edges)
                )
        return [JobClass(self.jobs, {self.gate: row}, jobs), *routed]

    def _classes(self) -> list[JobClass]:
        rows: dict[int, dict[str, object]] = defaultdict(dict)
        for visit in self.inside:
            rows[visit.job_class] |= (
                {} if visit.kind == Place.FORK else {visit.place: self._row(visit)}
            )
        classes = [(self.network.classes[number], routing) for number, routing in rows.items()]
        return [
            JobClass(c.name, routing, priority=c.priority)
            if c not in self.residents
            else replace(c, routing=routing)
            for c, routing in classes
        ]

    def _row(self, visit: Visit) -> object:
        if visit.router is not None:
            return Router(visit.router, tuple(self._target(edge.target) for edge in visit.edges))
        row: dict[str, float] = defaultdict(float)
        for edge in visit.edges:
            row[self._target(edge.target)] += edge.share
        return {target: min(share, 1.0) for target, share in row.items()}

    def _target(self, index: int) -> str:
        if not self._is_inside(index):
            return join_target(self.gate, self.jobs)
        visit = self.visits[index]
        return join_target(visit.place, self.network.classes[visit.job_class].name)

    def _is_inside(self, index: int) -> bool:
        return index != NONE and self.visits[index].place in self.places

    def _station(
        self, station: Station | StandInStation, classes: list[JobClass]
    ) -> Station | StandInStation:
        names = tuple(job_class.name for job_class in classes if station.name in job_class.routing)
        if isinstance(station, StandInStation):
            return replace(station, stand_in=station.stand_in.for_classes(names))
        return replace(
            station, service={name: station.service[name] for name in names}, patience={}
        )


def _restricted(
    limit: PopulationLimit, places: set[str], classes: list[JobClass]
) -> PopulationLimit | None:
    stations = tuple(place for place in limit.stations if place in places)
    slots: Any = limit.jobs
    if limit.by_class:
        slots = {c.name: slots[c.name] for c in classes if c.name in slots}
    return replace(limit, stations=stations, jobs=slots) if stations and slots else None
