"""Helpers for solvers that know of one limit, one submodel and routing by probabilities."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from qagg.errors import InputError
from qagg.models.classes import JobClass
from qagg.models.network import Network
from qagg.models.regions import SUBMODEL, PopulationLimit
from qagg.models.routing import EXIT, SOURCE, Routing
from qagg.models.stations import StandInStation, Station


@dataclass(frozen=True)
class Passage:
    """How one class passes through a set of stations.

    Attributes:
        routing: The way through, from `source` to `exit`.
        onward: The share of the passes that end at each place outside.
        passes: Mean passes for one arrival of the class, or one visit to its home.
        visits: Mean visits to each station in one pass.
    """

    routing: Routing
    onward: Mapping[str, float]
    passes: float
    visits: Mapping[str, float]


def passage(job_class: JobClass, stations: Collection[str]) -> Passage | None:
    """The class's way through `stations`, or None if it never enters or leaves them."""
    flows = {SOURCE: 1.0, **job_class.visits}
    entries: dict[str, float] = defaultdict(float)
    onward: dict[str, float] = defaultdict(float)
    for origin, row in job_class.routing.items():
        for target, share in row.items():
            if (origin in stations) != (target in stations):
                (entries if target in stations else onward)[target] += flows[origin] * share
    if not entries:
        return None
    inner = [name for name in stations if name in job_class.routing]
    outside = dict.fromkeys(onward, EXIT)
    rows = {name: _renamed(job_class.routing[name], outside) for name in inner}
    passes = sum(entries.values())
    visits = {name: flows[name] / passes for name in inner}
    return Passage({SOURCE: _shares(entries), **rows}, _shares(onward), passes, visits)


def passages(network: Network) -> dict[str, Passage]:
    """The passage of each class that enters and leaves the submodel, by the class's name."""
    stations = _inner_names(network)
    found = {job_class.name: passage(job_class, stations) for job_class in network.classes}
    return {name: way for name, way in found.items() if way is not None}


def absorbs_limit(network: Network) -> bool:
    """Whether the limit lies within the submodel. Jobs that wait at it then count as inside."""
    return network.limit is not None and set(network.limit.stations) <= set(network.submodel)


def stand_in_name(network: Network) -> str:
    """The name under which the stand-in's measures go.

    A lone station lends its own, unless feedback or a limit makes a pass differ from a visit.
    """
    if len(network.submodel) != 1 or absorbs_limit(network):
        return SUBMODEL
    name = network.submodel[0]
    feedback = any(name in job_class.routing.get(name, ()) for job_class in network.classes)
    return SUBMODEL if feedback else name


def reports_submodel(network: Network) -> bool:
    """Whether solvers report the submodel as a whole, for comparison with its stand-in."""
    named_apart = stand_in_name(network) == SUBMODEL and SUBMODEL not in _names(network)
    return named_apart and bool(passages(network))


def check_limit_uncut(network: Network, key: str, stations: Collection[str]) -> None:
    """Raise InputError if a job that waits at the limit is neither in `stations` nor outside."""
    inner, limited = set(stations), set(network.limit.stations if network.limit else ())
    if inner & limited and not (inner <= limited or limited <= inner):
        rule = f"cuts across the limit on {', '.join(sorted(limited))}"
        remedy = "Take all of the limit's stations, none of them, or nothing but some of them."
        raise InputError(key, rule, remedy, stations)


def inner_parts(
    network: Network, routes: Mapping[str, Routing]
) -> tuple[tuple[Station | StandInStation, ...], PopulationLimit | None]:
    """The stations on `routes`, knowing of those classes only, and the limit among them."""
    stations = []
    for station in network.stations:
        visitors = [name for name, route in routes.items() if station.name in route]
        if visitors and isinstance(station, Station):
            station = replace(station, service={name: station.service[name] for name in visitors})
        elif visitors and isinstance(station, StandInStation):
            station = replace(station, stand_in=station.stand_in.for_classes(tuple(visitors)))
        if visitors:
            stations.append(station)
    if network.limit is None or not absorbs_limit(network):
        return tuple(stations), None
    limited = tuple(s.name for s in stations if s.name in network.limit.stations)
    return tuple(stations), replace(network.limit, stations=limited) if limited else None


def looped(route: Routing) -> Routing:
    """`route` with its exit joined to its entries."""
    looped = {}
    for origin, row in route.items():
        shares = defaultdict(float, {target: p for target, p in row.items() if target != EXIT})
        for entry, share in route[SOURCE].items():
            shares[entry] += row.get(EXIT, 0.0) * share
        looped[origin] = {target: min(share, 1.0) for target, share in shares.items()}
    return {origin: row for origin, row in looped.items() if origin != SOURCE}


def by_way_of(station: str, route: Routing) -> Routing:
    """`route` closed through `station`, which comes first and so is the home."""
    ends = {SOURCE: station, EXIT: station}
    return {ends.get(origin, origin): _renamed(row, ends) for origin, row in route.items()}


def _renamed(row: Mapping[str, float], names: Mapping[str, str]) -> dict[str, float]:
    shares: dict[str, float] = defaultdict(float)
    for target, share in row.items():
        shares[names.get(target, target)] += share
    return {target: min(share, 1.0) for target, share in shares.items()}


def _shares(flows: Mapping[str, float]) -> dict[str, float]:
    # Rounding keeps the outer network's last bits out of the submodel's description.
    total = sum(flows.values())
    return {name: float(f"{flow / total:.13g}") for name, flow in sorted(flows.items())}


def _inner_names(network: Network) -> list[str]:
    return [name for name in network.index if name in network.submodel]


def _names(network: Network) -> set[str]:
    return {*network.index, *(job_class.name for job_class in network.classes)}


def unused_name(name: str, network: Network) -> str:
    """`name`, lengthened until no station or class of `network` has it."""
    taken = _names(network)
    while name in taken:
        name += "_"
    return name
