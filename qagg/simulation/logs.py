"""Logs of simulated networks, for trying `model=log` on a system whose truth is known."""

from pathlib import Path

from qagg import checks, seeds
from qagg.errors import InputError
from qagg.models.network import Network
from qagg.simulation.network import record
from qagg.traces.recording import MAX_ROWS
from qagg.traces.writing import write_trace


def write_log(
    model: Network, file: str | Path, jobs: int, seed: int = 0, decimals: int | None = None
) -> None:
    """Simulate `model` from its start, and log about `jobs` visits to its submodel as CSV.

    An open network without a submodel is logged as a whole. Each row pairs the k-th arrival with
    the k-th departure, which gives the true population even where jobs overtake each other.

    Args:
        model: The network to simulate.
        file: The CSV file to write.
        jobs: About how many rows it gets.
        seed: The seed of all random numbers. One seed repeats within a release of qagg.
        decimals: The decimal places of its times; by default all are kept.

    Example:
        >>> import qagg
        >>> qagg.write_log(qagg.tandem(), "visits.csv", jobs=1000)
        >>> 900 < qagg.compare(qagg.Log("visits.csv"), None)["observed.jobs"] < 1100
        True
    """
    if not isinstance(model, Network):
        raise InputError("model", "must be a Network", "Build one with qagg.network.", model)
    events = 2 * checks.count("jobs", jobs, most=MAX_ROWS // 2)
    if decimals is not None:
        decimals = checks.count("decimals", decimals, least=0, most=17)
    trace = record(
        model, _logged_places(model), seeds.generator(seed, "log"), warmup=0, events=events
    )
    write_trace(trace, file, decimals)


def _logged_places(model: Network) -> list[str]:
    if not model.replaced:
        if any(job_class.is_closed for job_class in model.classes):
            rule = "is needed to log closed classes"
            raise InputError("model.submodel", rule, "Name its stations.")
        return list(model.places)
    *inner, outermost = model.replaced
    if not all(region.within(outermost) for region in inner):
        rule = "a log shows one submodel, and the model has several side by side"
        raise InputError("model.replace", rule, "Name the one to log.")
    return list(outermost.stations)
