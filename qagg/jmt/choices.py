"""Where one node sends the jobs of one class: routing, class switching and forking."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from qagg.jmt import document, parameters
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.nodes import Kind, Model, Node
from qagg.models.routing import ROUND_ROBIN, SHORTEST_QUEUE

_RULES = {"RoundRobinStrategy": ROUND_ROBIN, "ShortestQueueLengthRoutingStrategy": SHORTEST_QUEUE}
_BY_ODDS = ("EmpiricalStrategy", "ClassSwitchRoutingStrategy")
# JMT keeps some probabilities in single precision.
_ROUNDING = 1e-5


class Way(NamedTuple):
    """A node to go to and the class to have there, with a probability or a number of tasks."""

    node: str
    job_class: str
    weight: float


def routing(
    model: Model, node: Node, job_class: str, findings: Findings
) -> tuple[str | None, list[Way]]:
    """The rule that picks a way, or None for chance, and the ways. A dead end has none."""
    strategy = parameters.of_class(node.output, "RoutingStrategy", job_class)
    kind, targets = parameters.kind(strategy), connections(model, node, job_class)
    where = f"{quoted(node.name)} for the class {quoted(job_class)}"
    if kind == "DisabledRoutingStrategy" or not targets:
        return None, []
    if kind in _BY_ODDS:
        ways = _with_step(model, node, job_class, _by_odds(model, node, job_class, strategy))
        if total := sum(way.weight for way in ways):
            if abs(total - 1) > _ROUNDING:
                findings.note(f"The odds at {where} sum to {total:.6g}, and are scaled to 1.")
            return None, [way._replace(weight=way.weight / total) for way in ways]
        findings.note(f"The odds at {where} are all 0, so each connection gets an equal share.")
    elif len(targets) > 1 and kind not in (*_RULES, "RandomStrategy"):
        raise Unsupported(f"the routing strategy {quoted(strategy.get('name') or kind)}")
    rule = _RULES.get(kind) if len(targets) > 1 else None
    if rule == SHORTEST_QUEUE and all(model.nodes[t].kind != Kind.STATION for t in targets):
        findings.note(
            f"The shortest queue at {where} is a random choice, as it is in JMT, since no job "
            "stays at any of the next nodes."
        )
        rule = None
    return rule, [Way(target, job_class, 1 / len(targets)) for target in targets]


def connections(model: Model, node: Node, job_class: str) -> list[str]:
    """The nodes that `node` can send `job_class` to. Closed jobs never go to a sink."""
    closed = model.classes[job_class].is_closed
    return [t for t in node.targets if not (closed and model.nodes[t].kind == Kind.SINK)]


def switching(model: Model, node: Node, job_class: str) -> list[Way]:
    """The classes that a class switch gives to `job_class`."""
    cells = parameters.by_class(parameters.of_class(node.service, "matrix", job_class))
    odds = {
        name: _odds(document.number(parameters.value(cell), "a cell of its matrix"))
        for name, cell in cells.items()
    }
    if not (total := sum(odds.values())):
        raise Unsupported(f"its row for the class {quoted(job_class)} is all 0")
    ways = [Way(node.name, name, share / total) for name, share in odds.items() if share]
    return _checked(model, job_class, ways)


def branches(model: Model, node: Node, job_class: str) -> list[Way]:
    """The tasks that a fork makes of a job of `job_class`."""
    simple = parameters.find(node.output, "isSimplifiedFork")
    if simple is None or document.flag(parameters.value(simple), "isSimplifiedFork"):
        tasks = parameters.whole(node.output, "jobsPerLink")
        ways = [Way(target, job_class, tasks) for target in node.targets]
    else:
        strategy = parameters.of_class(node.output, "ForkStrategy", job_class)
        ways = _listed_branches(strategy, job_class)
    if not (ways := [way for way in ways if way.weight]):
        raise Unsupported(f"a fork that makes no task of the class {quoted(job_class)}")
    return _connected(node, _checked(model, job_class, ways))


def needed(node: Node, job_class: str) -> int | None:
    """The number of tasks that a join waits for; None for all."""
    if not parameters.parts(node.input):
        return None
    strategy = parameters.of_class(node.input, "JoinStrategy", job_class)
    if parameters.kind(strategy) == "NormalJoin":
        return None
    if parameters.kind(strategy) != "PartialJoin":
        name = strategy.get("name") or parameters.kind(strategy)
        raise Unsupported(f"the join strategy {quoted(name)}")
    return parameters.whole(strategy, "numRequired")


def _by_odds(model: Model, node: Node, job_class: str, strategy: Element) -> list[Way]:
    ways = []
    for entry in parameters.entries(strategy):
        target, share = _text(entry, "stationName"), _odds(parameters.number(entry, "probability"))
        classes = {job_class: 1.0}
        if parameters.kind(strategy) == "ClassSwitchRoutingStrategy":
            listed = parameters.entries(entry)
            classes = {_text(c, "className"): parameters.number(c, "probability") for c in listed}
        ways += [Way(target, name, share * _odds(p)) for name, p in classes.items()]
    ways = _connected(node, _checked(model, job_class, [way for way in ways if way.weight]))
    return [way for way in ways if way.node in connections(model, node, job_class)]


def _with_step(model: Model, node: Node, job_class: str, ways: list[Way]) -> list[Way]:
    if (node.name, job_class) not in model.step.odds:
        return ways
    target, share = model.step.odds[node.name, job_class]
    others = [way for way in ways if way.node != target]
    rest = sum(way.weight for way in others)
    changed = [way._replace(weight=way.weight * (1 - share) / rest) for way in others]
    return [way for way in (Way(target, job_class, share), *changed) if _odds(way.weight)]


def _listed_branches(strategy: Element, job_class: str) -> list[Way]:
    kind, ways = parameters.kind(strategy), []
    if kind not in ("ProbabilitiesFork", "ClassSwitchFork", "MultiBranchClassSwitchFork"):
        raise Unsupported(f"the fork strategy {quoted(strategy.get('name') or kind)}")
    for entry in parameters.entries(strategy):
        if kind == "ProbabilitiesFork":
            ways += _certain_branch(entry, job_class)
            continue
        names, counts = (
            parameters.parts(parameters.part(entry, n)) for n in ("Classes", "Numbers")
        )
        for name, count in zip(names, counts, strict=False):
            tasks = document.whole(parameters.value(count), "a number of tasks")
            ways.append(Way(_text(entry, "stationName"), parameters.value(name) or "", tasks))
    return ways


def _certain_branch(entry: Element, job_class: str) -> list[Way]:
    link = parameters.part(entry, "outUnitProbability")
    if not (taken := parameters.number(link, "probability")):
        return []
    listed = parameters.parts(parameters.part(entry, "JobsPerLinkDis"))
    counts = {parameters.whole(c, "numbers") for c in listed if parameters.number(c, "probability")}
    if not math.isclose(taken, 1) or len(counts) != 1:
        raise Unsupported("a fork with a random number of tasks")
    return [Way(_text(link, "stationName"), job_class, counts.pop())]


def _checked(model: Model, job_class: str, ways: list[Way]) -> list[Way]:
    for way in ways:
        if way.job_class not in model.classes:
            raise Unsupported(f"a switch to {quoted(way.job_class)}, which is no class")
        if model.classes[way.job_class].is_closed != model.classes[job_class].is_closed:
            raise Unsupported("a switch between an open class and a closed one")
    return ways


def _connected(node: Node, ways: list[Way]) -> list[Way]:
    for way in (way for way in ways if way.node not in node.targets):
        raise Unsupported(f"it sends jobs to {quoted(way.node)}, to which it has no connection")
    return ways


def _odds(share: float) -> float:
    if share < 0:
        raise Unsupported(f"the probability {share:g}, which is below 0")
    return share


def _text(entry: Element, name: str) -> str:
    return parameters.value(parameters.part(entry, name)) or ""
