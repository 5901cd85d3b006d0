"""A class of jobs: where its jobs come from, and where they go."""

import math
from dataclasses import dataclass
from functools import cached_property

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.arrivals import Interarrival, MarkovianArrivals
from qagg.models.distributions import Moments, is_exponential
from qagg.models.routing import SOURCE, Routing, checked_routing, visit_counts
from qagg.models.stations import MAX_JOBS


@dataclass(frozen=True)
class JobClass:
    """A closed class of `jobs` jobs, an open one, or one that jobs reach only by switching.

    Attributes:
        routing: From each place, where a job goes next. An open class enters from `source` and
            leaves to `exit`. A bare name stands for probability 1.
        arrival_rate: The mean rate of an open class. Arrivals are Poisson unless `interarrival`
            is given, from which the rate then follows.
        home: Where the jobs of a closed class start, and where their cycles are counted. It
            defaults to the first station in `routing`. If it is a delay station, the time there is
            think time and no part of the class's response time or population.
        priority: At a station that serves by priority, the larger goes first.
    """

    name: str
    routing: Routing
    jobs: int | None = None
    arrival_rate: float | None = None
    home: str | None = None
    interarrival: Interarrival | None = None
    priority: float = 0

    def __post_init__(self) -> None:
        self._check_arrivals()
        if self.jobs is not None and self.is_open:
            remedy = "Give jobs for a closed class, or arrival_rate for an open one."
            raise InputError("", "needs exactly one of jobs and arrival_rate", remedy)
        with under("routing"):
            checks.store(self, routing=checked_routing(self.routing))
            self._check_source()
        checks.store(self, priority=checks.number("priority", self.priority))
        if self.jobs is not None:
            home = self.home or next(iter(self.routing))
            home = checks.choice("home", home, self.routing, "station")
            checks.store(self, jobs=checks.count("jobs", self.jobs, most=MAX_JOBS), home=home)
        elif self.home is not None:
            raise InputError("home", "only a closed class has one", "Remove it.", self.home)

    @property
    def is_open(self) -> bool:
        return self.arrival_rate is not None

    @property
    def is_closed(self) -> bool:
        return self.jobs is not None

    @property
    def arrivals(self) -> Interarrival | None:
        """The time between the arrivals of an open class."""
        if self.arrival_rate is None:
            return None
        return self.interarrival or Moments(1 / self.arrival_rate)

    @cached_property
    def visits(self) -> dict[str, float]:
        """Mean visits to each station, for one arrival or one visit to `home`.

        The routing must be by probabilities alone. `Network.visits` takes any routing.
        """
        counts = visit_counts(self.routing, self.home or SOURCE)
        return {name: count for name, count in counts.items() if name != SOURCE}

    def _check_arrivals(self) -> None:
        rate, time = self.arrival_rate, self.interarrival
        if rate is not None:
            rate = checks.positive("arrival_rate", rate)
        if time is not None:
            if not isinstance(time, Interarrival) or time.mean == 0:
                raise InputError("interarrival", "must be a time above 0", "Write {mean: 0.1}.")
            if rate is not None and not math.isclose(rate * time.mean, 1, rel_tol=1e-12):
                remedy = "Give one of them, and leave the other out or set it to null."
                raise InputError("arrival_rate", "cannot go with interarrival", remedy, rate)
            rate = 1 / time.mean
            if len(time.d0) == 1 if isinstance(time, MarkovianArrivals) else is_exponential(time):
                time = None
        checks.store(self, arrival_rate=rate, interarrival=time)

    def _check_source(self) -> None:
        if self.is_open and SOURCE not in self.routing:
            raise InputError("", "an open class must enter and leave", f"Add '{SOURCE}: STATION'.")
        if not self.is_open and SOURCE in self.routing:
            rule = "a closed class neither enters nor leaves"
            if not self.is_closed:
                rule = f"has a row for {SOURCE}, but the class has no arrivals"
            raise InputError("", rule, f"Remove {SOURCE}, or give the class an arrival_rate.")
