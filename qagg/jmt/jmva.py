"""JMVA files. They have demands and no routing, so each class passes its stations in turn."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

from qagg.errors import TooLargeError
from qagg.jmt import document
from qagg.jmt.findings import Findings, Unsupported, listed, quoted
from qagg.jmt.imported import Description
from qagg.jmt.names import Names
from qagg.jmt.what_if import MAX_STEPS
from qagg.models.network import MAX_CLASSES, MAX_STATIONS
from qagg.models.routing import EXIT, SOURCE

_STATIONS = ("listation", "delaystation", "ldstation")


@dataclass(frozen=True)
class Centre:
    """A station, with each class's visits and its demand, which is its time over all of them."""

    is_delay: bool
    servers: int
    speeds: list[float]
    visits: dict[str, float]
    demands: dict[str, float]


@dataclass(frozen=True)
class Model:
    """A JMVA model, under the author's names.

    Attributes:
        loads: The population of each closed class, and the arrival rate of each open one.
        references: The station at which each class's cycles are counted.
    """

    loads: dict[str, float]
    closed: frozenset[str]
    centres: dict[str, Centre]
    references: dict[str, str]

    def route(self, job_class: str) -> list[str]:
        """The stations that the jobs of a class pass, if it has any jobs."""
        centres = self.centres.items() if self.loads[job_class] else ()
        return [name for name, centre in centres if centre.demands[job_class]]


def model_of(root: Element, findings: Findings) -> Model:
    """The model in a `<model>` element."""
    loads, centres = {}, {}
    classes = _named(root, "classes", MAX_CLASSES, findings)
    for name, element in classes.items():
        with findings.at(name):
            loads[name] = _load(element)
    for name, element in _named(root, "stations", MAX_STATIONS, findings).items():
        with findings.at(name):
            centres[name] = _centre(element, list(classes))
    findings.check()
    closed = frozenset(name for name, element in classes.items() if element.tag == "closedclass")
    listed_references = root.findall("parameters/ReferenceStation/Class")
    references = {e.get("name", ""): e.get("refStation", "") for e in listed_references}
    return Model(loads, closed, centres, references)


def names_for(model: Model) -> Names:
    things = [("node", name) for name in model.centres] + [("class", name) for name in model.loads]
    return Names((thing, thing[1]) for thing in things)


def description(model: Model, names: Names, findings: Findings) -> Description:
    """The arguments of `qagg.network`."""
    sections: Description = {"classes": {}, "stations": {}, "routing": {}}
    for job_class, load in model.loads.items():
        if load and not model.route(job_class):
            findings.refuse(job_class, "a class with no demand at any station")
        elif load:
            name = names.of(("class", job_class), job_class)
            sections["classes"][name], sections["routing"][name] = _class(model, job_class, names)
    for name, centre in model.centres.items():
        demands = {c: time for c, time in centre.demands.items() if time and model.loads[c]}
        times = {names.of(("class", c), c): {"mean": time} for c, time in demands.items()}
        if times:
            sections["stations"][names.of(("node", name), name)] = _station(centre, times)
    if not any(model.loads.values()):
        findings.refuse("classes", "no class has jobs or arrivals")
    findings.check()
    return document.tidy(sections)


def note_changes(model: Model, findings: Findings) -> None:
    pairs = [(name, c) for c in model.loads for name in model.route(c)]
    if revisited := [name for name, c in pairs if model.centres[name].visits[c] != 1]:
        findings.note(
            f"A job passes {listed(revisited)} once, for its time over all of JMVA's visits. "
            "The throughput and response time of such a station are therefore by the job, "
            "and not by the visit."
        )
    for job_class, name in model.references.items():
        visits = model.centres[name].visits.get(job_class) if name in model.centres else None
        if visits not in (None, 0, 1) and model.loads[job_class]:
            findings.note(
                f"JMVA's window shows {quoted(job_class)} by the visit to {quoted(name)}: the "
                f"class's throughput there is {visits:g} times qagg's, and its times are divided "
                f"by {visits:g}."
            )
    idle = [name for name in model.centres if all(name != own for own, _ in pairs)]
    if idle := idle + [name for name, load in model.loads.items() if not load]:
        findings.note(f"Left out, since they have no jobs: {listed(idle)}.")


def note_unused(root: Element, findings: Findings) -> None:
    """What a file may hold, but a model of product form has no place for."""
    if regions := [region.get("name", "") for region in root.findall("blockingRegion")]:
        findings.note(f"Left out, since JMVA's models have no regions: {listed(regions)}.")
    if len({element.get("priority", "0") for element in root.findall("parameters/classes/*")}) > 1:
        findings.note("The classes' priorities are left out, since no station serves by priority.")


def steps_of(root: Element, model: Model, findings: Findings) -> list[Model]:
    """The model at each step of its what-if analysis, if it has one."""
    if (analysis := root.find("whatIf")) is None:
        return []
    with findings.at("what-if analysis"):
        texts = analysis.get("values", "").strip("; \n").split(";")
        if len(texts) > MAX_STEPS:
            raise Unsupported(f"it has {len(texts):,} steps, and the limit is {MAX_STEPS:,}")
        return [_changed(model, analysis, _amount(text, "a step")) for text in texts]
    return []


