"""A queueing network: classes of jobs, stations, routing and an optional population limit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.distributions import Distribution
from qagg.models.routing import EXIT, SOURCE, Routing, checked_routing, visit_counts
from qagg.models.stand_ins.base import StandIn

DISCIPLINES = ("fcfs", "ps", "delay")
ADMISSIONS = ("fcfs", "random")
MAX_STATIONS = 1_000
MAX_CLASSES = 100
MAX_JOBS = 1_000_000


@dataclass(frozen=True)
class Station:
    """A service centre.

    Attributes:
        service: The service time of each class that visits, by the class's name.
        discipline: `fcfs`, `ps` (processor sharing) or `delay` (a server for every job).
        servers: Under `ps`, n jobs each get min(1, servers / n) of a server.
        speeds: Makes one server load-dependent: with n jobs present it works at `speeds[n - 1]`
            times its normal pace. The last speed holds for all larger n.
    """

    name: str
    service: Mapping[str, Distribution]
    discipline: str = "fcfs"
    servers: int = 1
    speeds: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checks.choice("discipline", self.discipline, DISCIPLINES, "discipline")
        servers = checks.count("servers", self.servers, most=MAX_JOBS)
        constant = self.speeds is None or (checks.is_list(self.speeds) and len(self.speeds) == 0)
        speeds = () if constant else checks.each("speeds", self.speeds, checks.positive)
        if self.discipline == "delay" and (speeds or servers > 1):
            rule = "a delay station has a server for every job"
            raise InputError("discipline", rule, "Leave out servers and speeds.", "delay")
        if speeds and servers > 1:
            raise InputError("servers", "cannot go with speeds", "Give one of the two.", servers)
        service = dict(checks.mapping("service", self.service))
        for job_class, time in service.items():
            if not isinstance(time, Distribution):
                remedy = "Use one such as Moments(mean=0.5, scv=1)."
                raise InputError(f"service.{job_class}", "is no distribution", remedy, time)
        checks.store(self, service=service, servers=servers, speeds=speeds)

    def speed(self, jobs: int) -> float:
        """The total pace of work with `jobs` present, in units of one normal server."""
        if self.discipline == "delay" or jobs == 0:
            return float(jobs)
        if self.speeds:
            return self.speeds[min(jobs, len(self.speeds)) - 1]
        return float(min(jobs, self.servers))


@dataclass(frozen=True)
class StandInStation:
    """A station that behaves as a stand-in says."""

    name: str
    stand_in: StandIn


@dataclass(frozen=True)
class JobClass:
    """A closed class of `jobs` jobs, or an open one with Poisson arrivals at `arrival_rate`.

    Attributes:
        routing: From each station, the probability of each next one. An open class enters from
            `source` and leaves to `exit`. A bare name stands for probability 1.
        home: Where the jobs of a closed class start, and where their cycles are counted. It
            defaults to the first station in `routing`. If it is a delay station, the time there is
            think time and no part of the class's response time or population.
    """

    name: str
    routing: Routing
    jobs: int | None = None
    arrival_rate: float | None = None
    home: str | None = None

    def __post_init__(self) -> None:
        if (self.jobs is None) == (self.arrival_rate is None):
            remedy = "Give jobs for a closed class, or arrival_rate for an open one."
            raise InputError("", "needs exactly one of jobs and arrival_rate", remedy)
        with under("routing"):
            routing = checked_routing(self.routing, self.is_open)
        if self.is_open:
            if self.home is not None:
                raise InputError("home", "only a closed class has one", "Remove it.", self.home)
            checks.store(self, arrival_rate=checks.positive("arrival_rate", self.arrival_rate))
        else:
            home = checks.choice("home", self.home or next(iter(routing)), routing, "station")
            checks.store(self, jobs=checks.count("jobs", self.jobs, most=MAX_JOBS), home=home)
        checks.store(self, routing=routing)

    @property
    def is_open(self) -> bool:
        return self.jobs is None

    @cached_property
    def visits(self) -> dict[str, float]:
        """Mean visits to each station on its route, for one arrival or one visit to `home`."""
        with under("routing"):
            return visit_counts(self.routing, self.home or SOURCE)


@dataclass(frozen=True)
class PopulationLimit:
    """At most `jobs` jobs among `stations`. Others wait outside, in one queue for all classes."""

    stations: tuple[str, ...]
    jobs: int
    admission: str = "fcfs"

    def __post_init__(self) -> None:
        checks.choice("admission", self.admission, ADMISSIONS, "order of admission")
        stations = tuple(dict.fromkeys(checks.each("stations", self.stations, checks.name)))
        checks.store(self, stations=stations, jobs=checks.count("jobs", self.jobs, most=MAX_JOBS))


@dataclass(frozen=True)
class Network:
    """A queueing network.

    Attributes:
        submodel: The names of the stations that an aggregate replaces.
        details: Asks the exact solver for tables of the states and of the settling from the start.
    """

    stations: tuple[Station | StandInStation, ...]
    classes: tuple[JobClass, ...]
    limit: PopulationLimit | None = None
    submodel: tuple[str, ...] = field(default=())
    details: bool = False

    def __post_init__(self) -> None:
        checks.store(self, stations=tuple(self.stations), classes=tuple(self.classes))
        checks.count("stations", len(self.stations), most=MAX_STATIONS)
        checks.count("classes", len(self.classes), most=MAX_CLASSES)
        self._check_names()
        for job_class in self.classes:
            with under(f"classes.{job_class.name}"):
                self._check_route(job_class)
        for station in self.stations:
            with under(f"stations.{station.name}"):
                self._check_station(station)
        if self.limit is not None:
            checks.each("limit.stations", self.limit.stations, self._known)
            self._check_residents(self.limit)
        checks.flag("details", self.details)
        empty = self.submodel is None or (checks.is_list(self.submodel) and not len(self.submodel))
        submodel = () if empty else checks.each("submodel", self.submodel, self._known)
        checks.store(self, submodel=tuple(dict.fromkeys(submodel)))

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each station, by name."""
        return {station.name: position for position, station in enumerate(self.stations)}

    @cached_property
    def visits(self) -> np.ndarray:
        """Mean visits, with the axes (class, station)."""
        return np.array([[c.visits.get(name, 0.0) for name in self.index] for c in self.classes])

    @cached_property
    def demands(self) -> np.ndarray:
        """Mean visits times mean service, with the axes (class, station); 0 at a stand-in."""
        times = np.zeros(self.visits.shape)
        for r, s in zip(*np.nonzero(self.visits), strict=True):
            if isinstance(station := self.stations[s], Station):
                times[r, s] = station.service[self.classes[r].name].mean
        return self.visits * times

    def station(self, name: str) -> Station | StandInStation:
        return self.stations[self.index[name]]

    def visitors(self, station: str) -> tuple[str, ...]:
        """The names of the classes that visit `station`."""
        return tuple(job_class.name for job_class in self.classes if station in job_class.routing)

    def think_station(self, job_class: JobClass) -> str | None:
        """The class's home if that is a delay station, where its jobs are outside the system."""
        home = self.station(job_class.home) if job_class.home else None
        thinks = isinstance(home, Station) and home.discipline == "delay"
        return job_class.home if thinks and len(job_class.routing) > 1 else None

    def _known(self, key: str, station: str) -> str:
        return checks.choice(key, station, self.index, "station")

    def _check_names(self) -> None:
        taken = {SOURCE, EXIT}
        for key, items in (("stations", self.stations), ("classes", self.classes)):
            for item in items:
                if checks.name(key, item.name) in taken:
                    remedy = f"Give each station and class its own, other than {SOURCE} and {EXIT}."
                    raise InputError(key, "the name is taken", remedy, item.name)
                taken.add(item.name)

    def _check_residents(self, limit: PopulationLimit) -> None:
        """A closed class that never leaves the limited stations keeps its slots for ever."""
        visitors = [c for c in self.classes if set(c.routing) & set(limit.stations)]
        residents = [c for c in visitors if set(c.routing) <= set(limit.stations)]
        needed = sum(c.jobs or 0 for c in residents) + (len(residents) < len(visitors))
        if needed > limit.jobs:
            rule = f"the class {residents[0].name} never leaves the limit, so some jobs never enter"
            remedy = f"Allow at least {needed} jobs, or leave one of its stations out of the limit."
            raise InputError("limit.jobs", rule, remedy, limit.jobs)

    def _check_route(self, job_class: JobClass) -> None:
        for origin, targets in job_class.routing.items():
            for station in (origin, *targets):
                if station not in (SOURCE, EXIT):
                    self._known("routing" if station == origin else f"routing.{origin}", station)
        _ = job_class.visits  # Refuses dead ends and stations out of reach.

    def _check_station(self, station: Station | StandInStation) -> None:
        visitors = self.visitors(station.name)
        if not visitors:
            raise InputError("", "is unreachable: no class visits it", "Route to it or remove it.")
        if isinstance(station, StandInStation):
            station.stand_in.check_classes(visitors)
            return
        checks.mapping("service", station.service, [job_class.name for job_class in self.classes])
        for visitor in visitors:
            if visitor not in station.service:
                raise InputError("service", f"has no time for class {visitor}", "Add one.")
