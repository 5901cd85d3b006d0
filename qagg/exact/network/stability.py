"""Whether a network can carry its open classes.

A bottleneck's *headroom* is the factor by which all arrival rates could grow before it saturates.
Closed classes take none of it: behind a long open queue, their few jobs are hardly ever served.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qagg.errors import UnstableError
from qagg.exact.network.loads import balanced, capacities, loses, sure_flows, work_of
from qagg.exact.network.saturation import Entries, residents, saturated_headroom
from qagg.models.graphs import reached
from qagg.models.network import Network
from qagg.models.regions import WAIT, PopulationLimit
from qagg.models.routing import SHORTEST_QUEUE
from qagg.models.stations import BLOCK, Station
from qagg.models.topology import NONE, Place, Visit

# Rounding must not let a load of exactly 1 through.
_MARGIN = 1e-9
_ALIKE = 1.0001


class _Bottleneck(NamedTuple):
    headroom: float
    name: str
    remedy: str
    places: tuple[str, ...]
    flows: np.ndarray  # What each class adds to its load.


def check_stable(network: Network) -> None:
    """Raise UnstableError if it is certain that the open classes' arrivals cannot be carried."""
    flows = sure_flows(network)
    found = [*_stations(network, flows), *_balancers(network), *_limits(network, flows)]
    found += _blocked(network, flows)
    if over := [bottleneck for bottleneck in found if bottleneck.headroom <= 1 + _MARGIN]:
        # A limit carries no more than what is inside it, and that is then the one to name.
        least = min(bottleneck.headroom for bottleneck in over)
        worst = (bottleneck for bottleneck in over if bottleneck.headroom <= _ALIKE * least)
        raise _error(network, min(worst, key=lambda bottleneck: len(bottleneck.places)))


def _error(network: Network, worst: _Bottleneck) -> UnstableError:
    culprit = network.classes[int(np.argmax(worst.flows))]
    users = [c for c, flow in zip(network.classes, worst.flows, strict=True) if flow > 0]
    rates = [f"{worst.headroom * (c.arrival_rate or 0):.4g}" for c in users]
    carried = f"an arrival rate below {rates[0]}"
    if len(users) > 1:
        listed = ", ".join(f"{rate} for {c.name}" for rate, c in zip(rates, users, strict=True))
        carried = f"arrival rates, in this proportion, below {listed}"
    reason = f"{worst.name} can only carry {carried}"
    key, value = f"model.classes.{culprit.name}.arrival_rate", culprit.arrival_rate
    if culprit.interarrival is not None:
        key, value = f"model.classes.{culprit.name}.interarrival", ...  # type: ignore[assignment]
    remedy = f"Lower the rate, or {worst.remedy}."
    error = UnstableError(key, f"the network is unstable, since {reason}", remedy, value)
    error.places, error.headroom, error.reason = worst.places, float(worst.headroom), reason
    return error


def _stations(network: Network, flows: np.ndarray) -> Iterator[_Bottleneck]:
    loads = network.by_class_and_station(flows * work_of(network))
    for station, load, capacity in zip(network.stations, loads.T, capacities(network), strict=True):
        if load.any():
            name, remedy = f"the station {station.name}", "make that station faster"
            yield _Bottleneck(capacity / load.sum(), name, remedy, (station.name,), load)


def _balancers(network: Network) -> Iterator[_Bottleneck]:
    if (best := balanced(network)) is not None:
        places, several = best.bottleneck, len(best.bottleneck) > 1
        name = (
            f"the stations {', '.join(places)} together" if several else f"the station {places[0]}"
        )
        loads = network.by_class_and_station(best.flows * work_of(network))
        load = loads[:, [network.index[place] for place in places]].sum(axis=1)
        remedy = "make one of them faster" if several else "make that station faster"
        yield _Bottleneck(best.headroom, name, remedy, places, load)


def _limits(network: Network, flows: np.ndarray) -> Iterator[_Bottleneck]:
    for number, limit in enumerate(network.all_limits):
        nested = [other for other in network.all_limits[number + 1 :] if other.within(limit)]
        pools = limit.jobs if isinstance(limit.jobs, Mapping) else {None: limit.jobs}
        for name, slots in pools.items() if limit.when_full == WAIT else ():
            if entries := _entries(network, flows, limit.stations, name):
                keeping = (c for c in residents(network, limit.stations) if name in (None, c.name))
                free = slots - sum(job_class.jobs or 0 for job_class in keeping)
                headroom = _headroom(network, flows, limit.stations, entries, free, nested)
                if headroom is None:
                    headroom = math.inf if name else _by_littles_law(network, flows, limit, free)
                jobs = f"{slots} jobs of the class {name}" if name else f"{slots} jobs"
                part = f"the limit of {jobs} inside {', '.join(limit.stations[:10])}"
                load = _by_origin(network, entries)
                yield _Bottleneck(headroom, part, "admit more jobs at a time", limit.stations, load)


