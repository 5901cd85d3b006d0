"""The rules that tie a network's parts together. Each part has checked its own values."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.regions import PopulationLimit, Region, check_nested
from qagg.models.room import drops_on, first_visits, loses_jobs
from qagg.models.routing import EXIT, SOURCE
from qagg.models.stations import StandInStation
from qagg.models.topology import NONE, Place, Visit

if TYPE_CHECKING:
    from qagg.models.network import Network


def check_names(network: "Network") -> None:
    """Raise InputError if a name is taken twice, or stands for nothing."""
    taken = {SOURCE, EXIT}
    for key, name in _names(network):
        if checks.name(key, name) in taken:
            remedy = (
                "Give each station, class, fork, join, limit and submodel its own, "
                f"other than {SOURCE} and {EXIT}."
            )
            raise InputError(key, "the name is taken", remedy, name)
        taken.add(name)
    _check_rows(network)
    for key, region in (_limits(network) | _named_submodels(network)).items():
        key = f"{key}.stations" if isinstance(region, PopulationLimit) else key
        checks.each(
            key, region.stations, lambda k, v: checks.choice(k, v, network.places, "station")
        )
    for key, limit in _limits(network).items():
        if isinstance(limit.jobs, Mapping):
            checks.mapping(f"{key}.jobs", limit.jobs, network.class_index)
    check_nested(_limits(network))


def check_routes(network: "Network") -> None:
    """Raise InputError unless every job has a way through `network` that takes time."""
    _ = network.topology  # Refuses dead ends, and places out of reach.
    for station in network.stations:
        with under(f"stations.{station.name}"):
            if isinstance(station, StandInStation):
                station.stand_in.check_classes(network.visitors(station.name))
            else:
                checks.mapping("service", station.service, network.class_index)
                checks.mapping("patience", station.patience, network.class_index)
    submodels = _named_submodels(network)
    if network.submodel:
        submodels = {"submodel": Region(network.submodel, name="submodel"), **submodels}
    check_nested(submodels)
    for key, region in (_limits(network) | submodels).items():
        check_whole_forks(network, key, region)
    for key, limit in _limits(network).items():
        _check_residents(network, key, limit)
    for origin, job_class in enumerate(network.classes):
        if job_class.is_closed:
            _check_cycle(network, origin)
    first_visits(network)


def _names(network: "Network") -> Iterator[tuple[str, str]]:
    for key in ("stations", "classes", "forks", "limits", "submodels"):
        yield from ((key, item.name) for item in getattr(network, key))
    yield from ((f"forks.{fork.name}.join", fork.join) for fork in network.forks)


def _limits(network: "Network") -> dict[str, PopulationLimit]:
    named = {limit.name for limit in network.limits}
    return {f"limits.{x.name}" if x.name in named else "limit": x for x in network.all_limits}


def _named_submodels(network: "Network") -> dict[str, Region]:
    return {f"submodels.{region.name}": region for region in network.submodels}


def _check_rows(network: "Network") -> None:
    forks = {fork.name for fork in network.forks}
    for job_class in network.classes:
        key = f"classes.{job_class.name}"
        for place in job_class.routing:
            if place in forks:
                remedy = f"Remove the row: its tasks go where forks.{place}.to says."
                raise InputError(f"{key}.routing.{place}", "a fork has no row", remedy)
            if place != SOURCE:
                checks.choice(f"{key}.routing", place, network.places, "station")
        if job_class.home is not None:
            checks.choice(f"{key}.home", job_class.home, network.index, "station")


def check_whole_forks(network: "Network", key: str, region: Region) -> None:
    """A job that is split would otherwise be neither inside the region nor outside."""
    topology = network.topology
    for fork in network.forks:
        if fork.name in region or fork.join in region:
            between = (
                visit.place
                for visit in topology.visits
                if any(around.place == fork.name for around in topology.forks_around(visit))
            )
            whole = dict.fromkeys([fork.name, *between, fork.join])
            if missing := [place for place in whole if place not in region]:
                rule = f"holds only a part of the fork {fork.name}"
                remedy = f"Add {', '.join(missing)}, or leave out {fork.name} and {fork.join}."
                raise InputError(key, rule, remedy)


def _check_residents(network: "Network", key: str, limit: PopulationLimit) -> None:
    """A closed class that never leaves a limit keeps its slots for ever."""
    visits = network.topology.visits
    inside = [[visits[i].place in limit for i in chain] for chain in network.topology.chains]
    residents = [c for c, own in zip(network.classes, inside, strict=True) if own and all(own)]
    for resident in residents:
        needed = resident.jobs or 0
        if not limit.by_class:
            needed = sum(c.jobs or 0 for c in residents) + (len(residents) < sum(map(any, inside)))
        if needed > limit.slots(resident.name):
            rule = f"the class {resident.name} never leaves the limit, so some jobs never enter"
            remedy = f"Allow at least {needed} jobs, or leave one of its stations out of the limit."
            raise InputError(f"{key}.jobs", rule, remedy, limit.jobs)


def _check_cycle(network: "Network", origin: int) -> None:
    topology, job_class = network.topology, network.classes[origin]
    visits = [topology.visits[index] for index in topology.chains[origin]]
    if not any(map(_takes_time, visits)):
        rule = "its jobs would circle for ever in no time, since every time on their way is 0"
        raise InputError(f"classes.{job_class.name}", rule, "Give one station a time above 0.")
    if not loses_jobs(network, origin):
        return
    home, key = visits[0], f"classes.{job_class.name}.home"
    homeward = [e for v in visits for e in v.edges if e.target != NONE]
    homeward = [edge for edge in homeward if topology.visits[edge.target].is_home]
    crowded = getattr(network.station(home.place), "capacity", None)
    if (
        (crowded is not None and crowded < network.most_jobs([home.place]))
        or any(visit.is_home and visit.patience for visit in visits)
        or any(drops_on(network, edge) for edge in homeward)
    ):
        rule = "a closed job that is dropped or gives up goes home, so its home must always take it"
        remedy = "Choose a home without a capacity, patience or a limit that drops."
        raise InputError(key, rule, remedy, home.place)
    if not _takes_time(home):
        rule = "a job that is dropped or gives up would try again and again at the same instant"
        raise InputError(key, rule, "Give the home a time above 0.", home.place)


def _takes_time(visit: Visit) -> bool:
    return visit.kind == Place.STATION and (visit.time is None or visit.time.mean > 0)
