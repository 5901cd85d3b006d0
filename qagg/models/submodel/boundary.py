"""Whether one station, which loses no job and is never full, can take a submodel's place."""

import math
from collections.abc import Iterator

from qagg.errors import InputError
from qagg.models import room
from qagg.models.features import Feature, features
from qagg.models.network import Network
from qagg.models.regions import SUBMODEL
from qagg.models.routing import SHORTEST_QUEUE, Router
from qagg.models.stand_ins.base import StandIn
from qagg.models.stations import BLOCK, DROP
from qagg.models.submodel.passages import Submodel
from qagg.models.submodel.replacement import with_stand_in
from qagg.models.topology import NONE, Edge, Visit

# Why a submodel cannot be replaced, and the remedy.
_Obstacles = Iterator[tuple[str, str]]
_WHOLE = "or solve the whole with aggregate=none."


def checked_submodels(network: Network) -> list[Submodel]:
    """The submodels to replace, inner ones first. Raises InputError unless all of them can be."""
    if not network.replaced:
        key = "model.replace" if network.all_submodels else "model.submodel"
        names = [region.name for region in network.all_submodels] or list(network.index)
        what = "submodels" if network.all_submodels else "stations"
        remedy = f"Name the {what} to replace, from: {', '.join(names[:30])}."
        raise InputError(key, "is empty, so there is nothing to aggregate", remedy)
    submodels = [Submodel(network, region) for region in network.replaced]
    for submodel in submodels:
        check_submodel(submodel)
    return submodels


def check_submodel(submodel: Submodel, key: str | None = None) -> None:
    """Raise InputError, under `key` or its own, unless one station can take its place."""
    finders = (_residents, _limits, _losses, _blocking, _routers, _entries, _homes, _structure)
    for rule, remedy in (obstacle for finder in finders for obstacle in finder(submodel)):
        raise InputError(key or key_of(submodel), rule, remedy)


def key_of(submodel: Submodel) -> str:
    """The config key that lists its places."""
    named = any(region.name == submodel.name != SUBMODEL for region in submodel.network.submodels)
    return f"model.submodels.{submodel.name}" if named else "model.submodel"


def _residents(submodel: Submodel) -> _Obstacles:
    network, visits = submodel.network, submodel.network.topology.visits
    for job_class, chain in zip(network.classes, network.topology.chains, strict=True):
        if chain and all(visits[index].place in submodel.places for index in chain):
            yield (
                f"holds every station of the closed class {job_class.name}, which never leaves it",
                "Leave one of its stations outside.",
            )


def _limits(submodel: Submodel) -> _Obstacles:
    for limit in filter(submodel.region.cuts, submodel.network.all_limits):
        yield (
            f"cuts across the limit on {', '.join(sorted(limit.stations))}",
            "Take all of the limit's stations, none of them, or nothing but some of them.",
        )


def _losses(submodel: Submodel) -> _Obstacles:
    network, cannot = submodel.network, "and a stand-in passes on every job"
    for _, edge in network.topology.edges():
        if submodel.leads_in(edge) and _when_full(network, edge) == DROP:
            place = network.topology.visits[edge.target].place
            yield (
                f"loses jobs, since {place} drops them when it is full, {cannot}",
                f"Leave {place} outside, {_WHOLE}",
            )
    if place := features(network, submodel.places).get(Feature.PATIENCE, ""):
        yield (
            f"loses jobs, since they give up waiting at {place}, {cannot}",
            f"Leave {place} outside, {_WHOLE}",
        )
    for limit in submodel.limits_inside[len(submodel.limits_left) :]:
        if limit.when_full == DROP and room.binds(network, limit):
            yield (
                f"loses jobs, since the limit {limit.name} drops them, {cannot}",
                f"Replace just the places of that limit or some of them, {_WHOLE}",
            )


def _blocking(submodel: Submodel) -> _Obstacles:
    network = submodel.network
    for visit, edge in network.topology.edges():
        enters, inside = submodel.leads_in(edge), visit.place in submodel.places
        if enters != inside and _when_full(network, edge) == BLOCK:
            place = network.topology.visits[edge.target].place
            rule = (
                f"blocks {visit.place} when {place} is full, and a stand-in is never full"
                if enters
                else f"is blocked from outside when {place} is full, and a stand-in cannot show "
                f"how that holds up {visit.place}"
            )
            yield rule, f"Put {visit.place} and {place} both inside or both outside, {_WHOLE}"