def _blocked(network: Network, flows: np.ndarray) -> Iterator[_Bottleneck]:
    """A queue without a bound, whose servers are held up by the full stations after it."""
    visits, blocks = network.topology.visits, defaultdict(set)
    for visit, edge in network.topology.edges():
        if edge.when_full == BLOCK and visit.kind == Place.STATION:
            blocks[visit.place].add(visits[edge.target].place)
    for first in (name for name in blocks if _is_plain_queue(network, name)):
        places = (first, *sorted(reached(blocks, [first]) - {first}))
        stations: list[Any] = [network.station(place) for place in places]
        jobs = stations[0].servers + sum(station.capacity for station in stations[1:])
        entries = {
            index: entry
            for index, entry in _entries(network, flows, places).items()
            if all(visits[target].place == first for target in entry[1])
        }
        if entries and (headroom := _headroom(network, flows, places, entries, jobs)) is not None:
            name = f"the station {first}, blocked by {', '.join(places[1:10])},"
            remedy = "give the stations that block it more room"
            yield _Bottleneck(headroom, name, remedy, places, _by_origin(network, entries))


def _is_plain_queue(network: Network, name: str) -> bool:
    station = network.station(name)
    if not isinstance(station, Station) or station.capacity or station.speeds:
        return False
    return station.discipline in ("fcfs", "lcfs", "random") and not network.limits_at(name)


def _entries(
    network: Network, flows: np.ndarray, places: Collection[str], job_class: str | None = None
) -> Entries:
    """The flows that are sure to enter `places`, in any class or in `job_class`."""
    visits, entries = network.topology.visits, {}

    def enters(target: int) -> bool:
        inside = target != NONE and visits[target].place in places
        return inside and job_class in (None, network.classes[visits[target].job_class].name)

    for index in np.flatnonzero(flows).tolist():
        visit = visits[index]
        edges = [e for e in visit.edges if enters(e.target) and not loses(network, e)]
        is_sure = visit.router != SHORTEST_QUEUE or len(edges) == len(visit.edges)
        if edges and is_sure and visit.place not in places:
            entries[index] = flows[index] * sum(e.share for e in edges), [e.target for e in edges]
    return entries


def _headroom(
    network: Network,
    flows: np.ndarray,
    places: Collection[str],
    entries: Entries,
    jobs: int,
    limits: Collection[PopulationLimit] = (),
) -> float | None:
    """The headroom of `places` with `jobs` always in them. It may be too low where it is over 1."""
    visits = network.topology.visits
    inside = [
        i for i, visit in enumerate(visits) if visit.place in places and visit.station != NONE
    ]
    timed = all(visits[index].time and visits[index].router != SHORTEST_QUEUE for index in inside)
    balancing = any(visits[index].router == SHORTEST_QUEUE for index in entries)
    if timed and not balancing and not residents(network, places):
        # Some station is always at work, which settles a light load without solving anything.
        work = sum(flows[index] * _service(network, visits[index], min) for index in inside)
        if work < 1 - _MARGIN:
            return 1 / work if work else math.inf
    return saturated_headroom(network, places, entries, jobs, limits)


def _by_littles_law(
    network: Network, flows: np.ndarray, limit: PopulationLimit, slots: int
) -> float:
    """A bound on the headroom: a job holds its slot at least while it is served."""
    held = 0.0
    for flow, visit in zip(flows, network.topology.visits, strict=True):
        # The tasks of a job share its slot.
        shares = any(fork.place in limit for fork in network.topology.forks_around(visit))
        if visit.place in limit and visit.time is not None and not shares:
            held += flow * _service(network, visit, max)
    return slots / held if held else math.inf


def _service(network: Network, visit: Visit, which_speed: Callable) -> float:
    station: Any = network.stations[visit.station]
    return visit.time.mean / which_speed(station.speeds, default=1.0)  # type: ignore[union-attr]


def _by_origin(network: Network, entries: Entries) -> np.ndarray:
    origins = [network.topology.visits[index].origin for index in entries]
    return np.bincount(origins, [flow for flow, _ in entries.values()], len(network.classes))
