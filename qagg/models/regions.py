"""Regions: named sets of stations, forks and joins. Limits and submodels are regions."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from qagg import checks
from qagg.errors import InputError
from qagg.models.stations import DROP, MAX_JOBS

ADMISSIONS = ("fcfs", "random")
WAIT = "wait"
LIMIT, SUBMODEL = "limit", "submodel"


@dataclass(frozen=True)
class Region:
    """A set of places. A job stays in it while it moves among them.

    Attributes:
        name: Its name in result keys. `Network` names the regions `limit` and `submodel`.
    """

    stations: tuple[str, ...]
    _: KW_ONLY
    name: str = ""

    def __post_init__(self) -> None:
        checks.store(self, stations=tuple(dict.fromkeys(self.stations)))

    def __contains__(self, place: object) -> bool:
        return place in self.stations

    def within(self, places: "Region | Collection[str]") -> bool:
        """Whether all of its places are among `places`."""
        return all(place in places for place in self.stations)

    def cuts(self, other: "Region") -> bool:
        """Whether the two overlap, and neither holds the other."""
        overlap = any(place in other for place in self.stations)
        return overlap and not (self.within(other) or other.within(self))


@dataclass(frozen=True)
class PopulationLimit(Region):
    """A region that admits only so many jobs. Others wait outside in one queue, or are dropped.

    Attributes:
        jobs: The most jobs inside, or the most of each class that is named. A job counts under
            the class in which it enters.
        admission: Who gets a free slot, of those who can use it: the first, or one at random.
        when_full: `wait` or `drop`.
    """

    jobs: int
    admission: str = "fcfs"
    when_full: str = WAIT

    def __post_init__(self) -> None:
        admission = checks.word("admission", self.admission, ADMISSIONS, "order of admission")
        when_full = checks.word("when_full", self.when_full, (WAIT, DROP), "rule")
        checks.store(self, stations=checks.each("stations", self.stations, checks.name))
        checks.store(self, admission=admission, when_full=when_full, jobs=_slots(self.jobs))
        super().__post_init__()

    @property
    def by_class(self) -> bool:
        """Whether each class has slots of its own."""
        return isinstance(self.jobs, Mapping)

    def slots(self, job_class: str) -> float:
        """The most jobs of `job_class` inside."""
        return self.jobs.get(job_class, math.inf) if isinstance(self.jobs, Mapping) else self.jobs


def outermost_first(regions: Sequence[Region]) -> tuple:
    """`regions`, each before those inside it. Equal ones keep their order."""
    return tuple(sorted(regions, key=lambda region: -len(region.stations)))


def check_nested(regions: Mapping[str, Region]) -> None:
    """Raise InputError if two of `regions`, given by their keys, overlap without nesting."""
    for (_, first), (key, second) in itertools.combinations(regions.items(), 2):
        if first.cuts(second):
            shared = ", ".join(place for place in second.stations if place in first)
            rule = f"shares {shared} with {first.name}, and neither holds the other"
            raise InputError(key, rule, "Put one wholly inside the other, or keep them apart.")


def _slots(jobs: object) -> int | dict[str, int]:
    if not isinstance(jobs, Mapping):
        return checks.count("jobs", jobs, most=MAX_JOBS)
    given = {name: count for name, count in jobs.items() if count is not None}
    if not given:
        raise InputError("jobs", "names no class", "Write a number, or {CLASS: NUMBER}.")
    return {name: checks.count(f"jobs.{name}", n, most=MAX_JOBS) for name, n in given.items()}
