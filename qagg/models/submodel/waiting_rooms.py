"""Move blocking off a submodel's boundary, where the blocked job holds nothing up.

A job that is blocked at a delay, a fork or a join keeps no server from others. It might as well
cross the boundary, and wait in a *waiting room*: a delay of no time, in front of the full station.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from qagg.models import room
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.network import Network
from qagg.models.regions import SUBMODEL, Region
from qagg.models.routing import SHORTEST_QUEUE, Router, Row, join_target, places, split_target
from qagg.models.stations import BLOCK, Station
from qagg.models.submodel.replacement import with_submodels
from qagg.models.submodel.rows import retargeted, router
from qagg.models.topology import NONE, Edge, Visit

AnyRegion = TypeVar("AnyRegion", bound=Region)


class Rearranged(NamedTuple):
    """A network in which jobs move just as in another.

    Attributes:
        moved: The places and submodels that have other populations than they have there.
    """

    network: Network
    moved: frozenset[str]


def with_waiting_rooms(network: Network) -> Rearranged:
    """`network` with a waiting room wherever that keeps blocking off a boundary to be replaced."""
    moved: set[str] = set()
    while crossing := next(_crossings(network), None):
        place, full = crossing
        regions = (r for r in network.all_submodels if (place in r) != (full[0] in r))
        moved |= {place, *(region.name for region in regions)}
        network = _with_room(network, place, full)
    return Rearranged(network, frozenset(moved))


def _crossings(network: Network) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each place that blocked jobs could leave, with the station or the choice that blocks them."""
    for visit in network.topology.visits:
        for edge, full in _ways(network, visit):
            if room.when_full(network, edge) == BLOCK and _holds_nothing(network, visit, edge):
                sides = [{(s in r) != (visit.place in r) for s in full} for r in network.replaced]
                if {True} in sides and {True, False} not in sides:
                    yield visit.place, full


def _ways(network: Network, visit: Visit) -> list[tuple[Edge, tuple[str, ...]]]:
    """Each edge with its place, or with all that the shortest queue is chosen among."""
    edges = [edge for edge in visit.edges if edge.target != NONE]
    targets = [network.topology.visits[edge.target] for edge in edges]
    if visit.router != SHORTEST_QUEUE:
        return [(edge, (target.place,)) for edge, target in zip(edges, targets, strict=True)]
    alike = len({target.job_class for target in targets}) == len({e.leaves for e in edges}) == 1
    return [(edge, tuple(target.place for target in targets)) for edge in edges if alike]


def _holds_nothing(network: Network, visit: Visit, edge: Edge) -> bool:
    station = None if visit.station == NONE else network.stations[visit.station]
    roomy = isinstance(station, Station) and station.discipline == "delay" and not station.capacity
    return not edge.leaves and (station is None or roomy)


def _with_room(network: Network, place: str, full: tuple[str, ...]) -> Network:
    """The room lies in every region that holds all of the stations behind it."""
    name, visits = network.unused_name(f"before {full[0][:40]}"), network.topology.visits
    ways = (_ways(network, visits[index]) for index in network.topology.at[place])
    firsts = [visits[edge.target] for own in ways for edge, choices in own if choices == full]
    comers = sorted({network.classes[first.job_class].name for first in firsts})

    def diverted(target: str) -> str:
        station, switched = split_target(target)
        return join_target(name, switched) if station in full else target

    def rerouted(job_class: JobClass) -> JobClass:
        rows = dict(job_class.routing)
        if place in rows and _compared(rows[place]) == (full if len(full) > 1 else None):
            rows[place] = retargeted(rows[place], diverted)
        if job_class.name in comers:
            rows[name] = router(SHORTEST_QUEUE, full)
        return replace(job_class, routing=rows)

    def widened(region: AnyRegion) -> AnyRegion:
        holds = all(station in region for station in full)
        return replace(region, stations=(*region.stations, name)) if holds else region

    bare = replace(
        network,
        stations=(*network.stations, Station(name, dict.fromkeys(comers, Moments(0)), "delay")),
        classes=tuple(map(rerouted, network.classes)),
        forks=tuple(
            replace(f, to=tuple(map(diverted, f.to))) if f.name == place else f
            for f in network.forks
        ),
        limit=network.limit and widened(network.limit),
        limits=tuple(map(widened, network.limits)),
        submodel=(),
        submodels=(),
        replace=None,
    )
    regions = {region.name: widened(region) for region in network.all_submodels}
    # A lone station that has got a room can no longer lend its name.
    for own in (own for own in regions if own in network.index and len(regions[own].stations) > 1):
        regions[own] = replace(regions[own], name=network.unused_name(SUBMODEL))
    replaced = [regions[region.name].name for region in network.replaced]
    return with_submodels(bare, list(regions.values()), replaced)


def _compared(row: Row) -> tuple[str, ...] | None:
    compares = isinstance(row, Router) and row.rule == SHORTEST_QUEUE
    return tuple(places(row)) if compares else None
