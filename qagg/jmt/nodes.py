"""The classes, nodes and regions of a JSIM model, under the author's names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from xml.etree.ElementTree import Element

from qagg.errors import TooLargeError
from qagg.jmt import document, parameters
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.models.network import MAX_CLASSES

MAX_NODES = 5_000


class Kind(Enum):
    """The kinds of node. A logger is a router."""

    SOURCE, SINK, STATION, ROUTER, SWITCH, FORK, JOIN, UNKNOWN = (auto() for _ in range(8))


_KINDS = {
    ("RandomSource", "ServiceTunnel", "Router"): Kind.SOURCE,
    ("JobSink",): Kind.SINK,
    ("Queue", "Server", "Router"): Kind.STATION,
    ("Queue", "PSServer", "Router"): Kind.STATION,
    ("Queue", "PreemptiveServer", "Router"): Kind.STATION,
    ("Queue", "Delay", "Router"): Kind.STATION,
    ("Queue", "ServiceTunnel", "Router"): Kind.ROUTER,
    ("Queue", "LogTunnel", "Router"): Kind.ROUTER,
    ("Queue", "ClassSwitch", "Router"): Kind.SWITCH,
    ("Queue", "ServiceTunnel", "Fork"): Kind.FORK,
    ("Join", "ServiceTunnel", "Router"): Kind.JOIN,
}
# What a node is, by a word in the names of its sections.
_UNKNOWN = {
    "Link": "a place of a Petri net",
    "Firing": "a transition of a Petri net",
    "Polling": "a polling server",
    "SRPT": "the discipline SRPT",
    "Cache": "a cache",
    "Semaphore": "a semaphore",
    "Terminal": "a terminal",
    "Join ServiceTunnel Fork": "a scaler",
}


@dataclass(frozen=True)
class UserClass:
    """A class. `jobs` is None for an open one, and `reference` is where its cycles are counted."""

    name: str
    jobs: int | None
    priority: int
    reference: str

    @property
    def is_closed(self) -> bool:
        return self.jobs is not None


@dataclass(frozen=True)
class Node:
    """A node, with its input, service and output sections, and the nodes that it connects to."""

    name: str
    kind: Kind
    sections: tuple[Element, ...]
    targets: list[str] = field(default_factory=list)

    @property
    def input(self) -> Element:
        return self.sections[0]

    @property
    def service(self) -> Element:
        return self.sections[1]

    @property
    def output(self) -> Element:
        return self.sections[2]


@dataclass(frozen=True)
class Step:
    """What one step of a what-if analysis changes. The keys are classes, nodes, or pairs of both.

    Attributes:
        arrivals: Factors for the times between arrivals.
        services: Factors for the service times.
        odds: The probability of going to one node. The other nodes share the rest as before.
    """

    jobs: Mapping[str, int] = field(default_factory=dict)
    arrivals: Mapping[str, float] = field(default_factory=dict)
    services: Mapping[tuple[str, str], float] = field(default_factory=dict)
    servers: Mapping[str, int] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    odds: Mapping[tuple[str, str], tuple[str, float]] = field(default_factory=dict)
    seed: int | None = None


@dataclass(frozen=True)
class Model:
    """A JSIM model.

    Attributes:
        preload: For each class, the nodes at which its jobs start, and how many do.
    """

    classes: Mapping[str, UserClass]
    nodes: Mapping[str, Node]
    regions: list[Element]
    preload: Mapping[str, Mapping[str, int]]
    step: Step = Step()

    def jobs(self, job_class: str) -> int:
        """The number of closed jobs that begin in `job_class`."""
        return self.step.jobs.get(job_class, self.classes[job_class].jobs or 0)

    def size(self, node: Node) -> int | None:
        """The most jobs that `node` holds."""
        size = self.step.sizes.get(node.name) or parameters.whole(node.input, "size", -1)
        return None if size == -1 else size

    def when_full(self, node: Node, job_class: str) -> str | None:
        """JMT's word for what happens to a job that finds `node` full, if it can be full."""
        if self.size(node) is None:
            return None
        rule = parameters.of_class(node.input, "dropStrategies", job_class)
        return (parameters.value(rule) or "").strip()

    def arrivals(self, job_class: str) -> dict[str, Element]:
        """The strategy for the arrivals of `job_class` at each source that has one."""
        sources = (node for node in self.nodes.values() if node.kind == Kind.SOURCE)
        arrays = {node.name: parameters.part(node.input, "ServiceStrategy") for node in sources}
        found = {name: parameters.by_class(array).get(job_class) for name, array in arrays.items()}
        return {
            name: strategy
            for name, strategy in found.items()
            if strategy is not None
            and not parameters.is_null(strategy)
            and parameters.kind(strategy) != "DisabledServiceTimeStrategy"
        }


