"""Lay a Markovian network out as tables, by following its jobs from stage to stage."""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.chain import tables
from qagg.exact.network.chain.enumeration import SIMULATE, States
from qagg.exact.network.chain.paces import Paces
from qagg.exact.network.chain.routes import Routes
from qagg.exact.network.chain.stages import (
    Count,
    Label,
    Lists,
    Pool,
    Role,
    Stage,
    phases_of,
    positive,
)
from qagg.exact.network.chain.states import MAX_STAGES
from qagg.exact.network.chain.tables import NONE, UNLIMITED, Event, Layout, StageRow, Step, records
from qagg.exact.network.loads import risky_forks
from qagg.models.arrivals import as_markovian
from qagg.models.network import Network
from qagg.models.room import first_visits
from qagg.models.topology import Place

_ORDERS = {"lcfs": tables.LAST, "random": tables.ANY}
# The sections of a state. The queues come in the order in which they are released.
_FOR_SERVER, _FOR_PLACE, _FOR_SLOT, _DUE, _IN_SERVICE, _FORKED, _TOKENS = range(7)
_AT_SERVER = (Role.SERVED, Role.INSTANT, Role.BLOCKED)


class Caps(NamedTuple):
    """The most jobs of each class, and the most stragglers. Any more are discarded."""

    jobs: tuple[int, ...]
    stragglers: int = UNLIMITED


@dataclass(frozen=True, eq=False)
class LaidOut:
    """A network's tables, with what their numbers stand for.

    Attributes:
        labels: For each step, what it is counted as.
        pools: The size of each pool of slots that has one.
        roots: The states before any job has moved. `root_law` has their probabilities.
    """

    network: Network
    caps: Caps
    layout: Layout
    stages: list[Stage]
    labels: list[tuple[Label, ...]]
    pools: dict[Pool, float]
    roots: States
    root_law: np.ndarray


def lay_out(network: Network, caps: Caps) -> LaidOut:
    """The tables for `network`, whose times must all be of phase type or 0."""
    return _Builder(network, caps).laid_out()


