"""A queueing network: classes of jobs, the places that they pass, and regions among those."""

import dataclasses
import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qagg import checks
from qagg.models import network_checks
from qagg.models.classes import JobClass
from qagg.models.regions import LIMIT, SUBMODEL, PopulationLimit, Region, outermost_first
from qagg.models.routes import topology_of
from qagg.models.stations import Fork, StandInStation, Station
from qagg.models.topology import NONE, Place, Topology

MAX_STATIONS = 1_000
MAX_CLASSES = 100
MAX_REGIONS = 200


@dataclass(frozen=True)
class Network:
    """A queueing network. Build one with `qagg.network`, `qagg.tandem` or `qagg.hybrid`.

    Copy one only with `dataclasses.replace`, which cannot forget a field. Solvers read
    `topology`, `all_limits` and `all_submodels`, which hide the ways of writing a region.

    Attributes:
        stations, classes, forks: Its parts, each of which has a `name`.
        limits, submodels: The regions that have names.
        limit: A limit without a name of its own.
        submodel: The places of a submodel without a name of its own.
        details: Asks the exact solver for tables of the states and of the settling from the start.
        replace: The names of the submodels that an aggregate replaces; by default all.

    Example:
        >>> import dataclasses, qagg
        >>> loop = qagg.tandem(rates=[1, 2, 3])
        >>> [station.name for station in loop.stations]
        ['queue1', 'queue2', 'queue3']
        >>> dataclasses.replace(loop, submodel=("queue1", "queue2")).submodel
        ('queue1', 'queue2')
    """

    stations: tuple[Station | StandInStation, ...]
    classes: tuple[JobClass, ...]
    limit: PopulationLimit | None = None
    submodel: tuple[str, ...] = ()
    details: bool = False
    forks: tuple[Fork, ...] = ()
    limits: tuple[PopulationLimit, ...] = ()
    submodels: tuple[Region, ...] = ()
    replace: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for key, least, most in (
            ("stations", 1, MAX_STATIONS),
            ("classes", 1, MAX_CLASSES),
            ("forks", 0, MAX_STATIONS),
            ("limits", 0, MAX_REGIONS),
            ("submodels", 0, MAX_REGIONS),
        ):
            checks.store(self, **{key: tuple(getattr(self, key))})
            checks.count(key, len(getattr(self, key)), least, most)
        checks.flag("details", self.details)
        network_checks.check_names(self)
        checks.store(self, submodel=_among("submodel", self.submodel, self.places, "station"))
        network_checks.check_routes(self)
        if self.replace is not None:
            names = [region.name for region in self.all_submodels]
            checks.store(self, replace=_among("replace", self.replace, names, "submodel"))

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each station, by name."""
        return {station.name: position for position, station in enumerate(self.stations)}

    @cached_property
    def class_index(self) -> dict[str, int]:
        """The position of each class, by name."""
        return {job_class.name: position for position, job_class in enumerate(self.classes)}

    @cached_property
    def places(self) -> Collection[str]:
        """The names of the stations, forks and joins."""
        meeting = (name for fork in self.forks for name in (fork.name, fork.join))
        return dict.fromkeys([*self.index, *meeting])

    @cached_property
    def topology(self) -> Topology:
        return topology_of(self)

    @cached_property
    def all_limits(self) -> tuple[PopulationLimit, ...]:
        """`limit` and `limits`, all named, each before those inside it."""
        if self.limit is None:
            return outermost_first(self.limits)
        named = dataclasses.replace(self.limit, name=self.unused_name(LIMIT))
        return outermost_first([named, *self.limits])

    @cached_property
    def all_submodels(self) -> tuple[Region, ...]:
        """`submodel` and `submodels`, all named, each before those inside it."""
        unnamed = [Region(self.submodel, name=self._submodel_name())] if self.submodel else []
        return outermost_first([*unnamed, *self.submodels])

    @property
    def replaced(self) -> tuple[Region, ...]:
        """The submodels that an aggregate replaces, inner ones first."""
        chosen = [s for s in self.all_submodels if self.replace is None or s.name in self.replace]
        return tuple(sorted(chosen, key=lambda region: len(region.stations)))

    @cached_property
    def visits(self) -> np.ndarray:
        """`Topology.counts` with the axes (class in which a job began, station)."""
        return self.by_class_and_station(self.topology.counts)

    @cached_property
    def demands(self) -> np.ndarray:
        """Mean visits times mean service, with the axes of `visits`; 0 at a stand-in."""
        times = [visit.time.mean if visit.time else 0.0 for visit in self.topology.visits]
        return self.by_class_and_station(self.topology.counts * times)

    def by_class_and_station(self, by_visit: np.ndarray) -> np.ndarray:
        """Sums over visits, with the axes (class in which a job began, station)."""
        sums = np.zeros((len(self.classes), len(self.stations)))
        for visit, amount in zip(self.topology.visits, by_visit.tolist(), strict=True):
            if visit.kind == Place.STATION:
                sums[visit.origin, visit.station] += amount
        return sums

    def station(self, name: str) -> Station | StandInStation:
        return self.stations[self.index[name]]

    def visitors(self, station: str) -> tuple[str, ...]:
        """The names of the classes that jobs have at `station`."""
        return tuple(job_class.name for job_class in self.classes if station in job_class.routing)

    def limits_at(self, place: str) -> tuple[int, ...]:
        """The positions in `all_limits` of the limits around `place`, outermost first."""
        return self._limits_by_place.get(place, ())

    def most_jobs(self, places: Collection[str]) -> float:
        """A bound on the jobs and tasks at `places`, whatever their capacities and limits."""
        visits = [self.topology.visits[i] for place in places for i in self.topology.at[place]]
        if any(visit.fork != NONE for visit in visits):
            return math.inf
        return sum(self.classes[origin].jobs or math.inf for origin in {v.origin for v in visits})

    def think_station(self, job_class: JobClass) -> str | None:
        """The class's home if that is a delay station, where its jobs are outside the system."""
        chain = self.topology.chains[self.class_index[job_class.name]]
        return job_class.home if chain and self.topology.visits[chain[0]].thinks else None

    def unused_name(self, name: str) -> str:
        """`name`, with a number after it if a place, class or region has it already."""
        regions = (region.name for region in (*self.limits, *self.submodels))
        taken = {*self.places, *self.class_index, *regions}
        numbered = (f"{name}{number}" for number in range(2, len(taken) + 2))
        return next(free for free in (name, *numbered) if free not in taken)

    @cached_property
    def _limits_by_place(self) -> dict[str, tuple[int, ...]]:
        found: dict[str, tuple[int, ...]] = {}
        for position, limit in enumerate(self.all_limits):
            found |= {place: (*found.get(place, ()), position) for place in limit.stations}
        return found

    def _submodel_name(self) -> str:
        """A lone station lends its name, unless feedback or a limit makes a pass no visit."""
        name, *others = self.submodel
        visits = self.topology.visits
        feedback = any(
            edge.target != NONE and visits[edge.target].place == name
            for index in self.topology.at[name]
            for edge in visits[index].edges
        )
        limited = any(limit.within(self.submodel) for limit in self.all_limits)
        return self.unused_name(SUBMODEL) if others or feedback or limited else name


def _among(key: str, names: Any, known: Collection[str], what: str) -> tuple[str, ...]:
    if names is None or (checks.is_list(names) and not len(names)):
        return ()
    checked = checks.each(key, names, lambda k, name: checks.choice(k, name, known, what))
    return tuple(dict.fromkeys(checked))
