"""What in a network keeps a flow-equivalent server from being exact.

It is exact if all that can affect the submodel has a product form, whatever lies downstream. It is
exact too if the submodel's state is nothing but its mix of jobs, whatever lies outside.
"""

from collections import defaultdict

from qagg.declarations import CONVOLUTION
from qagg.models import room
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import is_exponential
from qagg.models.features import Feature, features
from qagg.models.graphs import reaching
from qagg.models.network import Network
from qagg.models.routing import SHORTEST_QUEUE
from qagg.models.stations import BLOCK, Station
from qagg.models.submodel import Submodel, unlike_classes
from qagg.models.topology import NONE, Place

_BY_PRIORITY = {"priority": Feature.PRIORITY, "preemptive": Feature.PREEMPTION}
_OF_LIMITS = (Feature.LIMIT, Feature.SEVERAL_LIMITS, Feature.LIMIT_BY_CLASS, Feature.LIMIT_DROPS)

# A feature that breaks the product form, and the name of the place, class or limit that has it.
Breach = tuple[str, str]


def breaches(submodel: Submodel) -> list[Breach]:
    """All that can affect the submodel and has no product form."""
    network, upstream = submodel.network, _upstream(submodel)
    places = [place for place in network.places if place in upstream]
    if _has_one_job(submodel, places):
        return []
    # A limit around one exponential queue that treats all alike only changes its speeds.
    harmless = submodel.limits_on_all if is_birth_death(submodel) else ()
    limits = [x for x in network.all_limits if x not in harmless and room.binds(network, x)]
    return [
        *(breach for place in places for breach in of_place(network, place)),
        *_of_sources(network, upstream),
        *((Feature.LIMIT, x.name) for x in limits if not upstream.isdisjoint(x.stations)),
    ]


def of_place(network: Network, place: str) -> list[Breach]:
    """The features of one station or fork that break the product form."""
    used = [f for f in features(network, [place]) if f not in _OF_LIMITS]
    priorities = {network.classes[network.class_index[c]].priority for c in network.visitors(place)}
    idle = _BY_PRIORITY.values() if len(priorities) == 1 else ()
    return [(f, place) for f in used if not CONVOLUTION.handles([f]) and f not in idle]


def is_memoryless(submodel: Submodel) -> bool:
    """Whether the jobs of each class that are in it say all about its future."""
    station = _lone_exponential_station(submodel)
    return station is not None and (not station.has_queue or len(submodel.passages) == 1)


def is_birth_death(submodel: Submodel) -> bool:
    """Whether the number of jobs in it says all about the times at which they leave."""
    return _lone_exponential_station(submodel) is not None and unlike_classes(submodel) is None


def _lone_exponential_station(submodel: Submodel) -> Station | None:
    network, (place, *others) = submodel.network, submodel.region.stations
    station = None if others else network.station(place)
    if not isinstance(station, Station):
        return None
    # A join cares which task leaves, and not only when one does.
    tasks = any(network.topology.visits[i].fork != NONE for i in network.topology.at[place])
    in_order = station.discipline == "fcfs" and station.servers == 1 and place == submodel.name
    ways = submodel.passages.items()
    plain = all(list(way.routing) == [c] and is_exponential(station.service[c]) for c, way in ways)
    return station if plain and (not tasks or (in_order and len(ways) == 1)) else None


def _upstream(submodel: Submodel) -> set[str | int]:
    """The places, and by the numbers of their classes the sources, that can affect it."""
    network, visits = submodel.network, submodel.network.topology.visits
    affects: dict[str | int, list[str | int]] = defaultdict(list)
    for visit, edge in network.topology.edges():
        if edge.target != NONE:
            here = visit.origin if visit.kind == Place.SOURCE else visit.place
            there = visits[edge.target].place
            affects[here].append(there)
            if visit.router == SHORTEST_QUEUE or room.when_full(network, edge) == BLOCK:
                affects[there].append(here)
    for limit in network.all_limits:
        for place in limit.stations:
            affects[place].append(limit.name)
            affects[limit.name].append(place)
    return reaching(affects, submodel.places)


def _has_one_job(submodel: Submodel, places: list[str]) -> bool:
    """A job that meets no other has mean times that simply add up, unless it races itself."""
    network, topology = submodel.network, submodel.network.topology
    visits = [topology.visits[index] for place in places for index in topology.at[place]]
    origins = [network.classes[origin] for origin in {visit.origin for visit in visits}]
    forks = [visit for visit in visits if visit.kind == Place.FORK]
    return (
        [job_class.jobs for job_class in origins] == [1]
        and all(f.place in submodel.places for f in forks)
        and all(f.needed == sum(edge.share for edge in f.edges) for f in forks)
        and all(isinstance(network.station(v.place), Station) for v in visits if v.station != NONE)
    )


def _of_sources(network: Network, upstream: set[str | int]) -> list[Breach]:
    found: list[Breach] = []
    for origin, job_class in enumerate(network.classes):
        if origin not in upstream:
            continue
        if (gaps := job_class.interarrival) is not None:
            markovian = isinstance(gaps, MarkovianArrivals)
            kind = Feature.MARKOVIAN_ARRIVALS if markovian else Feature.RENEWAL_ARRIVALS
            found.append((kind, job_class.name))
        if rule := network.topology.visits[network.topology.chains[origin][0]].router:
            kind = Feature.SHORTEST_QUEUE if rule == SHORTEST_QUEUE else Feature.ROUND_ROBIN
            found.append((kind, job_class.name))
    return found
