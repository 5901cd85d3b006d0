"""The features that a model uses. A method must declare each of them, or refuse the model."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from enum import StrEnum

from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import is_exponential, phase_count
from qagg.models.network import Network
from qagg.models.room import binds, when_full
from qagg.models.routing import ROUND_ROBIN, SHORTEST_QUEUE
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import BLOCK, DROP, StandInStation, Station
from qagg.models.topology import NONE, Place


class Feature(StrEnum):
    """Something in a model that a method may be unable to solve. The value is its name in messages.

    Example:
        >>> import qagg
        >>> str(qagg.Feature.FORK)
        'forks'
    """

    NETWORK = "networks"
    LINE = "lines"
    LOG = "logs"
    CLOSED_CLASS = "closed classes"
    OPEN_CLASS = "open classes"
    SEVERAL_CLASSES = "several classes"
    CLASS_SWITCHING = "class switching"
    RENEWAL_ARRIVALS = "renewal arrivals other than Poisson"
    MARKOVIAN_ARRIVALS = "Markovian arrival processes"
    SEVERAL_SERVERS = "stations with several servers"
    LOAD_DEPENDENCE = "load-dependent speeds"
    PROCESSOR_SHARING = "processor sharing"
    LCFS = "last come, first served"
    RANDOM_ORDER = "service in random order"
    PRIORITY = "priorities"
    PREEMPTION = "preemptive priorities"
    GENERAL_SERVICE = "queues whose service is not exponential"
    UNEQUAL_SERVICE = "queues whose mean service differs by class"
    NO_PHASES = "times that are not of phase type"
    ZERO_TIME = "times of 0"
    DROPS = "full stations that drop"
    BLOCKING = "full stations that block"
    PATIENCE = "jobs that give up"
    FORK = "forks"
    PARTIAL_JOIN = "joins that wait for only some tasks"
    SHORTEST_QUEUE = "routing to the shortest queue"
    ROUND_ROBIN = "round-robin routing"
    LIMIT = "population limits"
    SEVERAL_LIMITS = "several limits"
    LIMIT_BY_CLASS = "limits by class"
    LIMIT_DROPS = "limits that drop"
    SEVERAL_SUBMODELS = "several submodels"
    NAMED_REGIONS = "limits and submodels with names"
    FES_STAND_IN = "flow-equivalent stand-ins"
    PHASE_STAND_IN = "phase stand-ins"
    IOHMM_STAND_IN = "IOHMM stand-ins"


# Every method for networks must handle the choices that stand for None. A choice that is missing
# here counts as a feature that no method has declared.
_DISCIPLINES = {
    "fcfs": None,
    "delay": None,
    "ps": Feature.PROCESSOR_SHARING,
    "lcfs": Feature.LCFS,
    "random": Feature.RANDOM_ORDER,
    "priority": Feature.PRIORITY,
    "preemptive": Feature.PREEMPTION,
}
_ROUTERS = {None: None, SHORTEST_QUEUE: Feature.SHORTEST_QUEUE, ROUND_ROBIN: Feature.ROUND_ROBIN}
_WHEN_FULL = {None: None, DROP: Feature.DROPS, BLOCK: Feature.BLOCKING}
_STAND_INS = {
    MixRates: Feature.FES_STAND_IN,
    PhaseStandIn: Feature.PHASE_STAND_IN,
    IohmmStandIn: Feature.IOHMM_STAND_IN,
}

# The features that each field of a network's parts can bring in. A field with none changes no
# mean that a method gives, or is one that every method reads. A test holds this to the classes.
FIELDS: Mapping[str, Mapping[str, tuple[Feature | None, ...]]] = {
    "Network": {
        **dict.fromkeys(("stations", "details"), ()),
        "classes": (Feature.SEVERAL_CLASSES,),
        "forks": (Feature.FORK,),
        "limit": (Feature.LIMIT, Feature.SEVERAL_LIMITS),
        "limits": (Feature.LIMIT, Feature.SEVERAL_LIMITS, Feature.NAMED_REGIONS),
        **dict.fromkeys(("submodel", "replace"), (Feature.SEVERAL_SUBMODELS,)),
        "submodels": (Feature.SEVERAL_SUBMODELS, Feature.NAMED_REGIONS),
    },
    "JobClass": {
        **dict.fromkeys(("name", "home"), ()),
        "routing": (Feature.CLASS_SWITCHING, *_ROUTERS.values()),
        "jobs": (Feature.CLOSED_CLASS,),
        "arrival_rate": (Feature.OPEN_CLASS,),
        "interarrival": (Feature.RENEWAL_ARRIVALS, Feature.MARKOVIAN_ARRIVALS, Feature.NO_PHASES),
        "priority": (Feature.PRIORITY, Feature.PREEMPTION),
    },
    "Station": {
        "name": (),
        "service": (
            *(Feature.GENERAL_SERVICE, Feature.UNEQUAL_SERVICE),
            *(Feature.NO_PHASES, Feature.ZERO_TIME),
        ),
        "discipline": tuple(_DISCIPLINES.values()),
        "servers": (Feature.SEVERAL_SERVERS,),
        "speeds": (Feature.LOAD_DEPENDENCE,),
        **dict.fromkeys(("capacity", "when_full"), tuple(_WHEN_FULL.values())),
        "patience": (Feature.PATIENCE, Feature.NO_PHASES, Feature.ZERO_TIME),
    },
    "StandInStation": {"name": (), "stand_in": tuple(_STAND_INS.values())},
    "Fork": {
        **dict.fromkeys(("name", "to", "join", "tasks"), (Feature.FORK,)),
        "wait_for": (Feature.PARTIAL_JOIN,),
    },
    "Router": dict.fromkeys(("rule", "targets"), tuple(_ROUTERS.values())),
    "Region": dict.fromkeys(("name", "stations"), ()),
    "PopulationLimit": {
        "name": (),
        **dict.fromkeys(("stations", "admission"), (Feature.LIMIT,)),
        "jobs": (Feature.LIMIT, Feature.LIMIT_BY_CLASS),
        "when_full": (Feature.LIMIT_DROPS,),
    },
}

_Uses = Iterator[tuple[str | None, str]]


def features(network: Network, among: Collection[str] | None = None) -> dict[str, str]:
    """The features that `network` uses, each with the name of the first part that uses it.

    What can make no difference is left out, such as a limit with a slot for every job.

    Args:
        among: Keeps only the features of these places, and of the limits within them.
    """
    found: dict[str, str] = {}
    for feature, name in uses(network, among):
        found.setdefault(feature, name)
    return found


def uses(network: Network, among: Collection[str] | None = None) -> Iterator[tuple[str, str]]:
    """Each use of a feature in turn, for a caller that may not need them all."""
    places = network.places if among is None else among
    if among is None:
        yield str(Feature.NETWORK), ""
    finders: list[Callable[[Network, Collection[str]], _Uses]] = [_stations, _routes, _limits]
    for finder in finders if among is not None else [_classes, *finders]:
        yield from ((used, name) for used, name in finder(network, places) if used is not None)


def _classes(network: Network, _: Collection[str]) -> _Uses:
    for job_class in network.classes:
        name, gaps = job_class.name, job_class.interarrival
        if job_class.is_open or job_class.is_closed:
            yield Feature.OPEN_CLASS if job_class.is_open else Feature.CLOSED_CLASS, name
        if isinstance(gaps, MarkovianArrivals):
            yield Feature.MARKOVIAN_ARRIVALS, name
        elif gaps is not None:
            yield Feature.RENEWAL_ARRIVALS, name
            yield None if phase_count(gaps) else Feature.NO_PHASES, name
    if len(network.classes) > 1:
        yield Feature.SEVERAL_CLASSES, ""
    if len(network.all_submodels) > 1:
        yield Feature.SEVERAL_SUBMODELS, ""
    for region in (*network.limits, *network.submodels):
        yield Feature.NAMED_REGIONS, region.name


def _stations(network: Network, places: Collection[str]) -> _Uses:
    for station in network.stations:
        if station.name in places:
            yield from ((feature, station.name) for feature in _of_station(network, station))


def _of_station(network: Network, station: Station | StandInStation) -> Iterator[str | None]:
    if isinstance(station, StandInStation):
        yield _declared(_STAND_INS, type(station.stand_in), "the stand-in")
        return
    yield _declared(_DISCIPLINES, station.discipline, "the discipline")
    yield Feature.SEVERAL_SERVERS if station.servers > 1 else None
    yield Feature.LOAD_DEPENDENCE if station.speeds else None
    visitors = network.visitors(station.name)
    times = [station.service[name] for name in visitors]
    if station.has_queue and network.most_jobs([station.name]) > station.servers:
        patience = [station.patience[name] for name in visitors if name in station.patience]
        yield Feature.PATIENCE if patience else None
        # Alone in a loop the population never changes, so only the mean time matters.
        alone = len(network.topology.visits) == 1 and not patience
        if not (alone or all(is_exponential(time) or time.mean == 0 for time in times)):
            yield Feature.GENERAL_SERVICE
        if not all(math.isclose(time.mean, times[0].mean, rel_tol=1e-12) for time in times):
            yield Feature.UNEQUAL_SERVICE
        times += patience
    for time in times:
        if not phase_count(time):
            yield Feature.NO_PHASES if time.mean else Feature.ZERO_TIME


def _routes(network: Network, places: Collection[str]) -> _Uses:
    visits = network.topology.visits
    for visit in visits:
        if visit.place in places or (visit.kind == Place.SOURCE and places is network.places):
            yield _declared(_ROUTERS, visit.router, "routing by"), visit.place
        if visit.kind == Place.FORK and visit.place in places:
            yield Feature.FORK, visit.place
            if visit.needed < sum(edge.share for edge in visit.edges):
                yield Feature.PARTIAL_JOIN, visit.place
        for edge in visit.edges:
            if edge.target != NONE and (target := visits[edge.target]).place in places:
                yield _declared(_WHEN_FULL, when_full(network, edge), "the rule"), target.place
                if target.job_class != visit.job_class:
                    yield Feature.CLASS_SWITCHING, visit.place


def _limits(network: Network, places: Collection[str]) -> _Uses:
    limits = [limit for limit in network.all_limits if limit.within(places)]
    for limit in limits:
        name = limit.name if limit in network.limits else ""
        yield Feature.SEVERAL_LIMITS if len(limits) > 1 else None, name
        yield Feature.LIMIT_BY_CLASS if limit.by_class else None, name
        if binds(network, limit):
            yield Feature.LIMIT, name
            yield Feature.LIMIT_DROPS if limit.when_full == DROP else None, name


def _declared(table: Mapping, choice: object, what: str) -> str | None:
    return table[choice] if choice in table else f"{what} {getattr(choice, '__name__', choice)}"
