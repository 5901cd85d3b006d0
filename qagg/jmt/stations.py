"""JSIM's queues and delays, as stations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qagg.jmt import document, parameters, priorities, times
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.nodes import Model, Node
from qagg.models.stations import BLOCK, DROP

BLOCKING, _WAITING = "BAS blocking", "waiting queue"
_ORDERS = {
    "TailStrategy": "fcfs",
    "HeadStrategy": "lcfs",
    "RandStrategy": "random",
    "FCFSPRStrategy": "fcfs",
    "TailStrategyPriority": "priority",
    "FCFSPRStrategyPriority": "preemptive",
    **{f"{name}Strategy": name for name in priorities.BY_MEAN},
}
# Any other parameter of a station is a feature that qagg does not know, and refuses.
_KNOWN = {
    *("size", "dropStrategies", "retrialDistributions", "QueuePutStrategy", "Impatience"),
    *("FCFSstrategy", "maxJobs", "maxRunning", "numberOfVisits", "ServiceStrategy"),
    *("PSStrategy", "PSPriorityUsed", "serviceWeights", "classParallelism", "serverNames"),
    *("serversPerServerType", "serverCompatibilities", "schedulingPolicy"),
}
_FEATURES = {
    "SwitchoverStrategy": "switchover times",
    "delayOffTime": "servers that switch off",
    "setUpTime": "servers that switch off",
}


class Translated(NamedTuple):
    """A station's settings, with its times under the author's names for the classes.

    Attributes:
        admitted: The jobs that it lets in, if the others wait in a second queue before it.
    """

    settings: dict[str, Any]
    admitted: int | None = None


def station(model: Model, node: Node, classes: Sequence[str], findings: Findings) -> Translated:
    """`node`, as far as the `classes` that come to it are concerned."""
    settings: dict[str, Any] = {}
    admitted = None
    with findings.at(node.name):
        _check_known(node)
        _check_alike_servers(node, classes)
        settings |= _servers(model, node, classes)
        room, admitted = _room(model, node, classes, settings)
        settings |= room
    with findings.at(node.name):
        if not _has_server_types(node):
            settings["service"] = {name: _service(model, node, name) for name in classes}
    with findings.at(node.name):
        settings |= _patience(model, node, classes, settings.get("discipline"))
    if admitted is not None:
        findings.note(
            f"{quoted(node.name)} takes {admitted} jobs at a time. The others wait at a limit "
            "around it, and so count for their class but not for the station."
        )
    return Translated(settings, admitted)


def _check_known(node: Node) -> None:
    for parameter in (*parameters.parts(node.input), *parameters.parts(node.service)):
        name, kind = parameter.get("name", ""), parameters.kind(parameter)
        if name in _FEATURES:
            raise Unsupported(_FEATURES[name])
        if kind.endswith("GetStrategy"):
            raise Unsupported(f"the discipline {quoted(kind)}")
        if not {name, kind} & _KNOWN:
            raise Unsupported(f"the parameter {quoted(name)}, which qagg does not know")


def _has_server_types(node: Node) -> bool:
    types = parameters.find(node.service, "serverNames")
    return types is not None and len(parameters.parts(types)) > 1


def _check_alike_servers(node: Node, classes: Sequence[str]) -> None:
    fitting = parameters.find(node.service, "serverCompatibilities")
    flags = [] if fitting is None else [value.text for value in fitting.iter("value")]
    if _has_server_types(node) or not all(document.flag(f, "a compatibility") for f in flags):
        raise Unsupported("servers of several types, or for some classes only")
    if parameters.find(node.service, "classParallelism") is not None:
        needs = (parameters.of_class(node.service, "classParallelism", name) for name in classes)
        if any(document.whole(parameters.value(need), "classParallelism") != 1 for need in needs):
            raise Unsupported("jobs that need several servers at once")


def _servers(model: Model, node: Node, classes: Sequence[str]) -> dict[str, Any]:
    section = node.service.get("className", "")
    if section.endswith("Delay"):
        return {"discipline": "delay"}
    servers = model.step.servers.get(node.name) or parameters.whole(node.service, "maxJobs")
    ranked = len({model.classes[name].priority for name in classes}) > 1
    if section.endswith("PSServer"):
        discipline = _sharing(node, classes, ranked)
    else:
        discipline = _order(node, classes, ranked)
    # Servers beyond the room would never work, but JMT's utilization counts them.
    if (size := model.size(node)) is not None and size < servers:
        raise Unsupported(f"room for only {size} jobs, though it has {servers} servers")
    return {"discipline": discipline, "servers": servers}


def _sharing(node: Node, classes: Sequence[str], ranked: bool) -> str:
    by_priority = parameters.find(node.service, "PSPriorityUsed")
    if (
        ranked
        and by_priority is not None
        and document.flag(parameters.value(by_priority), "a flag")
    ):
        raise Unsupported("the discipline of processor sharing with priorities")
    if parameters.find(node.service, "PSStrategy") is None:
        return "ps"
    kinds = {parameters.kind(parameters.of_class(node.service, "PSStrategy", c)) for c in classes}
    for name in {kind.partition("Strategy")[0] for kind in kinds} - {"EPS"}:
        entries = (parameters.of_class(node.service, "serviceWeights", c) for c in classes)
        weights = {document.number(parameters.value(entry), "a weight") for entry in entries}
        if not ((name == "DPS" and len(weights) == 1) or (name == "GPS" and len(classes) == 1)):
            raise Unsupported(f"the discipline {quoted(name)}")
    return "ps"


def _order(node: Node, classes: Sequence[str], ranked: bool) -> str:
    """Priorities that are all equal change nothing."""
    kinds = {
        parameters.kind(parameters.of_class(node.input, "QueuePutStrategy", c)) for c in classes
    }
    kinds = kinds if ranked else {kind.removesuffix("Priority") for kind in kinds}
    for kind in sorted(kinds - _ORDERS.keys()):
        name = kind.replace("Head", "LCFS").replace("Strategy", " ").replace("Priority", "priority")
        raise Unsupported(f"the discipline {quoted(name.strip())}")
    if len(kinds) > 1:
        raise Unsupported("a discipline that differs between classes")
    return _ORDERS[kinds.pop()]


def _room(
    model: Model, node: Node, classes: Sequence[str], settings: dict[str, Any]
) -> tuple[dict[str, Any], int | None]:
    """The station's capacity, and the jobs that it admits if the others wait outside."""
    size, discipline = model.size(node), settings["discipline"]
    running = parameters.whole(node.service, "maxRunning", -1) if discipline == "ps" else -1
    rules = {name: model.when_full(node, name) for name in classes}
    if running > 0 and size is not None:
        raise Unsupported("both a capacity and a bound on the jobs that share its servers")
    if size is None:
        return {}, running if running > 0 else None
    if set(rules.values()) == {_WAITING}:
        return {}, None if discipline == "fcfs" else size
    for rule in set(rules.values()) - {DROP, BLOCKING, _WAITING}:
        raise Unsupported(f"the rule {quoted(rule or '')} for a full station")
    if all(rule == (BLOCKING if model.classes[c].is_closed else DROP) for c, rule in rules.items()):
        usual = {"when_full": BLOCK if BLOCKING in rules.values() else DROP}
        return {"capacity": size} | (usual if len(set(rules.values())) == 1 else {}), None
    if len(set(rules.values())) > 1:
        raise Unsupported("a rule for the full station that differs between classes")
    return {"capacity": size, "when_full": BLOCK if BLOCKING in rules.values() else DROP}, None


def _service(model: Model, node: Node, job_class: str) -> times.Time:
    time = times.service_time(parameters.of_class(node.service, "ServiceStrategy", job_class))
    return times.scaled(time, model.step.services.get((node.name, job_class), 1))


def _patience(
    model: Model, node: Node, classes: Sequence[str], discipline: str | None
) -> dict[str, Any]:
    array = parameters.find(node.input, "Impatience")
    rules = {} if array is None else parameters.by_class(array)
    rules = {c: rule for c, rule in rules.items() if c in classes and not parameters.is_null(rule)}
    for name, rule in rules.items():
        if parameters.kind(rule) != "Reneging":
            raise Unsupported(f"impatience of the kind {quoted(parameters.kind(rule))}")
        if discipline in ("ps", "delay", "preemptive"):
            raise Unsupported("jobs that renege after their service has started")
        if model.classes[name].is_closed:
            raise Unsupported("closed jobs that renege, which JMT loses for good")
    return {"patience": {c: times.service_time(rule) for c, rule in rules.items()}} if rules else {}
