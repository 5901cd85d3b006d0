"""JSIM's forks, whose tasks may differ by class, as qagg's, whose tasks do not."""

from collections import Counter
from dataclasses import dataclass, field

from qagg.jmt import choices, parameters
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.nodes import Model
from qagg.jmt.routes import Role, Routes, Stop
from qagg.models.graphs import reached


@dataclass
class Fork:
    """One of the forks that a fork node becomes: that of the classes which it treats alike.

    Attributes:
        name: The author's name for the node, with a class after it if there are several such forks.
        join: The same for its join, which may also be shared with other fork nodes.
        stops: Its FORK for each class.
    """

    name: str
    join: str
    needed: int | None
    stops: list[Stop] = field(default_factory=list)


def forks_of(model: Model, routes: Routes, findings: Findings) -> list[Fork]:
    """The forks of `routes`, which are folded already."""
    alike: dict[tuple, Fork] = {}
    for stop, join in routes.joins.items():
        with findings.at(join.node):
            needed = choices.needed(model.nodes[join.node], stop.job_class)
            tasks = tuple((_place(target, stop), n) for target, n in routes.rows[stop].ways)
            fork = Fork(stop.node, join.node, needed)
            alike.setdefault((stop.node, join.node, needed, tasks), fork).stops.append(stop)
            _note_order(stop, routes, findings)
    forks = list(alike.values())
    fork_of = {stop: fork for fork in forks for stop in fork.stops}
    for first, second in routes.twins:
        if first in fork_of and second in fork_of and fork_of[first] is not fork_of[second]:
            cause = "forks that differ, but whose tasks take the same way in the same class"
            findings.refuse(first.node, cause)
            findings.refuse(second.node, cause)
    _name_apart(forks, findings)
    return forks


def bounds_of(model: Model, routes: Routes, findings: Findings) -> dict[str, tuple[int, set[Stop]]]:
    """For each fork node that admits only so many jobs: their number, and its stops to the join."""
    bounds = {}
    for name in dict.fromkeys(stop.node for stop in routes.joins):
        with findings.at(name):
            if (most := parameters.whole(model.nodes[name].output, "block", -1)) > 0:
                bounds[name] = most, _between(model, routes, name)
    return bounds


def _between(model: Model, routes: Routes, name: str) -> set[Stop]:
    if model.size(model.nodes[name]) is not None:
        raise Unsupported("a fork with a bounded queue of jobs before it")
    own = {fork: join for fork, join in routes.joins.items() if fork.node == name}
    inside = reached(routes.links() | dict.fromkeys(own.values(), ()), own)
    places = {(stop.role, stop.node) for stop in inside if stop.role != Role.JOIN}
    outside = reached(routes.links() | {f: [j] for f, j in own.items()}, routes.starts.values())
    if any((stop.role, stop.node) in places for stop in outside - own.keys()):
        raise Unsupported("a fork with a bound on its jobs, whose stations serve other jobs too")
    return inside


def _place(target: Stop, fork: Stop) -> Stop:
    """`target`, without its class if that is simply the job's."""
    return target._replace(job_class="") if target.job_class == fork.job_class else target


def _note_order(fork: Stop, routes: Routes, findings: Findings) -> None:
    targets = set(routes.rows[fork].targets)
    if len({target.node for target in targets}) < len(targets):
        findings.note(
            f"The fork {quoted(fork.node)} sends tasks of several classes to one node, class by "
            "class. JMT sends them in a random order."
        )


def _name_apart(forks: list[Fork], findings: Findings) -> None:
    names, joins = Counter(f.name for f in forks), Counter(f.join for f in forks)
    for fork in forks:
        suffix = fork.name
        if names[fork.name] > 1:
            findings.note(
                f"The fork {quoted(fork.name)} treats classes differently, so it becomes "
                f"{names[fork.name]} forks, each with its own join and named after a class."
            )
            suffix = fork.stops[0].job_class
            fork.name += f" {suffix}"
        if joins[fork.join] > 1:
            findings.note(f"Each fork that ends at {quoted(fork.join)} gets its own copy of it.")
            fork.join += f" {suffix}"
