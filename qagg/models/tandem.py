"""The closed tandem of the IOHMM report, for any number of queues."""

from collections.abc import Sequence

from qagg import checks
from qagg.models.classes import JobClass
from qagg.models.distributions import MAX_SCV, Moments
from qagg.models.network import MAX_STATIONS, Network
from qagg.models.stations import MAX_JOBS, Station


def tandem(
    jobs: int = 5,
    rates: Sequence[float] = (1.2, 1.3),
    scv: float | Sequence[float] = 1.0,
    submodel: Sequence[str] = ("queue1",),
    details: bool = False,
) -> Network:
    """`jobs` jobs of the class `jobs`, circling through FCFS stations `queue1`, `queue2`, ...

    Args:
        jobs: The number of jobs in the loop.
        rates: The service rate of each station.
        scv: The squared coefficient of variation of service, for each station or for all.
        submodel: The stations that an aggregate replaces.
        details: Whether an exact solution also tabulates the states and the settling.

    Returns:
        A `Network`.

    Example:
        >>> import qagg
        >>> round(qagg.solve(qagg.tandem(jobs=4, rates=[1, 1]))["throughput.jobs"], 4)
        0.8
    """
    rates = checks.each("rates", rates, checks.positive)
    scvs = checks.one_or_each("scv", scv, len(rates), lambda k, v: checks.number(k, v, 0, MAX_SCV))
    checks.count("rates", len(rates), most=MAX_STATIONS)
    names = [f"queue{number}" for number in range(1, len(rates) + 1)]
    stations = tuple(
        Station(name, {"jobs": Moments(1 / rate, variability)})
        for name, rate, variability in zip(names, rates, scvs, strict=True)
    )
    cycle = {name: {names[(index + 1) % len(names)]: 1.0} for index, name in enumerate(names)}
    circling = JobClass("jobs", cycle, jobs=checks.count("jobs", jobs, most=MAX_JOBS))
    return Network(stations, (circling,), submodel=submodel, details=details)  # type: ignore[arg-type]