def model_of(sim: Element, findings: Findings) -> Model:
    """The model in a `<sim>` element."""
    for tag, most in (("userClass", MAX_CLASSES), ("node", MAX_NODES)):
        names = Counter(element.get("name", "") for element in sim.findall(tag))
        if names.total() > most:
            rule = f"has {names.total():,} <{tag}> elements, and the limit is {most:,}"
            raise TooLargeError(findings.file, rule, "Use a smaller model.")
        for name in (name for name, count in names.items() if count > 1):
            findings.refuse(name, f"two <{tag}> elements have this name")
    classes = [_user_class(element, findings) for element in sim.findall("userClass")]
    nodes = {node.name: node for node in (_node(e, findings) for e in sim.findall("node"))}
    ends = ((link.get("source", ""), link.get("target", "")) for link in sim.findall("connection"))
    for source, target in dict.fromkeys(ends):
        for unknown in {source, target} - nodes.keys():
            findings.refuse(unknown, "a connection names it, but there is no such node")
        if source in nodes and target in nodes:
            nodes[source].targets.append(target)
    by_name = {user_class.name: user_class for user_class in classes}
    return Model(by_name, nodes, sim.findall("blockingRegion"), _preload(sim, findings))


def _user_class(element: Element, findings: Findings) -> UserClass:
    name, kind = element.get("name", ""), element.get("type", "").strip().lower()
    # A class that is refused gets a job, so that the nodes on its way are examined too.
    jobs, priority = 1 if kind == "closed" else None, 0
    with findings.at(name):
        if kind not in ("open", "closed"):
            raise Unsupported(f"the type of class {quoted(kind)}, which is neither open nor closed")
        priority = document.whole(element.get("priority", "0"), "its priority")
        if kind == "closed":
            if (customers := document.whole(element.get("customers"), "its population")) < 0:
                raise Unsupported(f"its population is {customers}, which is below 0")
            jobs = customers
    return UserClass(name, jobs, priority, element.get("referenceSource", ""))


def _node(element: Element, findings: Findings) -> Node:
    name, sections = element.get("name", ""), tuple(element.findall("section"))
    kinds = tuple(section.get("className", "").rpartition(".")[2] for section in sections)
    if kinds not in _KINDS:
        words = " ".join(kinds)
        known = (what for word, what in _UNKNOWN.items() if word in words)
        findings.refuse(name, next(known, f"a node with the sections {quoted(words)}"))
    return Node(name, _KINDS.get(kinds, Kind.UNKNOWN), sections)


def _preload(sim: Element, findings: Findings) -> dict[str, dict[str, int]]:
    found: dict[str, dict[str, int]] = {}
    for station in sim.findall("preload/stationPopulations"):
        name = station.get("stationName", "")
        for entry in station.findall("classPopulation"):
            with findings.at(name):
                if jobs := document.whole(entry.get("population"), "its first population"):
                    found.setdefault(entry.get("refClass", ""), {})[name] = jobs
    return found
