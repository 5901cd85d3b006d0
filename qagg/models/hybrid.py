"""A central server with memory slots, fed by terminals and by Poisson arrivals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.network import MAX_STATIONS, Network
from qagg.models.regions import ADMISSIONS, PopulationLimit
from qagg.models.routing import EXIT, SOURCE
from qagg.models.service import present
from qagg.models.stations import MAX_JOBS, Station

TERMINALS, CPU = "terminals", "cpu"
MAX_CPU_VISITS = 1e6
_PAPER_CLASSES = {
    "interactive": {"terminals": 6, "think_time": 10, "demands": (1, 0.5, 0.5)},
    "batch": {"arrival_rate": 0.2, "demands": (1, 1, 1)},
}


class _Workload(NamedTuple):
    demands: tuple[float, ...]
    terminals: int | None = None
    think_time: float | None = None
    arrival_rate: float | None = None


def hybrid(
    memory: int = 3,
    cpu_visits: float = 10,
    discipline: str = "fcfs",
    admission: str = "fcfs",
    classes: Mapping[str, Any] | None = None,
    submodel: Sequence[str] | None = None,
) -> Network:
    """The stations `terminals`, `cpu`, `disk1`, ..., with at most `memory` jobs at the devices.

    After a burst at the CPU a job is done with probability 1 / `cpu_visits`, and otherwise visits
    one of its disks, chosen evenly.

    Args:
        memory: The most jobs at the devices. Others wait to be admitted.
        cpu_visits: The mean number of bursts at the CPU in one job.
        discipline: `fcfs` or `ps`, at every device.
        admission: Which waiting job is admitted next: `fcfs` or `random`.
        classes: By name, `terminals`, `think_time` and `demands`, or `arrival_rate` and `demands`.
            Demands are total service times: the CPU's, then each disk's. A class that is None, or
            has no terminals or no arrivals, is left out. The default is the paper's two classes.
        submodel: The stations that a stand-in replaces; by default all devices.

    Returns:
        A `Network`.

    Example:
        >>> import qagg
        >>> server = qagg.hybrid(memory=2, admission="random")
        >>> [job_class.name for job_class in server.classes], server.limit.jobs
        (['interactive', 'batch'], 2)
    """
    memory = checks.count("memory", memory, most=MAX_JOBS)
    cpu_visits = checks.number("cpu_visits", cpu_visits, 1, MAX_CPU_VISITS)
    discipline = checks.word("discipline", discipline, ("fcfs", "ps"), "discipline")
    checks.word("admission", admission, ADMISSIONS, "order of admission")
    workloads = _workloads(_PAPER_CLASSES if classes is None else classes)
    job_classes = tuple(_job_class(name, load, cpu_visits) for name, load in workloads.items())
    devices = _devices(job_classes, workloads, discipline)
    thinking = {name: Moments(w.think_time) for name, w in workloads.items() if w.think_time}
    terminals = (Station(TERMINALS, thinking, "delay"),) if thinking else ()
    names = tuple(device.name for device in devices)
    inner: Any = names if submodel is None else submodel
    limit = PopulationLimit(names, memory, admission)
    return Network((*terminals, *devices), job_classes, limit, inner)


def _workloads(classes: Any) -> dict[str, _Workload]:
    workloads = {}
    for name, description in present("classes", classes).items():
        name = checks.name("classes", name)
        with under(f"classes.{name}"):
            workload = _workload(description)
        if workload.terminals or workload.arrival_rate:
            workloads[name] = workload
    if not workloads:
        remedy = "Give at least one class some terminals or an arrival_rate above 0."
        raise InputError("classes", "there are no jobs", remedy)
    (first, leading), *others = workloads.items()
    for name, workload in others:
        if len(workload.demands) != len(leading.demands):
            rule = f"has length {len(workload.demands)}, but classes.{first}.demands has "
            remedy = "Give every class a demand for the CPU and for each disk; 0 skips a disk."
            key = f"classes.{name}.demands"
            raise InputError(key, f"{rule}{len(leading.demands)}", remedy, workload.demands)
    return workloads


def _workload(description: Any) -> _Workload:
    given = present("", description, _Workload._fields)
    if set(given) not in ({"demands", "terminals", "think_time"}, {"demands", "arrival_rate"}):
        rule = "needs terminals, think_time and demands, or else arrival_rate and demands"
        raise InputError("", rule, "Set any other key to null.", given)
    demands = checks.each("demands", given["demands"], _amount)
    checks.count("demands", len(demands), most=MAX_STATIONS - 1)
    if demands[0] == 0:
        raise InputError("demands", "the first is the CPU's", "Make it above 0.", demands)
    if "arrival_rate" in given:
        return _Workload(demands, arrival_rate=_amount("arrival_rate", given["arrival_rate"]))
    terminals = checks.count("terminals", given["terminals"], least=0, most=MAX_JOBS)
    if given["think_time"] == 0:
        remedy = "For jobs that come straight back, use a millionth of their demand."
        raise InputError("think_time", "must be above 0", remedy, given["think_time"])
    return _Workload(demands, terminals, checks.positive("think_time", given["think_time"]))


def _amount(key: str, value: Any) -> float:
    return checks.number(key, value, 0) and checks.positive(key, value)


def _job_class(name: str, workload: _Workload, cpu_visits: float) -> JobClass:
    disks = [f"disk{number}" for number, demand in enumerate(workload.demands[1:], 1) if demand]
    if disks and cpu_visits == 1:
        rule = "a job visits its disks between bursts at the CPU, so it needs more than one burst"
        raise InputError("cpu_visits", rule, "Use a number above 1.", cpu_visits)
    start, end = (TERMINALS, TERMINALS) if workload.terminals else (SOURCE, EXIT)
    between = disks or [CPU]
    onward = dict.fromkeys(between, (1 - 1 / cpu_visits) / len(between)) | {end: 1 / cpu_visits}
    routing = {start: {CPU: 1.0}, CPU: onward} | {disk: {CPU: 1.0} for disk in disks}
    return JobClass(name, routing, workload.terminals, workload.arrival_rate)


def _devices(
    classes: tuple[JobClass, ...], workloads: Mapping[str, _Workload], discipline: str
) -> tuple[Station, ...]:
    devices = []
    for number, demands in enumerate(zip(*(w.demands for w in workloads.values()), strict=True)):
        name = f"disk{number}" if number else CPU
        users = [(c, demand) for c, demand in zip(classes, demands, strict=True) if demand]
        service = {c.name: Moments(demand / c.visits[name]) for c, demand in users}
        if service:
            devices.append(Station(name, service, discipline))
    return tuple(devices)
