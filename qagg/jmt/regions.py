"""JSIM's finite capacity regions, as limits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from qagg.jmt import document
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.nodes import Model
from qagg.jmt.routes import Role, Routes

# Each bound is on the sum of a number that every job of a class has.
_BOUNDS = (
    ("globalConstraint", "maxJobs", "classConstraint", "maxJobsPerClass", "classWeight", "weight"),
    (
        "globalMemoryConstraint",
        "maxMemory",
        "classMemoryConstraint",
        "maxMemoryPerClass",
        "classSize",
        "size",
    ),
)
_KNOWN = {"regionNode", "dropRules", "classDueDate", "classSoftDeadline"} | {
    tag for bound in _BOUNDS for tag in bound[::2]
}


@dataclass(frozen=True)
class Region:
    """A region that bounds something.

    Attributes:
        bounds: Each limit that it makes, outermost first: the `jobs`, and whether it drops.
    """

    name: str
    nodes: Collection[str]
    bounds: list[tuple[int | dict[str, int], bool]]


def regions_of(model: Model, routes: Routes, findings: Findings) -> list[Region]:
    """The regions of `model` that jobs enter and that bound them."""
    regions = []
    for element in model.regions:
        name = element.get("name", "")
        nodes = dict.fromkeys(node.get("nodeName", "") for node in element.findall("regionNode"))
        classes = list(dict.fromkeys(s.job_class for s in routes.rows if s.node in nodes))
        with findings.at(name):
            for unknown in nodes.keys() - model.nodes.keys():
                raise Unsupported(f"it lists {quoted(unknown)}, and there is no such node")
            if bounds := _bounds(element, classes) if classes else []:
                regions.append(Region(name, nodes, bounds))
                _check(model, routes, regions[-1], classes, findings)
    return regions


def _bounds(element: Element, classes: list[str]) -> list[tuple[Any, bool]]:
    for child in (child for child in element if child.tag not in _KNOWN):
        raise Unsupported(f"a region with a {quoted(child.tag)}")
    total, own = _slots(element, classes)
    rules = _by_class(element, "dropRules", "dropThisClass")
    drops = {name: document.flag(rules.get(name, "false"), "its drop rule") for name in classes}
    own = {name: jobs for name, jobs in own.items() if total is None or jobs < total}
    if len(classes) == 1 and own:
        total, own = own[classes[0]], {}
    if total is not None and len(own) == len(classes) and sum(own.values()) <= total:
        total = None
    groups = [({c: n for c, n in own.items() if drops[c] == rule}, rule) for rule in (True, False)]
    bounds: list[tuple[Any, bool]] = [(jobs, rule) for jobs, rule in groups if jobs]
    if total is None:
        return bounds
    if len(set(drops.values())) > 1:
        raise Unsupported(
            "a region that drops some classes and lets others wait for the same slots"
        )
    return [*bounds, (total, drops[classes[0]])]


def _slots(element: Element, classes: list[str]) -> tuple[int | None, dict[str, int]]:
    """The most jobs in all, and of each class that has a bound."""
    totals, own = [], dict[str, int]()
    for whole, most, part, part_most, weight_tag, weight in _BOUNDS:
        texts = _by_class(element, weight_tag, weight)
        weights = {name: document.number(texts.get(name, "1"), weight) for name in classes}
        found = element.find(whole)
        total = -1 if found is None else document.whole(found.get(most), most)
        texts = _by_class(element, part, part_most)
        bounds = {name: document.whole(texts.get(name, "-1"), part_most) for name in classes}
        if set(weights.values()) != {1} and {total, *bounds.values()} != {-1}:
            raise Unsupported(f"a region in which a job's {weight} is not 1")
        totals += [total] * (total != -1)
        own |= {name: min(n, own.get(name, n)) for name, n in bounds.items() if n != -1}
    return min(totals, default=None), own


def _by_class(element: Element, tag: str, attribute: str) -> Mapping[str, str]:
    return {entry.get("jobClass", ""): entry.get(attribute, "") for entry in element.findall(tag)}


def _check(
    model: Model, routes: Routes, region: Region, classes: list[str], findings: Findings
) -> None:
    inside = [stop for stop in routes.rows if stop.node in region.nodes]
    by_class = any(isinstance(jobs, dict) for jobs, _ in region.bounds)
    shared_wait = any(isinstance(jobs, int) and not drops for jobs, drops in region.bounds)
    if shared_wait and len({model.classes[name].priority for name in classes}) > 1:
        raise Unsupported("a region that admits jobs by priority")
    if by_class and any(
        target.job_class != stop.job_class and target.node in region.nodes
        for stop in inside
        for target in routes.rows[stop].targets
    ):
        raise Unsupported("a region with bounds by class, in which jobs switch class")
    meeting = {stop.role for stop in inside} & {Role.FORK, Role.JOIN}
    if len(meeting) == 1:
        raise Unsupported("a region that holds only one of a fork and its join")
    if by_class and shared_wait:
        findings.note(
            f"In the region {quoted(region.name)}, a job first waits for a slot of its class, and "
            "then joins the end of the queue for the shared slots. JMT keeps one queue for both."
        )
