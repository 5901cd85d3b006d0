"""The places that jobs pass through: stations, stand-ins for submodels, and forks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.models.distributions import Distribution
from qagg.models.stand_ins.base import StandIn

DISCIPLINES = ("fcfs", "ps", "delay", "lcfs", "random", "priority", "preemptive")
DROP, BLOCK = "drop", "block"
MAX_JOBS = 1_000_000
MAX_TASKS = 10_000


@dataclass(frozen=True)
class Station:
    """A service centre.

    Attributes:
        service: The service time of each class that visits, by the class's name.
        discipline: One of `DISCIPLINES`. `ps` is processor sharing, and `delay` has a server for
            every job. Only `preemptive` interrupts a service, which is resumed later.
        servers: Under `ps`, n jobs each get min(1, servers / n) of a server.
        speeds: Makes one server load-dependent: with n jobs present it works at `speeds[n - 1]`
            times its normal pace. The last speed holds for all larger n.
        capacity: The most jobs present, those in service included.
        when_full: `drop` or `block`. By default open jobs are dropped and closed ones blocked.
        patience: For each class that gives up, the longest wait for its service to start.
    """

    name: str
    service: Mapping[str, Distribution]
    discipline: str = "fcfs"
    servers: int = 1
    speeds: tuple[float, ...] = ()
    capacity: int | None = None
    when_full: str | None = None
    patience: Mapping[str, Distribution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        discipline = checks.word("discipline", self.discipline, DISCIPLINES, "discipline")
        servers = _servers(self.servers)
        constant = self.speeds is None or (checks.is_list(self.speeds) and len(self.speeds) == 0)
        speeds = () if constant else checks.each("speeds", self.speeds, checks.positive)
        if discipline == "delay" and (speeds or servers > 1):
            rule = "a delay station has a server for every job"
            raise InputError("discipline", rule, "Leave out servers and speeds.", "delay")
        if speeds and servers > 1:
            raise InputError("servers", "cannot go with speeds", "Give one of the two.", servers)
        service, patience = _times("service", self.service), _times("patience", self.patience)
        checks.store(self, service=service, patience=patience, discipline=discipline)
        checks.store(self, servers=servers, speeds=speeds)
        self._check_capacity()
        if patience and not self.has_queue:
            rule = f"service starts at once under the discipline {discipline}, so no job gives up"
            raise InputError("patience", rule, "Remove it, or use a discipline with a queue.")

    @property
    def has_queue(self) -> bool:
        """Whether a job that finds every server taken waits for its service to start."""
        return self.discipline not in ("ps", "delay")

    def speed(self, jobs: int) -> float:
        """The total pace of work with `jobs` present, in units of one normal server."""
        if self.discipline == "delay" or jobs == 0:
            return float(jobs)
        if self.speeds:
            return self.speeds[min(jobs, len(self.speeds)) - 1]
        return float(min(jobs, self.servers))

    def _check_capacity(self) -> None:
        if self.when_full is not None:
            when_full = checks.word("when_full", self.when_full, (DROP, BLOCK), "rule")
            checks.store(self, when_full=when_full)
        if self.capacity is None:
            return
        capacity = checks.count("capacity", self.capacity, most=MAX_JOBS)
        if capacity < self.servers:
            rule = f"is below the {self.servers} servers, though it counts the jobs in service too"
            remedy = f"Add the servers to the waiting places: {self.servers} leaves none to wait."
            raise InputError("capacity", rule, remedy, capacity)
        checks.store(self, capacity=capacity)


@dataclass(frozen=True)
class StandInStation:
    """A station that behaves as a stand-in says."""

    name: str
    stand_in: StandIn


@dataclass(frozen=True)
class Fork:
    """Splits a job into tasks, which meet again at `join`.

    Attributes:
        to: Where each branch begins, written as a target in routing is.
        tasks: How many tasks go down each branch: one number for all, or one for each.
        wait_for: How many tasks must reach the join before the job goes on; by default all. The
            others run to the join and end there.
    """

    name: str
    to: tuple[str, ...]
    join: str
    tasks: tuple[int, ...] = 1  # type: ignore[assignment]
    wait_for: int | None = None

    def __post_init__(self) -> None:
        to = checks.each("to", [self.to] if isinstance(self.to, str) else self.to, checks.text)
        tasks = checks.one_or_each("tasks", self.tasks, len(to), checks.count)
        if sum(tasks) > MAX_TASKS:
            rule = f"makes {sum(tasks):,} tasks of a job, and the limit is {MAX_TASKS:,}"
            raise TooLargeError("tasks", rule, "Use fewer.", self.tasks)
        checks.store(self, to=to, tasks=tasks, join=checks.name("join", self.join))
        if self.wait_for is not None:
            checks.store(self, wait_for=checks.count("wait_for", self.wait_for))
        if self.needed > sum(tasks):
            rule = f"is more than the {sum(tasks)} tasks that the fork makes"
            raise InputError("wait_for", rule, "Lower it, or leave it out for all.", self.wait_for)

    @property
    def needed(self) -> int:
        """The number of tasks that the join waits for."""
        return self.wait_for or sum(self.tasks)


def _servers(value: Any) -> int:
    if isinstance(value, Real) and not isinstance(value, bool):
        if value == 0 or value == float("inf"):
            remedy = "For a server for every job, write discipline: delay."
            unused = " To take the station out, remove it and its routing." if value == 0 else ""
            raise InputError("servers", "must be at least 1 and finite", remedy + unused, value)
        if float(value) > 0 and value % 1:
            remedy = f"For one server that is {value} times as fast, write speeds: [{value}]."
            raise InputError("servers", "must be a whole number", remedy, value)
    return checks.count("servers", value, most=MAX_JOBS)


def _times(key: str, times: Any) -> dict[str, Distribution]:
    for job_class, time in checks.mapping(key, times).items():
        if not isinstance(time, Distribution):
            remedy = "Use one such as Moments(mean=0.5, scv=1)."
            raise InputError(f"{key}.{job_class}", "is no distribution", remedy, time)
    return dict(times)
