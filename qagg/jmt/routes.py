"""Follow the jobs of a JSIM model. Every class has defaults everywhere, and only these count."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from qagg.jmt import choices
from qagg.jmt.choices import Way
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.nodes import Kind, Model, Node
from qagg.models.graphs import reached, reaching

ALL = "all"  # The rule of a fork.
MAX_NESTED_FORKS = 50


class Role(Enum):
    """What a place is. No time passes at a PASSAGE or a SWITCH."""

    SOURCE, EXIT, STATION, PASSAGE, SWITCH, FORK, JOIN = (auto() for _ in range(7))


class Stop(NamedTuple):
    """A place, with the class that jobs have there.

    A node may make two places: a class switch is a SWITCH and then a PASSAGE, and a fork is a
    PASSAGE and then a FORK. A JOIN belongs to one `fork` node, and has the class of the job there.
    """

    role: Role
    node: str
    job_class: str
    fork: str = ""

    @property
    def passes(self) -> bool:
        return self.role in (Role.PASSAGE, Role.SWITCH)


class Row(NamedTuple):
    """The ways on from a stop, by chance or by a `rule`, each with its probability or tasks."""

    rule: str | None
    ways: list[tuple[Stop, float]]

    @property
    def targets(self) -> list[Stop]:
        return [stop for stop, _ in self.ways]


@dataclass
class Routes:
    """The stops that jobs reach.

    Attributes:
        starts: The source or home of each class that has jobs of its own.
        joins: The JOIN of each FORK.
        twins: Pairs of FORKs whose tasks cannot be told apart on their way to the join.
        dead_ends: The stops from which the file gives no way on.
    """

    rows: dict[Stop, Row] = field(default_factory=dict)
    starts: dict[str, Stop] = field(default_factory=dict)
    joins: dict[Stop, Stop] = field(default_factory=dict)
    twins: list[tuple[Stop, Stop]] = field(default_factory=list)
    dead_ends: list[Stop] = field(default_factory=list)

    def links(self) -> dict[Stop, list[Stop]]:
        """The stops that follow each stop. A fork is followed by its join too."""
        links = {stop: row.targets for stop, row in self.rows.items()}
        return links | {f: [*links[f], join] for f, join in self.joins.items() if f in links}

    def prune(self) -> None:
        """Forget the stops that no job reaches."""
        kept = reached(self.links(), list(self.starts.values()))
        self.rows = {stop: row for stop, row in self.rows.items() if stop in kept}
        self.joins = {fork: join for fork, join in self.joins.items() if fork in kept}

    def chains(self) -> dict[str, set[Stop]]:
        """The stops of the jobs that begin in each class."""
        links = self.links()
        return {name: reached(links, [start]) for name, start in self.starts.items()}

    def classes_at(self) -> dict[str, list[str]]:
        """The classes that jobs have at each station."""
        found: dict[str, list[str]] = {}
        for stop in (stop for stop in self.rows if stop.role == Role.STATION):
            found.setdefault(stop.node, []).append(stop.job_class)
        return found


def routes_of(model: Model, findings: Findings) -> Routes:
    """Everywhere that the jobs of `model` go."""
    walk = _Walk(model, findings)
    for name, user_class in model.classes.items():
        with findings.at(name):
            if not user_class.is_closed:
                walk.start_open(name)
            elif model.jobs(name):
                walk.start_closed(name)
    walk.routes.prune()
    return walk.routes


class _Walk:
    def __init__(self, model: Model, findings: Findings) -> None:
        self.model, self.findings, self.routes = model, findings, Routes()
        self.read: dict[Stop, Row] = {}  # The rows as the file has them, with no JOIN in them.
        self.owners: dict[Stop, Stop | None] = {}  # The fork whose tasks go from a stop to a join.
        self.open_forks: list[Stop] = []

    def start_open(self, job_class: str) -> None:
        if len(sources := list(self.model.arrivals(job_class))) > 1:
            raise Unsupported("a class that arrives at several sources")
        if sources:
            start = self.routes.starts[job_class] = Stop(Role.SOURCE, "", job_class)
            self.read[start] = _row_to(Stop(Role.PASSAGE, sources[0], job_class))
            self._follow([start], None)

    def start_closed(self, job_class: str) -> None:
        """Jobs start where they are preloaded, and their home is their reference station."""
        reference = self.model.classes[job_class].reference
        names = list(self.model.preload.get(job_class) or [reference])
        for name in (name for name in names if name not in self.model.nodes):
            raise Unsupported(f"its jobs start at {quoted(name)}, and there is no such node")
        firsts = [self._entrance(name, job_class) for name in names]
        self._follow(firsts, None)
        links = self.routes.links()
        own = reached(links, firsts)
        homes = [self._entrance(reference, job_class)] if reference in self.model.nodes else []
        homes = [home for home in homes if home in own] or firsts
        if not reaching(links, homes[:1]) >= set(firsts):
            raise Unsupported("its jobs start at stations from which they never meet")
        if homes[0].node != reference:
            self.findings.note(
                f"The cycles of {quoted(job_class)} are counted at {quoted(homes[0].node)}, "
                f"since its jobs do not stop at its reference station {quoted(reference)}."
            )
        self.routes.starts[job_class] = homes[0]

    def _follow(self, firsts: Iterable[Stop], fork: Stop | None) -> list[Stop]:
        """Walk on from `firsts`. The tasks of a `fork` end at a join: give the stops before it."""
        found, last = list(dict.fromkeys(firsts)), []
        seen = set(found)
        for stop in found:  # The list grows while it is read.
            if stop.role == Role.FORK and stop != fork:
                onward = self._split(stop)
            else:
                onward = self._row(stop).targets
                if any(map(self._is_join, onward)):
                    last.append(stop)
                    self._claim(stop, fork)
            for target in onward:
                if target.role == Role.EXIT and fork is not None:
                    self.findings.refuse(fork.node, "a fork whose tasks leave without a join")
                elif fork is not None and target == fork:
                    self.findings.refuse(fork.node, "a fork whose tasks come back to it")
                elif not (target in seen or target.role == Role.EXIT):
                    seen.add(target)
                    found += [] if fork is not None and self._is_join(target) else [target]
        return last

    def _split(self, fork: Stop) -> list[Stop]:
        """Follow the tasks of `fork`, and give the JOIN at which they meet, if there is one."""
        if fork in self.open_forks or len(self.open_forks) >= MAX_NESTED_FORKS:
            self.findings.refuse(fork.node, "a fork whose tasks come back to it")
        elif fork not in self.routes.rows:
            self.open_forks.append(fork)
            last = self._follow([fork], fork)
            self.open_forks.pop()
            nodes = {t.node for stop in last for t in self.read[stop].targets if self._is_join(t)}
            if len(nodes) > 1:
                self.findings.refuse(fork.node, "a fork whose tasks go to different joins")
            if nodes:
                self._meet(fork, Stop(Role.JOIN, min(nodes), fork.job_class, fork.node), last)
        return [self.routes.joins[fork]] if fork in self.routes.joins else []

    def _meet(self, fork: Stop, join: Stop, last: list[Stop]) -> None:
        self.routes.joins[fork] = join
        for stop in (stop for stop in last if self.owners[stop] == fork):
            rule, ways = self.read[stop]
            self.routes.rows[stop] = Row(
                rule, [(join if self._is_join(t) else t, w) for t, w in ways]
            )

    def _claim(self, stop: Stop, fork: Stop | None) -> None:
        owner = self.owners.setdefault(stop, fork)
        if owner is not None and fork is not None:
            self.routes.twins += [(owner, fork)] * (owner != fork)
        elif owner != fork:
            self.findings.refuse(stop.node, "it sends both tasks and whole jobs to a join")

    def _is_join(self, stop: Stop) -> bool:
        """A job that was not forked passes a join as it would a router."""
        return stop.role == Role.PASSAGE and self.model.nodes[stop.node].kind == Kind.JOIN

    def _row(self, stop: Stop) -> Row:
        if stop not in self.read:
            node = self.model.nodes[stop.node]
            # If the row is refused, the nodes behind it are still examined.
            guess = [Way(name, stop.job_class, 1) for name in node.targets]
            self.read[stop] = Row(None, self._stops(guess))
            if node.kind != Kind.UNKNOWN:
                with self.findings.at(stop.node):
                    self.read[stop] = self._read_row(stop, node)
        self.routes.rows.setdefault(stop, self.read[stop])
        return self.read[stop]

    def _read_row(self, stop: Stop, node: Node) -> Row:
        job_class = stop.job_class
        if stop.role == Role.FORK:
            return Row(ALL, self._stops(choices.branches(self.model, node, job_class)))
        if stop.role == Role.SWITCH:
            ways = choices.switching(self.model, node, job_class)
            return Row(None, [(Stop(Role.PASSAGE, node.name, c), share) for _, c, share in ways])
        if node.kind == Kind.FORK:
            return _row_to(stop._replace(role=Role.FORK))
        if node.kind != Kind.SINK:
            rule, ways = choices.routing(self.model, node, job_class, self.findings)
            if ways:
                return Row(rule, self._stops(ways))
            if self.model.classes[job_class].is_closed:
                raise Unsupported(f"a dead end for the closed class {quoted(job_class)}")
            self.routes.dead_ends.append(stop)
        return _row_to(Stop(Role.EXIT, "", job_class))

    def _stops(self, ways: list[Way]) -> list[tuple[Stop, float]]:
        return [(self._entrance(node, job_class), weight) for node, job_class, weight in ways]

    def _entrance(self, node: str, job_class: str) -> Stop:
        roles = {Kind.STATION: Role.STATION, Kind.SWITCH: Role.SWITCH}
        return Stop(roles.get(self.model.nodes[node].kind, Role.PASSAGE), node, job_class)


def _row_to(stop: Stop) -> Row:
    return Row(None, [(stop, 1.0)])
