"""Where JMT's rules are not qagg's. Each such place is refused, or else gets a note."""

from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element

from qagg.jmt.findings import Findings, listed, quoted
from qagg.jmt.jsim import Translation
from qagg.jmt.nodes import Kind, Model
from qagg.jmt.routes import Role
from qagg.models.stations import DROP


def check_closed_jobs_stay(translation: Translation, findings: Findings) -> None:
    """JMT loses a closed job that is dropped, where qagg would send it home."""
    model, bounds = translation.model, list(_dropping(translation))
    chains = translation.routes.chains() if bounds else {}
    for name, nodes, jobs in bounds:
        coming = [c for c, chain in chains.items() if any(stop.node in nodes for stop in chain)]
        closed = [c for c in coming if model.classes[c].is_closed]
        forked = any(stop.role == Role.FORK for c in coming for stop in chains[c])
        room = jobs if isinstance(jobs, int) else min(jobs.values())
        if closed and (forked or coming != closed or sum(map(model.jobs, closed)) > room):
            cause = "it drops closed jobs, which JMT loses for good. Let them wait or be blocked"
            findings.refuse(name, cause)


def _dropping(translation: Translation) -> Iterator[tuple[str, Collection[str], Any]]:
    """The name, nodes and bound of each region or station that drops jobs."""
    for region in translation.regions:
        yield from ((region.name, region.nodes, jobs) for jobs, drops in region.bounds if drops)
    for name, (settings, _) in translation.stations.items():
        if settings.get("when_full") == DROP:
            yield name, [name], settings["capacity"]


def note_rules(translation: Translation, findings: Findings) -> None:
    routes = translation.routes
    if staying := [stop.node for stop in routes.rows if stop.passes]:
        findings.note(
            f"To keep JMT's rules, stations with a time of 0 stand for {listed(staying)}."
        )
    if routes.dead_ends:
        findings.note(
            f"Jobs have no way on from {listed(stop.node for stop in routes.dead_ends)}. "
            "JMT discards them or gets stuck; here they leave by the exit."
        )
    _note_blocking(translation, findings)


def _note_blocking(translation: Translation, findings: Findings) -> None:
    model, rows = translation.model, translation.routes.rows
    blocked = [stop for stop in rows if translation.blocks(stop)]
    for name in (stop.node for stop in blocked if stop.passes):
        if model.nodes[name].kind == Kind.SOURCE:
            findings.note(
                f"The source {quoted(name)} can be blocked, and JMT then stops its arrivals. Here "
                "they go on and are dropped, which is the same only for one Poisson class."
            )
    stations = (stop.node for stop in blocked if stop.role == Role.STATION)
    if bounded := [name for name in stations if model.size(model.nodes[name]) is not None]:
        findings.note(
            f"A blocked job keeps its place at {listed(bounded)}. In JMT it keeps only its "
            "server, so one more job fits there meanwhile."
        )
    for region in translation.regions:
        entered = (
            t for stop in blocked if stop.node not in region.nodes for t in rows[stop].targets
        )
        if any(stop.node in region.nodes and translation.is_blocker(stop) for stop in entered):
            findings.note(
                f"A job that enters {quoted(region.name)} and finds its station full holds "
                "its last server. In JMT it frees that server."
            )


def note_left_out(sim: Element, translation: Translation, findings: Findings) -> None:
    model, used = translation.model, {stop.job_class for stop in translation.routes.rows}
    stations = [node.name for node in model.nodes.values() if node.kind == Kind.STATION]
    idle = [name for name in stations if name not in translation.stations]
    if idle := idle + [name for name in model.classes if name not in used]:
        findings.note(f"Left out, since no job reaches them: {listed(idle)}.")
    if sim.get("maxSimulated", "-1").strip() not in ("-1", "-1.0", ""):
        findings.note(
            f"JMT stops this model at the time {quoted(sim.get('maxSimulated', ''))}. "
            "qagg gives its steady state."
        )
    for name in _preloaded_otherwise(model):
        findings.note(
            f"The class {quoted(name)} has {model.jobs(name)} jobs, though the file preloads "
            f"{sum(model.preload[name].values())}. JMT's command line would run with those."
        )


def _preloaded_otherwise(model: Model) -> Iterator[str]:
    for name, user_class in model.classes.items():
        placed = model.preload.get(name)
        if placed and user_class.is_closed and sum(placed.values()) != user_class.jobs:
            yield name