class _Builder:
    def __init__(self, network: Network, caps: Caps) -> None:
        self.network, self.caps, self.visits = network, caps, network.topology.visits
        self.lists = Lists()
        self.routes, self.paces = Routes(network, self.lists), Paces(network, self.lists)
        self.events = [Event(tables.GO_ON), Event(tables.TAG)]
        self.risky = risky_forks(network) if network.forks else set()

    def laid_out(self) -> LaidOut:
        lists, starting = self.lists, self._starting()
        described = []
        # The list of stages grows while it is read.
        for stage in lists.stages.listed:
            described.append(self._describe(stage))
            if len(lists.stages) > MAX_STAGES:
                raise TooLargeError("model", f"its jobs have over {MAX_STAGES:,} stages", SIMULATE)
        order = sorted(range(len(described)), key=lambda number: described[number][0])
        stages = [lists.stages.listed[number] for number in order]
        numbers = np.append(np.argsort(order), NONE)
        layout = self._layout(stages, [described[number] for number in order])
        _renumber_stages(layout, numbers)
        pools = {pool: self.routes.slots(pool) for stage in stages for pool in stage.slots}
        pools = {pool: size for pool, size in pools.items() if size < math.inf}
        labels = [labels for _, labels in lists.steps.listed]
        roots = self._roots(starting, numbers)
        return LaidOut(self.network, self.caps, layout, stages, labels, pools, *roots)

    def _starting(self) -> list[tuple[int, int]]:
        """The stages of the closed jobs with their counts, in the order in which they start."""
        for visit in self.visits:
            if visit.kind == Place.SOURCE:
                self.lists.stages[
                    Stage(Role.SOURCE, subject=self.network.topology.chains[visit.origin][0])
                ]
        starts = first_visits(self.network).items()
        return [(self.lists.stages[self.routes.start(index)], jobs) for index, jobs in starts]

    def _roots(self, jobs: list[tuple[int, int]], numbers: np.ndarray) -> tuple[States, np.ndarray]:
        """One state for each way that stand-ins may begin, so that a lasting difference shows."""
        stages, laws = self.lists.stages, self.paces.first_phases
        tokens = [
            n for s, n in stages.items() if s.role in (Role.SOURCE, Role.TURN) and not s.phase
        ]
        states, law = [], []
        for phases in itertools.product(*laws):
            fixed = sorted(numbers[[*tokens, *(stage for stage, _ in phases)]].tolist())
            states.append([(int(numbers[n]), count) for n, count in jobs] + [(n, 1) for n in fixed])
            law.append(math.prod(chance for _, chance in phases))
        return States.of(states), np.array(law)

    def _describe(self, stage: Stage) -> tuple[tuple[int, ...], dict[str, Any]]:
        """The queue of a stage, which sorts it, and the fields of its row."""
        first = len(self.events)
        if stage.role in (Role.WAITING, Role.DISPLACED):
            queue, fields = self._waiting(stage)
        elif stage.role == Role.SERVED:
            queue, fields = self._served(stage)
        elif stage.role in (Role.BLOCKED, Role.QUEUED):
            queue, fields = self._held_up(stage)
        elif stage.role in (Role.INSTANT, Role.RETURNING, Role.DUE):
            step = self.routes.leave(stage.visit, stage.slots) if stage.step == NONE else stage.step
            queue, fields = (_DUE,), self._queue(tables.FIRST, "nothing", 1, step)
        elif stage.role == Role.FORKED:
            queue, fields = (_FORKED,), self._forked(stage)
        else:
            queue, fields = (_TOKENS,), {}
            self._add_changes(stage)
        forks = (
            0
            if stage.fork == NONE
            else 1 + len([*self.network.topology.forks_around(self.visits[stage.fork])])
        )
        return queue, {**fields, "events": first, "events_end": len(self.events), "depth": forks}

    def _queue(self, order: int, resource: Hashable, room: float, step: int) -> dict[str, Any]:
        number = self.lists.resources[resource]
        return {"waits": 1, "order": order, "resource": number, "room": int(room), "step": step}

    def _waiting(self, stage: Stage) -> tuple[tuple[int, ...], dict[str, Any]]:
        visit, routes = self.visits[stage.visit], self.routes
        station: Any = self.network.stations[visit.station]
        at_once = NONE
        if stage.role == Role.DISPLACED:
            step = routes.stay([(stage._replace(role=Role.SERVED), 1.0)])
        else:
            step = routes.serve(stage.visit, stage.slots)
            if visit.patience is not None:
                gives_up = routes.lose(stage, tables.ABANDONED, (Count.ABANDONED, stage.visit))
                if visit.patience.mean == 0:
                    at_once = gives_up
                else:
                    self._add_timed(stage, visit.patience, gives_up, NONE)
        order = _ORDERS.get(station.discipline, tables.FIRST)
        queue = (_FOR_SERVER, visit.station, -routes.priority(stage.visit))
        fields = self._queue(order, ("busy", visit.station), station.servers, step)
        return queue, fields | {"abandoned": at_once}

    def _served(self, stage: Stage) -> tuple[tuple[int, ...], dict[str, Any]]:
        visit, routes = self.visits[stage.visit], self.routes
        leaves, priority = routes.leave(stage.visit, stage.slots), routes.priority(stage.visit)
        queue = (_IN_SERVICE, visit.station, -priority)
        if visit.time is None:
            self.events.append(self.paces.departure(visit, leaves))
            return queue, {}
        self._add_timed(stage, visit.time, leaves, self.paces.varying(visit.station))
        fields = {"station": visit.station, "priority": priority}
        if self._can_be_displaced(stage):
            fresh = visit.patience is None and len(phases_of(visit.time).exits) == 1
            displaced = stage._replace(role=Role.WAITING if fresh else Role.DISPLACED)
            fields |= {"successor": self.lists.stages[displaced], "order": tables.FIRST}
        return queue, fields

    def _can_be_displaced(self, stage: Stage) -> bool:
        visit, priority = self.visits[stage.visit], self.routes.priority
        station: Any = self.network.stations[visit.station]
        if station.discipline != "preemptive" or not self.routes.queues[visit.station]:
            return False
        return priority(stage.visit) < max(map(priority, self.network.topology.at[visit.place]))

    def _held_up(self, stage: Stage) -> tuple[tuple[int, ...], dict[str, Any]]:
        if stage.role == Role.BLOCKED:
            full: Any = self.network.stations[stage.subject]
            fields = self._queue(
                tables.FIRST, ("present", stage.subject), full.capacity, stage.step
            )
            return (_FOR_PLACE, stage.subject), fields
        pool = Pool(stage.limit, stage.subject)
        order = _ORDERS.get(self.network.all_limits[pool.limit].admission, tables.FIRST)
        fields = self._queue(order, pool, self.routes.slots(pool), stage.step)
        return (_FOR_SLOT, -pool.limit, pool.job_class), fields

    def _add_changes(self, stage: Stage) -> None:
        if stage.role == Role.SOURCE:
            self._add_arrivals(stage)
        elif stage.role == Role.PHASE:
            self.events.append(self.paces.silent_change(stage))

    def _forked(self, stage: Stage) -> dict[str, Any]:
        routes, fields = self.routes, {"needed": stage.phase}
        if stage.phase > 1:
            fields["successor"] = self.lists.stages[stage._replace(phase=stage.phase - 1)]
        else:
            join = self.visits[stage.visit].partner
            joined = routes.at(Role.DUE, join, stage.slots)
            step = routes.stay([(joined, 1.0)])
            fields["step"] = self.lists.counted(step, (Count.FINISHED, stage.visit))
        if stage.visit in self.risky:
            fields["dropped"] = routes.lose(stage, tables.DROPPED, (Count.DROPPED, stage.visit))
            fields["abandoned"] = routes.lose(
                stage, tables.ABANDONED, (Count.ABANDONED, stage.visit)
            )
        return fields

    def _add_timed(self, stage: Stage, time: Any, ending: int, station: int) -> None:
        law = phases_of(time)
        for phase, rate in law.moves[stage.phase]:
            following = self.lists.stages[stage._replace(phase=phase)]
            self.events.append(Event(tables.TIMED, following, station=station, rate=rate))
        if rate := law.exits[stage.phase]:
            self.events.append(Event(tables.TIMED, step=ending, station=station, rate=rate))

    def _add_arrivals(self, stage: Stage) -> None:
        visit, lists = self.visits[stage.subject], self.lists
        arrivals = as_markovian(visit.time)  # type: ignore[arg-type]
        cut_off = lists.step(Step(tables.END), (Count.CUT_OFF, visit.origin))
        present, cap = lists.resources["jobs", visit.origin], self.caps.jobs[visit.origin]
        arrives = Step(
            tables.FIND_ROOM, NONE, self.routes.leave(stage.subject, ()), cut_off, present, cap
        )
        for rates, step in ((arrivals.d0, NONE), (arrivals.d1, lists.step(arrives))):
            for phase, rate in positive(rates[stage.phase]):
                following = lists.stages[stage._replace(phase=phase)]
                self.events.append(Event(tables.TIMED, following, step, rate=rate))

    def _holdings(self, stage: Stage) -> Iterator[Hashable]:
        """The resources that a job in `stage` holds. Those that nothing asks about are not kept."""
        yield from stage.slots
        if stage.fork == NONE:
            yield "jobs", stage.origin
        if stage.visit != NONE and (visit := self.visits[stage.visit]).station != NONE:
            yield "present", visit.station
            if stage.role in _AT_SERVER:
                yield "busy", visit.station
            if stage.role == Role.SERVED:
                yield "sharing", visit.station
                yield "peers", visit.station, visit.job_class

    def _layout(self, stages: list[Stage], described: list[tuple[Any, dict[str, Any]]]) -> Layout:
        lists, rows, holdings = self.lists, [], []  # type: ignore[var-annotated]
        discard = lists.step(Step(tables.LOSE))
        for _, members in itertools.groupby(enumerate(described), lambda item: item[1][0]):
            queue = list(members)
            for number, (_, fields) in queue:
                held = [
                    lists.resources[r]
                    for r in self._holdings(stages[number])
                    if r in lists.resources
                ]
                holds = {"holds": len(holdings), "holds_end": len(holdings) + len(held)}
                rows.append(StageRow(queue[0][0], queue[-1][0] + 1, **fields, **holds))
                holdings += held
        self.events[tables.GO_ON] = Event(tables.GO_ON, rate=self._usual_rate())
        depth = max(row.depth for row in rows)
        settings = tables.Settings(len(lists.resources), depth, self.caps.stragglers, discard)
        return Layout(
            records(StageRow, rows),
            records(Step, [step for step, _ in lists.steps.listed]),
            records(Event, self.events),
            records(tables.Choice, lists.choices),
            records(tables.Option, lists.options),
            records(tables.StationRow, self.paces.rows),
            records(tables.Axis, self.paces.axes),
            np.array(holdings, np.uint32),
            np.concatenate(self.paces.numbers),
            records(tables.Settings, [settings]),
        )

    def _usual_rate(self) -> float:
        """Any rate will do for states that take no time, and this one adds no time scale."""
        rates = [event.rate for event in self.events if event.kind == tables.TIMED]
        return max([*rates, self.paces.fastest])


def _renumber_stages(layout: Layout, numbers: np.ndarray) -> None:
    for table, field in (
        (layout.stages, "successor"),
        (layout.steps, "stage"),
        (layout.events, "stage"),
        (layout.options, "stage"),
        (layout.stations, "phase"),
    ):
        table[field] = numbers[table[field]]
