"""Cut a network's submodel out: to replace it by one station, or to study it alone.

A *pass* runs from a job's entry into the submodel to its exit. Where there are several entries or
exits, each is weighted by its flow, so that the mean visits to every station are kept.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from qagg import checks
from qagg.errors import InputError
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.routing import EXIT, SOURCE, Routing
from qagg.models.stand_ins.base import StandIn
from qagg.models.stations import StandInStation, Station

SUBMODEL = "submodel"
# A stay this much shorter than any service changes no reported digit.
_INSTANT = 1e-10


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


def check_submodel(network: Network) -> None:
    """Raise InputError unless one station can take the submodel's place."""
    key, inner = "model.submodel", set(network.submodel)
    if not inner:
        remedy = f"Name the stations to replace, from: {', '.join(list(network.index)[:30])}."
        raise InputError(key, "is empty, so there is nothing to aggregate", remedy)
    for job_class in network.classes:
        if not job_class.is_open and set(job_class.routing) <= inner:
            rule = (
                f"holds every station of the closed class {job_class.name}, which never leaves it"
            )
            raise InputError(key, rule, "Leave one of its stations outside.", network.submodel)
    check_limit_uncut(network, key, network.submodel)
    kept = _names(network) - inner
    if stand_in_name(network) == SUBMODEL and SUBMODEL in kept:
        rule = f"its stand-in is called {SUBMODEL}, and a station or class has that name"
        raise InputError(key, rule, "Rename that station or class.", network.submodel)


def check_limit_uncut(network: Network, key: str, stations: Collection[str]) -> None:
    """Raise InputError if a job that waits at the limit is neither in `stations` nor outside."""
    inner, limited = set(stations), set(network.limit.stations if network.limit else ())
    if inner & limited and not (inner <= limited or limited <= inner):
        rule = f"cuts across the limit on {', '.join(sorted(limited))}"
        remedy = "Take all of the limit's stations, none of them, or nothing but some of them."
        raise InputError(key, rule, remedy, stations)


def replace_submodel(
    network: Network, stand_in: StandIn | Station | StandInStation, *, keep_limit: bool = False
) -> Network:
    """`network` with one station, named by `stand_in_name`, in place of its submodel.

    A limit within the submodel goes with it; `keep_limit` instead leaves it around the stand-in.
    Pass the measures of the result through `outer_measures` before reporting them.
    """
    check_submodel(network)
    name, ways = stand_in_name(network), passages(network)
    merged = dict.fromkeys(network.submodel, name)
    is_station = isinstance(stand_in, Station | StandInStation)
    station = replace(stand_in, name=name) if is_station else StandInStation(name, stand_in)  # type: ignore[type-var,arg-type]
    stations = {merged.get(s.name, s.name): s for s in network.stations} | {name: station}
    classes = tuple(
        _collapsed(c, merged, ways[c.name].onward) if c.name in ways else c for c in network.classes
    )
    limit = network.limit if keep_limit or not absorbs_limit(network) else None
    if limit is not None:
        limit = replace(limit, stations=tuple(merged.get(s, s) for s in limit.stations))
    return Network(tuple(stations.values()), classes, limit)  # type: ignore[arg-type]


def outer_measures(network: Network, measures: Measures) -> Measures:
    """The `measures` of the reduced network, with every key meaning what it does in `network`.

    A stand-in has no utilization, and a class whose home it replaced counts its cycles anew.
    """
    values, intervals = dict(measures.values), dict(measures.intervals)
    for table in (values, intervals):
        table.pop(f"utilization.{stand_in_name(network)}", None)
        if absorbs_limit(network) and "admission_queue" in table:
            _count_waiting_as_inside(table, values[f"throughput.{SUBMODEL}"])
    ways = passages(network)
    for job_class in network.classes:
        if job_class.home in network.submodel:
            _recount_cycles(network, job_class, ways[job_class.name].passes, values, intervals)
    bands = {key: band for key, band in measures.bands.items() if values.get(key) == measures[key]}
    # A stand-in's rows would leave out any wait at a limit that it absorbs.
    tables = {k: v for k, v in measures.tables.items() if k != "by_class" or not network.limit}
    return replace(measures, values=values, intervals=intervals, bands=bands, tables=tables)