def _changed(model: Model, analysis: Element, value: float) -> Model:
    """A step's value is the new one of a single class, or a factor for all classes."""
    kind, chosen = analysis.get("type", "").lower(), analysis.get("className") or None
    if chosen is not None and chosen not in model.loads:
        raise Unsupported(f"it varies the class {quoted(chosen)}, and there is no such class")

    def varied(amounts: dict[str, float], names: Any) -> dict[str, float]:
        if chosen is not None and chosen not in names:
            raise Unsupported(f"the class {quoted(chosen)} has no {kind}")
        new = {name: amounts[name] * value for name in names} if chosen is None else {chosen: value}
        return amounts | new

    if kind == "service demands":
        name = analysis.get("stationName", "")
        if (centre := model.centres.get(name)) is None:
            raise Unsupported(f"it varies the station {quoted(name)}, and there is no such station")
        demands = {
            c: d * bool(centre.visits[c]) for c, d in varied(centre.demands, model.loads).items()
        }
        return replace(model, centres=model.centres | {name: replace(centre, demands=demands)})
    if kind == "arrival rates":
        return replace(model, loads=varied(model.loads, model.loads.keys() - model.closed))
    if kind in ("number of customers", "customer numbers"):
        loads = varied(model.loads, model.closed)
    elif kind == "population mix" and len(model.closed) == 2 and chosen in model.closed:
        total = sum(model.loads[name] for name in model.closed)
        shares = {name: value if name == chosen else 1 - value for name in model.closed}
        loads = model.loads | {name: total * share for name, share in shares.items()}
    else:
        raise Unsupported(f"the kind {quoted(kind)} does not fit this model")
    for name in model.closed:
        if loads[name] < -1e-6 or abs(loads[name] - round(loads[name])) > 1e-6:
            raise Unsupported(f"a step gives {loads[name]:g} jobs to the class {quoted(name)}")
    return replace(model, loads=loads | {name: round(loads[name]) for name in model.closed})


def _named(root: Element, part: str, most: int, findings: Findings) -> dict[str, Element]:
    elements = root.findall(f"parameters/{part}/*")
    if len(elements) > most:
        rule = f"has {len(elements):,} {part}, and the limit is {most:,}"
        raise TooLargeError(findings.file, rule, "Use a smaller model.")
    for name, count in Counter(element.get("name", "") for element in elements).items():
        if count > 1:
            findings.refuse(name, f"{count} {part} have this name")
    return {element.get("name", ""): element for element in elements}


def _load(element: Element) -> float:
    if element.tag == "openclass":
        return _amount(element.get("rate"), "its arrival rate")
    if element.tag != "closedclass":
        raise Unsupported(f"a class of the kind {quoted(element.tag)}")
    _amount(element.get("population"), "its population")
    return document.whole(element.get("population"), "its population")


def _centre(element: Element, classes: list[str]) -> Centre:
    if element.tag not in _STATIONS:
        raise Unsupported(f"a station of the kind {quoted(element.tag)}")
    visits = {
        c: _amount(text, "a number of visits") for c, text in _texts(element, "visits", classes)
    }
    times = {
        name: [_amount(time, "a service time") for time in text.strip("; \n\t").split(";")]
        for name, text in _texts(element, "servicetimes", classes)
    }
    demands = {name: times[name][0] * visits[name] for name in classes}
    speeds = _speeds([times[name] for name in classes if visits[name] and any(times[name])])
    servers = document.whole(element.get("servers", "1"), "its number of servers")
    if speeds and (servers != 1 or element.tag != "ldstation"):
        raise Unsupported("times that depend on the load, at a delay or with several servers")
    return Centre(element.tag == "delaystation", servers, speeds, visits, demands)


def _texts(station: Element, part: str, classes: list[str]) -> Iterator[tuple[str, str]]:
    entries = station.findall(f"{part}/*")
    for name in classes:
        own = [entry.text or "" for entry in entries if entry.get("customerclass") == name]
        if len(own) != 1:
            raise Unsupported(f"its {part} have {len(own)} entries for the class {quoted(name)}")
        yield name, own[0]


def _speeds(times: list[list[float]]) -> list[float]:
    """The pace with 1, 2, ... jobs, from each class's mean times with so many; none if constant."""
    if not all(all(own) for own in times):
        raise Unsupported("a load-dependent time that is 0 for some numbers of jobs only")
    longest = max(map(len, times), default=0)
    paces = [[own[0] / own[min(n, len(own) - 1)] for n in range(longest)] for own in times]
    speeds = paces[0] if paces else []
    if not all(
        math.isclose(a, b, rel_tol=1e-6) for own in paces for a, b in zip(own, speeds, strict=True)
    ):
        raise Unsupported("times that depend on the load in a different way for each class")
    while len(speeds) > 1 and speeds[-1] == speeds[-2]:
        speeds.pop()
    return speeds if len(speeds) > 1 else []


def _amount(text: str | None, what: str) -> float:
    if (value := document.number(text, what)) < 0:
        raise Unsupported(f"{what} is {value:g}, which is below 0")
    return value


def _class(model: Model, job_class: str, names: Names) -> tuple[dict[str, Any], dict[str, str]]:
    """Its settings and its routing. A closed class thinks at its reference station or a delay."""
    route, load = model.route(job_class), model.loads[job_class]
    if job_class not in model.closed:
        places = [SOURCE, *(names.of(("node", name), name) for name in route), EXIT]
        return {"arrival_rate": load}, dict(itertools.pairwise(places))
    reference = model.references.get(job_class)
    home = min(route, key=lambda name: (not model.centres[name].is_delay, name != reference))
    first = route.index(home)
    places = [names.of(("node", name), name) for name in route[first:] + route[: first + 1]]
    return {"jobs": load, "home": places[0]}, dict(itertools.pairwise(places))


def _station(centre: Centre, times: dict[str, Any]) -> dict[str, Any]:
    """JMVA assumes product form, which processor sharing has whatever the classes' times."""
    if centre.is_delay:
        return {"discipline": "delay", "service": times}
    speeds = {"speeds": centre.speeds} if centre.speeds else {}
    return {"discipline": "ps", "servers": centre.servers, "service": times} | speeds
