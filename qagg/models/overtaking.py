"""Closed classes that keep for ever the order or the spacing in which their jobs start."""

from collections import defaultdict
from collections.abc import Iterator

from qagg.models.classes import JobClass
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.topology import Place


def order_warnings(network: Network) -> Iterator[str]:
    """A warning for each set of classes whose results depend on the way in which they start."""
    yield from _convoy_warnings(network)
    yield from _lockstep_warnings(network)


def _convoy_warnings(network: Network) -> Iterator[str]:
    convoys = defaultdict(list)
    for job_class in network.classes:
        if job_class.is_closed and _in_single_file(network, job_class):
            steps = frozenset((origin, *row) for origin, row in job_class.routing.items())
            convoys[steps].append(job_class)
    for convoy in convoys.values():
        # Round a loop, two classes have only one order unless each has several jobs.
        orders_differ = len(convoy) > 2 or sum(c.jobs != 1 for c in convoy) == 2
        if orders_differ and _served_apart(network, convoy):
            yield (
                f"The classes {', '.join(c.name for c in convoy)} can never overtake each other, "
                "so the results hold only for the order in which they start: each class in a block."
            )


def _lockstep_warnings(network: Network) -> Iterator[str]:
    """Jobs that reach a shared server together leave it together, if nothing is left to chance."""
    regular = [c for c in network.classes if c.is_closed and _like_clockwork(network, c)]
    for station in network.stations if regular else ():
        jobs = sum(c.jobs or 0 for c in regular if station.name in c.routing)
        if isinstance(station, Station) and station.discipline == "ps" and jobs > station.servers:
            yield (
                f"Jobs with constant times and one route share {station.name}, so the results "
                "depend on how they start. A simulation starts them together, and the exact "
                "solution spreads them at random. Give one of their times an scv above 0."
            )
            return


def _like_clockwork(network: Network, job_class: JobClass) -> bool:
    stations = map(network.station, job_class.routing)
    # In a loop of one station the population never changes, however the jobs are spaced.
    return (
        len(job_class.routing) > 1
        and _has_one_route(network, job_class)
        and all(isinstance(s, Station) and s.service[job_class.name].scv < 1e-20 for s in stations)
    )


def _has_one_route(network: Network, job_class: JobClass) -> bool:
    """Whether its jobs pass one loop of stations, and keep their class."""
    own, topology = network.class_index[job_class.name], network.topology
    visits = (topology.visits[index] for index in topology.chains[own])
    return all(v.kind == Place.STATION and v.job_class == own and len(v.edges) == 1 for v in visits)


def _in_single_file(network: Network, job_class: JobClass) -> bool:
    limits = (limit for limit in network.all_limits if limit.admission == "random")
    if any(set(limit.stations) & set(job_class.routing) for limit in limits):
        return False
    stations = map(network.station, job_class.routing)
    return _has_one_route(network, job_class) and all(
        isinstance(s, Station) and s.discipline == "fcfs" and s.servers == 1 for s in stations
    )


def _served_apart(network: Network, convoy: list[JobClass]) -> bool:
    stations = map(network.station, convoy[0].routing)
    return any(
        isinstance(s, Station) and len({s.service[c.name] for c in convoy}) > 1 for s in stations
    )