def _when_full(network: Network, edge: Edge) -> str | None:
    """As `room.when_full`, but None also if a limit keeps the station from overfilling."""
    if (rule := room.when_full(network, edge)) is None:
        return None
    topology = network.topology
    target = topology.visits[edge.target]
    if any(topology.visits[index].fork != NONE for index in topology.at[target.place]):
        return rule
    limits = (network.all_limits[position] for position in target.limits)
    slots = min((limit.jobs for limit in limits if not limit.by_class), default=math.inf)
    return rule if slots > getattr(network.station(target.place), "capacity", 0) else None


def _routers(submodel: Submodel) -> _Obstacles:
    """The shortest queue goes by the jobs at a station, which a stand-in does not tell."""
    visits = submodel.network.topology.visits
    lone = len(submodel.places) == 1 and not submodel.limits_inside
    for visit in (visit for visit in visits if visit.router == SHORTEST_QUEUE):
        choices = [visits[edge.target] for edge in visit.edges]
        within = [choice.place in submodel.places for choice in choices]
        names = ", ".join(choice.place for choice in choices)
        routes = f"the shortest queue among {names}, chosen at {visit.place},"
        inside = visit.place in submodel.places
        if any(within) and not all(within) and (inside or not lone):
            yield f"{routes} is partly inside it", "Put all of them inside, or none."
        elif all(within) and not inside and len({choice.job_class for choice in choices}) > 1:
            yield f"{routes} decides the class in which a job enters", f"Add {visit.place} to it."
        elif all(within) and not _same_exits(submodel, visit):
            yield (
                f"{routes} decides where a job leaves",
                "Add the places up to where its ways meet.",
            )
        elif inside and not any(within) and not _is_only_exit(submodel, visit):
            yield f"{routes} is one of several ways out", f"Add {names} to it."


def _same_exits(submodel: Submodel, visit: Visit) -> bool:
    rows: list[dict[int, float]] = []
    for choice in visit.edges:
        rows.append({})
        for _, edge, flow in submodel.exits(submodel.counts({choice.target: 1.0})):
            rows[-1][edge.target] = rows[-1].get(edge.target, 0.0) + flow
    return all(_alike(row, rows[0]) for row in rows)


def _alike(row: dict, other: dict) -> bool:
    return row.keys() == other.keys() and all(math.isclose(row[k], other[k]) for k in row)


def _is_only_exit(submodel: Submodel, visit: Visit) -> bool:
    stop = visit.place, submodel.network.classes[visit.job_class].name
    ways = (way for way in submodel.passages.values() if stop in way.visits)
    return all(isinstance(way.onward, Router) for way in ways)


def _entries(submodel: Submodel) -> _Obstacles:
    """A stand-in has one row for each class, so all jobs of a class must fare alike."""
    for name, groups in submodel.entries.items():
        if any(submodel.entry_rows(group) != submodel.passages[name].entries for group in groups):
            yield (
                f"jobs of the class {name} enter it at different places, according to the class "
                "in which they began or the fork that made them",
                "Give those jobs a class of their own.",
            )


def _homes(submodel: Submodel) -> _Obstacles:
    network, remedy = submodel.network, "Leave the home outside, or choose another home."
    for origin, job_class in enumerate(network.classes):
        name, home = job_class.name, job_class.home
        if home not in submodel.places:
            continue
        holds = f"holds {home}, the home of the class {name},"
        if name not in submodel.passages or name not in submodel.passages[name].passes:
            yield f"{holds} whose jobs enter it only in other classes", remedy
        elif room.loses_jobs(network, origin) and not is_one_cycle(submodel, name):
            yield f"{holds} and a lost job that goes there does not begin an ordinary pass", remedy


def is_one_cycle(submodel: Submodel, name: str) -> bool:
    """Whether each pass of the closed class `name` begins at its home, and is one whole cycle."""
    network = submodel.network
    job_class, way = network.classes[network.class_index[name]], submodel.passages[name]
    others = any(name in other.passes for other in submodel.passages.values() if other is not way)
    at_home = way.entries == (({job_class.home: 1.0}, 1.0),) and math.isclose(way.passes[name], 1)
    return at_home and not others and network.think_station(job_class) is None


def _structure(submodel: Submodel) -> _Obstacles:
    try:
        with_stand_in(submodel, StandIn())
    except InputError as error:
        yield f"with one station in its place, {error.key} {error.rule}", f"Change it, {_WHOLE}"
