"""How jobs pass through a submodel.

A *pass* runs from a job's entry to its exit, and belongs to the class in which the job enters.
Several entries or exits are weighted by their flows, which keeps the mean visits to every station.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qagg.models.graphs import reached
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit, Region
from qagg.models.routing import (
    EXIT,
    SHORTEST_QUEUE,
    Router,
    Routing,
    Row,
    join_target,
    split_target,
    visit_counts,
)
from qagg.models.stations import DROP
from qagg.models.submodel.rows import proportions, retargeted, rounded, router
from qagg.models.topology import NONE, Edge, Place, Visit

_START = -2


class Entry(NamedTuple):
    """A way in: a visit outside, its edge, and the flow there for one cycle or arrival."""

    before: int
    edge: Edge
    flow: float


@dataclass(frozen=True)
class Passage:
    """The way through a submodel of the jobs that enter it in one class.

    Attributes:
        entries: The rows that lead in, each with its share of the passes. There are several only
            where a router is one of them.
        routing: The rows inside, for each class that these jobs can have. They lead out to `exit`.
        onward: Where jobs go afterwards, as the row of a stand-in.
        passes: For each class in which such jobs began, the mean passes of an arrival or a cycle.
        visits: The mean visits of a pass to each place in each class, if routers share evenly.
        balanced: Whether the shortest queue decides some of those visits.
    """

    entries: tuple[tuple[Row, float], ...]
    routing: Mapping[str, Routing]
    onward: Row
    passes: Mapping[str, float]
    visits: Mapping[tuple[str, str], float]
    balanced: bool


@dataclass(frozen=True, eq=False)
class Submodel:
    """A region of a network, whose stand-in will take the region's name."""

    network: Network
    region: Region

    @classmethod
    def named(cls, network: Network, name: str) -> "Submodel":
        """The one of `network.all_submodels` that has this name."""
        return cls(network, next(r for r in network.all_submodels if r.name == name))

    @property
    def name(self) -> str:
        return self.region.name

    @cached_property
    def places(self) -> frozenset[str]:
        return frozenset(self.region.stations)

    @cached_property
    def limits_inside(self) -> tuple[PopulationLimit, ...]:
        """The limits on its places alone, outermost first. Their queues count as inside it."""
        return tuple(limit for limit in self.network.all_limits if limit.within(self.places))

    @cached_property
    def limits_on_all(self) -> tuple[PopulationLimit, ...]:
        """Those of `limits_inside` that hold every one of its places."""
        return tuple(limit for limit in self.limits_inside if self.region.within(limit))

    @cached_property
    def limits_left(self) -> tuple[PopulationLimit, ...]:
        """Those of `limits_on_all` that must stay around a stand-in, since it can drop no job."""
        waiting = (n for n, limit in enumerate(self.limits_on_all) if limit.when_full != DROP)
        return self.limits_on_all[: next(waiting, None)]

    @cached_property
    def entries(self) -> dict[str, list[list[Entry]]]:
        """The ways in of each entering class, in a list for each origin and each fork around."""
        topology, found = self.network.topology, defaultdict(list)
        for index, visit in enumerate(topology.visits):
            for edge in visit.edges if visit.place not in self.places else ():
                if self.leads_in(edge):
                    first, flow = topology.visits[edge.target], topology.counts[index] * edge.share
                    found[first.job_class, first.origin, first.fork].append(
                        Entry(index, edge, flow)
                    )
        by_class = defaultdict(list)
        for (job_class, *_), entries in sorted(found.items()):
            by_class[self.network.classes[job_class].name].append(entries)
        return dict(by_class)

    @cached_property
    def passages(self) -> dict[str, Passage]:
        """The passage of each class in which jobs enter, in the network's order."""
        return {name: self._passage(name, groups) for name, groups in self.entries.items()}

    def leads_in(self, edge: Edge) -> bool:
        """Whether `edge` ends at one of its places."""
        visits = self.network.topology.visits
        return edge.target != NONE and visits[edge.target].place in self.places

    def most_jobs(self, *classes: str) -> float:
        """A bound on the jobs in it that entered in one of `classes`, whatever the limits."""
        topology, firsts = self.network.topology, {}
        for entries in (group for name in classes for group in self.entries[name]):
            first = topology.visits[entries[0].edge.target]
            firsts[first.origin, first.fork] = first
        jobs = (self.network.classes[v.origin].jobs or math.inf for v in firsts.values())
        return sum(n * self._tasks(v) for n, v in zip(jobs, firsts.values(), strict=True))

    def room(self, limits: tuple[PopulationLimit, ...]) -> float:
        """The most jobs that the limits around it let in, and these `limits` of its own."""
        network, visits = self.network, self.network.topology.visits
        of_tasks = any(visits[e[0].edge.target].fork != NONE for e in self._groups())
        around = [x for x in network.all_limits if self.region.within(x) and not x.by_class]
        around = [x for x in around if x not in self.limits_on_all and not of_tasks]
        slots = (sum(map(x.slots, self.entries)) if x.by_class else x.jobs for x in limits)
        return min([*slots, *(limit.jobs for limit in around)], default=math.inf)

    def arrival_rate(self, job_class: str) -> float:
        """The rate at which open jobs enter in `job_class`, if none is lost on the way."""
        classes, index = self.network.classes, self.network.class_index
        passes = self.passages[job_class].passes.items()
        return sum((classes[index[origin]].arrival_rate or 0.0) * n for origin, n in passes)

    def entry_rows(self, entries: list[Entry]) -> tuple[tuple[Row, float], ...]:
        """`Passage.entries` for these ways in."""
        visits, total = self.network.topology.visits, sum(entry.flow for entry in entries)
        routers: dict[Router, float] = defaultdict(float)
        plain = []
        for before, edge, flow in entries:
            rule = visits[before].router
            choices = (visits[e.edge.target].place for e in entries if e.before == before)
            if rule and isinstance(row := router(rule, choices), Router):
                routers[row] += flow
            else:
                plain.append((visits[edge.target].place, flow))
        rows: list[tuple[Row, float]] = list(routers.items())
        rows += [(proportions(plain), sum(flow for _, flow in plain))] if plain else []
        return tuple((row, rounded(flow / total)) for row, flow in rows)

    def counts(self, starts: Mapping[int, float]) -> dict[int, float]:
        """The mean visits inside of a job that starts at these visits with these probabilities."""
        topology = self.network.topology
        inside = reached(self._links, starts)
        moves = {_START: starts, **{index: topology.moves(index) for index in sorted(inside)}}
        return {i: count for i, count in visit_counts(moves, _START).items() if i != _START}

    def exits(self, counts: Mapping[int, float]) -> Iterator[tuple[Visit, Edge, float]]:
        """The edges that lead out of the visits in `counts`, each with its flow."""
        for index, count in counts.items():
            visit = self.network.topology.visits[index]
            for edge in (edge for edge in visit.edges if not self.leads_in(edge)):
                yield visit, edge, count * edge.share

    @cached_property
    def _links(self) -> dict[int, list[int]]:
        topology = self.network.topology
        inside = (index for place in self.places for index in topology.at[place])
        return {i: [e.target for e in topology.visits[i].edges if self.leads_in(e)] for i in inside}

    def _groups(self) -> Iterator[list[Entry]]:
        return (entries for groups in self.entries.values() for entries in groups)

    def _passage(self, name: str, groups: list[list[Entry]]) -> Passage:
        classes, visits = self.network.classes, self.network.topology.visits
        passes: dict[str, float] = defaultdict(float)
        for entry in (entry for entries in groups for entry in entries):
            passes[classes[visits[entry.before].origin].name] += float(entry.flow)
        starts: dict[int, float] = defaultdict(float)
        total = sum(entry.flow for entry in groups[0])
        for entry in groups[0]:
            starts[entry.edge.target] += entry.flow / total
        counts, entries = self.counts(starts), self.entry_rows(groups[0])
        by_place: dict[tuple[str, str], float] = defaultdict(float)
        for index, count in counts.items():
            by_place[visits[index].place, classes[visits[index].job_class].name] += count
        rules = [visits[index].router for index in counts]
        rules += [row.rule for row, _ in entries if isinstance(row, Router)]
        routing, onward = self._routing(by_place), self._onward(name, counts)
        return Passage(
            entries, routing, onward, dict(passes), dict(by_place), SHORTEST_QUEUE in rules
        )

    def _routing(self, visited: Mapping[tuple[str, str], float]) -> dict[str, Routing]:
        def inside(target: str) -> str:
            return target if split_target(target)[0] in self.places else EXIT

        names = {name for _, name in visited}
        return {
            job_class.name: {
                place: retargeted(job_class.routing[place], inside)
                for place in self.network.places
                if (place, job_class.name) in visited and place in job_class.routing
            }
            for job_class in self.network.classes
            if job_class.name in names
        }

    def _onward(self, name: str, counts: Mapping[int, float]) -> Row:
        exits = list(self.exits(counts))
        last = exits[0][0]
        if last.router and [edge for _, edge, _ in exits] == list(last.edges):
            return router(last.router, (self._target(name, edge) for edge in last.edges))
        return proportions((self._target(name, edge), flow) for _, edge, flow in exits)

    def _target(self, name: str, edge: Edge) -> str:
        """How a row of the class `name` would write where `edge` leads."""
        if edge.target == NONE:
            return EXIT
        visit = self.network.topology.visits[edge.target]
        becomes = self.network.classes[visit.job_class].name
        stays = becomes == name or visit.kind == Place.JOIN
        return join_target(visit.place, None if stays else becomes)

    def _tasks(self, first: Visit) -> float:
        """The most tasks of one job that can be in it, but for those that a join left behind."""
        topology, tasks = self.network.topology, 1.0
        links = {
            index: [edge.target for edge in topology.visits[index].edges if edge.target != NONE]
            for index in topology.chains[first.origin]
        }
        for fork in topology.forks_around(first):
            within: dict[int, list[int]] = links | {fork.partner: []}
            passed = [reached(within, [edge.target]) for edge in fork.edges]
            inside = [any(topology.visits[i].place in self.places for i in own) for own in passed]
            tasks *= sum(e.share for e, enters in zip(fork.edges, inside, strict=True) if enters)
        return tasks