def short_circuit(network: Network, jobs_by_class: Mapping[str, int]) -> Network:
    """The submodel alone, closed: a job that leaves it comes straight back.

    Classes with no jobs are left out, and so are stations that only they visit. A class's rate of
    passes is a station's throughput of that class over `Passage.visits` there.
    """
    check_submodel(network)
    ways = passages(network)
    checks.mapping("jobs_by_class", jobs_by_class, ways)
    jobs = {name: count for name, count in jobs_by_class.items() if count}
    routes = {name: ways[name].routing for name in jobs}
    stations, limit = inner_parts(network, routes)
    if limit is not None and len(jobs) == 1 and len(limit.stations) == len(stations):
        jobs = {name: min(count, limit.jobs) for name, count in jobs.items()}
    entering = [name for name in jobs if limit and set(limit.stations) & set(routes[name])]
    if limit is None or sum(jobs[name] for name in entering) <= limit.jobs:
        classes = [JobClass(name, looped(routes[name]), jobs[name]) for name in jobs]
        return Network(stations, tuple(classes))
    # A job must give up its slot between passes, so it steps outside the limit for an instant.
    means = [t.mean for s in stations if isinstance(s, Station) for t in s.service.values()]
    instant = Moments(_INSTANT * min(means, default=1.0))
    gate = Station(unused_name("gate", network), dict.fromkeys(jobs, instant), "delay")
    classes = [JobClass(name, by_way_of(gate.name, routes[name]), jobs[name]) for name in jobs]
    return Network((*stations, gate), tuple(classes), limit)


def in_open_environment(
    network: Network, arrival_rate: float, max_population: int | None = None
) -> Network:
    """The submodel alone, fed by Poisson arrivals that stop while `max_population` are inside.

    The result names the same submodel, and depends on nothing outside it.
    """
    check_submodel(network)
    name, route = _common_route(network)
    stations, limit = inner_parts(network, {name: route})
    inner = tuple(station.name for station in stations)
    arriving = JobClass(name, route, arrival_rate=arrival_rate)
    opened = Network(stations, (arriving,), limit, inner)
    if max_population is None:
        return opened
    pause = Moments(1 / arrival_rate)
    feeder = Station(unused_name("environment", opened), {name: pause})
    circling = JobClass(name, by_way_of(feeder.name, route), jobs=max_population)
    return Network((feeder, *stations), (circling,), limit, inner)


def _common_route(network: Network) -> tuple[str, Routing]:
    """The first visiting class and its route, if all visitors are alike inside the submodel."""
    (name, way), *others = passages(network).items()
    stations = [network.station(station) for station in way.visits]
    for other, other_way in others:
        alike = other_way.routing == way.routing and all(
            isinstance(s, Station) and s.service[other] == s.service[name] for s in stations
        )
        if not alike:
            rule = (
                f"the classes {name} and {other} differ inside the submodel, so their mix matters"
            )
            raise InputError("training.environment", rule, "Use training.environment=same.", "open")
    return name, way.routing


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


def _collapsed(
    job_class: JobClass, merged: Mapping[str, str], onward: Mapping[str, float]
) -> JobClass:
    routing = {
        merged.get(origin, origin): onward if origin in merged else _renamed(row, merged)
        for origin, row in job_class.routing.items()
    }
    home = job_class.home and merged.get(job_class.home, job_class.home)
    return replace(job_class, routing=routing, home=home)


def _count_waiting_as_inside(table: dict[str, float], throughput: float) -> None:
    table[f"population.{SUBMODEL}"] += table["admission_queue"]
    table[f"response_time.{SUBMODEL}"] += table["admission_queue"] / throughput
    for key in [key for key in table if key.startswith("response_time_p")]:
        if key.endswith(f".{SUBMODEL}"):
            del table[key]


def _recount_cycles(
    network: Network,
    job_class: JobClass,
    passes: float,
    values: dict[str, float],
    intervals: dict[str, float],
) -> None:
    """Turn a class's measures by the pass into measures by the visit to its true home."""
    name, thinks_at = job_class.name, network.think_station(job_class)
    if thinks_at is None and abs(passes - 1) < 1e-12:
        return
    scales = {"throughput": 1 / passes, "response_time": passes, "admission_wait": passes}
    for table in (values, intervals):
        for key in [key for key in table if key.endswith(f".{name}")]:
            measure = key.partition(".")[0]
            if measure in scales:
                table[key] *= scales[measure]
            elif measure != "population":
                del table[key]  # Percentiles of a cycle do not follow from those of a pass.
    if thinks_at is not None:
        think_time = network.station(thinks_at).service[name].mean  # type: ignore[union-attr]
        values[f"response_time.{name}"] -= think_time
        values[f"population.{name}"] -= think_time * values[f"throughput.{name}"]
        if f"throughput.{name}" in intervals:
            intervals[f"population.{name}"] = think_time * intervals[f"throughput.{name}"]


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
