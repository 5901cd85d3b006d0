"""The steps of a move, as docs/reference/network-rules.md has them: route, admit, find room."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import NamedTuple

from qagg.exact.network.chain import tables
from qagg.exact.network.chain.stages import Count, Label, Lists, Pool, Role, Stage, phases_of
from qagg.exact.network.chain.tables import NONE, Option, Step
from qagg.models import room
from qagg.models.distributions import Distribution
from qagg.models.network import Network
from qagg.models.routing import SHORTEST_QUEUE
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import Edge, Place

Slots = tuple[Pool, ...]
_CLASS_LOSSES = {tables.DROPPED: Count.CLASS_DROPPED, tables.ABANDONED: Count.CLASS_ABANDONED}


class _Way(NamedTuple):
    """What is left of an edge. A job that `restarts` is never dropped, and ends no cycle."""

    target: int
    share: float
    enters: tuple[int, ...]
    when_full: str | None
    restarts: bool = False


class Routes:
    """Makes steps, and returns their numbers. A job's `stay` is its stage if it is blocked."""

    def __init__(self, network: Network, lists: Lists) -> None:
        self.network, self.lists, self.visits = network, lists, network.topology.visits
        self.queues = [_queues(network, station) for station in network.stations]
        self.submodels = [set(region.stations) for region in network.all_submodels]
        self.leave, self._admit = cache(self._leave), cache(self._admit_once)
        self._enter = cache(self._enter_once)

    def at(self, role: Role, index: int, slots: Slots, phase: int = 0) -> Stage:
        """A stage at the visit `index`."""
        visit = self.visits[index]
        return Stage(role, visit.origin, visit.fork, index, slots=slots, phase=phase)

    def stay(self, stages: list[tuple[Stage, float]]) -> int:
        """The step into one of `stages`, by their chances."""
        options = (Option(stage=self.lists.stages[stage], chance=p) for stage, p in stages)
        served = stages[0][0].role == Role.SERVED
        return self.lists.step(Step(tables.STAY, self.lists.choice(options), detail=served))

    def serve(self, index: int, slots: Slots) -> int:
        """The start of a service."""
        time = self.visits[index].time
        if time is None or time.mean == 0:
            return self.stay([(self.at(Role.INSTANT if time else Role.SERVED, index, slots), 1.0)])
        return self._begin(Role.SERVED, index, slots, time)  # type: ignore[arg-type]

    def lose(self, job: Stage, cause: int, label: Label) -> int:
        """The end of a job or task. A closed job starts again."""
        if job.fork != NONE:
            return self.lists.step(Step(tables.LOSE, detail=cause), label)
        home, homeward = self.network.topology.chains[job.origin][0], NONE
        if self.network.classes[job.origin].is_closed:
            kept = tuple(pool for pool in job.slots if pool.limit in self.visits[home].limits)
            homeward = self.stay([(self.start(home, kept, restarts=True), 1.0)])
        step = Step(tables.LOSE, next=homeward, detail=cause)
        return self.lists.step(step, label, (_CLASS_LOSSES[cause], job.origin))

    def start(self, index: int, slots: Slots = (), restarts: bool = False) -> Stage:
        """The stage of a closed job that is about to come to the visit `index` from nowhere."""
        visit, limits = self.visits[index], self.network.all_limits
        restarts = restarts or any(limits[limit].when_full == DROP for limit in visit.limits)
        bounded = visit.station != NONE and self._capacity(index) < math.inf
        when_full = (
            room.when_full(self.network, Edge(index, 1, when_full=BLOCK)) if bounded else None
        )
        way = _Way(index, 1.0, visit.limits[len(slots) :], when_full, restarts)
        stay = Stage(Role.BLOCKED, visit.origin, slots=slots)
        return stay._replace(role=Role.DUE, step=self._admit(stay, slots, (way,)))

    def priority(self, index: int) -> int:
        """The number of lower priorities among those that the station of a visit tells apart."""
        visit, classes = self.visits[index], self.network.classes
        station = self.network.stations[visit.station]
        if getattr(station, "discipline", "") not in ("priority", "preemptive"):
            return 0
        seen = {
            classes[self.visits[i].job_class].priority
            for i in self.network.topology.at[visit.place]
        }
        return sum(other < classes[visit.job_class].priority for other in seen)

    def _leave(self, index: int, slots: Slots) -> int:
        """Route a job that has finished the visit `index`."""
        visit, stay = self.visits[index], self.at(Role.BLOCKED, index, slots)
        if visit.router is None:
            # Jobs bound for one limit choose their station only once admitted, which merges states.
            groups = _grouped(visit.edges, lambda e: (self._gate(e), self._passed(visit.place, e)))
            step = self._by_chance(groups, lambda edges: self._along(stay, edges))
        else:
            step = self._by_rule(index, [self._along(stay, [edge]) for edge in visit.edges])
        return self.lists.counted(step, (Count.FINISHED, index))

    def _by_rule(self, index: int, steps: list[int]) -> int:
        visit, lists = self.visits[index], self.lists
        if visit.router == SHORTEST_QUEUE:
            queues = (
                lists.resources["present", self.visits[e.target].station] for e in visit.edges
            )
            options = [Option(step, resource=r) for step, r in zip(steps, queues, strict=True)]
            return lists.step(Step(tables.SHORTEST, lists.listing(options)))
        same_row = self.network.topology.at[visit.place]
        row = next(i for i in same_row if self.visits[i].job_class == visit.job_class)
        turns = [lists.stages[Stage(Role.TURN, subject=row, phase=k)] for k in range(len(steps))]
        return lists.step(Step(tables.TURN, lists.listing(map(Option, steps)), stage=turns[0]))

    def _by_chance(self, groups: list[list], follow: Callable[[list], int]) -> int:
        if len(groups) == 1:
            return follow(groups[0])
        options = [
            Option(follow(group), chance=sum(way.share for way in group)) for group in groups
        ]
        return self.lists.step(Step(tables.CHANCE, self.lists.choice(options)))

    def _along(self, stay: Stage, edges: list[Edge]) -> int:
        """Take one of `edges`, which leave the same limits and meet the same one first."""
        edge, lists = edges[0], self.lists
        place = self.visits[stay.visit if stay.visit != NONE else stay.fork].place
        if edge.target == NONE:
            step = lists.step(Step(tables.END), (Count.CLASS_FINISHED, stay.origin))
        else:
            slots = tuple(pool for pool in stay.slots if pool.limit not in edge.leaves)
            ways = (
                _Way(e.target, e.share, e.enters, room.when_full(self.network, e)) for e in edges
            )
            step = self._admit(stay, slots, tuple(sorted(ways, key=lambda way: way.target)))
            target = self.visits[edge.target]
            if target.place == place and self.queues[target.station]:
                step = self.stay([(stay._replace(role=Role.RETURNING, step=step), 1.0)])
        return lists.counted(
            step, *((Count.PASSED, k, stay.origin) for k in self._passed(place, edge))
        )

    def _admit_once(self, stay: Stage, slots: Slots, ways: tuple[_Way, ...]) -> int:
        """Pass the limits on `ways`, of which the first is the same for all."""
        if not ways[0].enters:
            return self._find_room(stay, slots, ways[0])
        pool, lists = self._pool(ways[0]), self.lists
        limit = self.network.all_limits[pool.limit]
        groups = _grouped([way._replace(enters=way.enters[1:]) for way in ways], self._gate)

        def admitted(job: Stage) -> int:
            step = self._by_chance(groups, lambda g: self._admit(job, (*slots, pool), tuple(g)))
            return lists.counted(step, (Count.ADMITTED, pool.limit))

        if self.slots(pool) == math.inf or not room.binds(self.network, limit):
            return admitted(stay)
        if limit.when_full == DROP and not ways[0].restarts:
            refused = self.lose(_holding(stay, slots), tables.DROPPED, (Count.REFUSED, pool.limit))
        else:
            waiting = stay._replace(visit=NONE, limit=pool.limit, slots=slots)
            queued = waiting._replace(role=Role.QUEUED, subject=pool.job_class)
            refused = self.stay([(queued._replace(step=admitted(waiting)), 1.0)])
        return self._if_room(pool, self.slots(pool), admitted(stay), refused)

    def _find_room(self, stay: Stage, slots: Slots, way: _Way) -> int:
        target, lists = self.visits[way.target], self.lists
        step = self._enter(way.target, slots)
        if target.is_home and not way.restarts:
            step = lists.counted(step, (Count.CLASS_FINISHED, target.origin))
        if way.when_full is None:
            return step
        job = _holding(stay, slots)
        if way.when_full == DROP:
            full = self.lose(job, tables.DROPPED, (Count.DROPPED, way.target))
        else:
            later = lists.counted(step, (Count.UNBLOCKED, target.station))
            full = self.stay([(job._replace(subject=target.station, step=later), 1.0)])
        return self._if_room(("present", target.station), self._capacity(way.target), step, full)

    def _enter_once(self, index: int, slots: Slots) -> int:
        visit, lists = self.visits[index], self.lists
        if visit.kind == Place.JOIN:
            return lists.step(Step(tables.JOIN))
        if visit.kind == Place.FORK:
            return self._fork(index, slots)
        station, served = self.network.stations[visit.station], self.serve(index, slots)
        if isinstance(getattr(station, "stand_in", None), PhaseStandIn):
            arrives = Step(tables.CHANGE_PHASE, next=served, detail=tables.ARRIVAL)
            return lists.step(arrives._replace(station=visit.station))
        if not (isinstance(station, Station) and self.queues[visit.station]):
            return served
        waits = self._wait(index, slots)
        if station.discipline == "preemptive" and (priority := self.priority(index)):
            displaces = Step(tables.DISPLACE, next=served, otherwise=waits, detail=priority)
            waits = lists.step(displaces._replace(station=visit.station))
        return self._if_room(("busy", visit.station), station.servers, served, waits)

    def _wait(self, index: int, slots: Slots) -> int:
        patience, waiting = self.visits[index].patience, self.at(Role.WAITING, index, slots)
        if patience is None or patience.mean == 0:
            return self.stay([(waiting, 1.0)])
        return self._begin(Role.WAITING, index, slots, patience)

    def _fork(self, index: int, slots: Slots) -> int:
        visit, stages = self.visits[index], self.lists.stages
        options = [Option(stage=stages[self.at(Role.FORKED, index, slots, visit.needed)])]
        stay = Stage(Role.BLOCKED, visit.origin, index)
        for edge in visit.edges:
            task = stay._replace(role=Role.DUE, step=self._along(stay, [edge]))
            options.append(Option(stage=stages[task], chance=edge.share))
        return self.lists.step(Step(tables.FORK, self.lists.listing(options)))

    def slots(self, pool: Pool) -> float:
        """The size of `pool`."""
        name = self.network.classes[pool.job_class].name if pool.job_class != NONE else ""
        return self.network.all_limits[pool.limit].slots(name)

    def _begin(self, role: Role, index: int, slots: Slots, time: Distribution) -> int:
        return self.stay([(self.at(role, index, slots, k), p) for k, p in phases_of(time).initial])

    def _if_room(self, resource: Hashable, size: float, then: int, otherwise: int) -> int:
        number = self.lists.resources[resource]
        return self.lists.step(Step(tables.FIND_ROOM, NONE, then, otherwise, number, int(size)))

    def _capacity(self, index: int) -> float:
        return (
            getattr(self.network.stations[self.visits[index].station], "capacity", None) or math.inf
        )

    def _pool(self, way: Edge | _Way) -> Pool:
        limit, job_class = self.network.all_limits[way.enters[0]], self.visits[way.target].job_class
        named = limit.by_class and limit.slots(self.network.classes[job_class].name) < math.inf
        return Pool(way.enters[0], job_class if named else NONE)

    def _gate(self, way: Edge | _Way) -> Hashable:
        """The slots that `way` needs first, or else its target."""
        return self._pool(way) if way.enters else way.target

    def _passed(self, place: str, edge: Edge) -> tuple[int, ...]:
        """The submodels that `edge` leaves."""
        target = self.visits[edge.target].place if edge.target != NONE else None
        return tuple(
            k for k, own in enumerate(self.submodels) if place in own and target not in own
        )


def _queues(network: Network, station: object) -> bool:
    """Whether a job may have to wait at `station` for its service to start."""
    if not isinstance(station, Station):
        return False
    return station.has_queue and network.most_jobs([station.name]) > station.servers


def _holding(job: Stage, slots: Slots) -> Stage:
    """A job that cannot go on has both its old slots and those that it has just been given."""
    return job._replace(slots=tuple(sorted({*job.slots, *slots})))


def _grouped(items: Iterable, key: Callable) -> list[list]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())
