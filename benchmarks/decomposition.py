"""The decomposition on random networks: its errors, its estimate, and its speed beside LINE."""

import itertools
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import qagg
from benchmarks.hybrid import figures
from benchmarks.timing import cpu_seconds, report
from qagg import declarations, threads
from qagg.aggregates.decomposition.solver import by_linearizer
from qagg.exact.network import obstacle
from qagg.models import random_networks
from qagg.models.features import features
from qagg.models.random_networks import random_network

NETWORKS = range(30)
# The most median error and 90th percentile (%), and the least speed over LINE.
FLOORS = {
    "one-class": (1.2, 4, 5),
    "limited": (1.5, 5, None),
    "two-classes": (4, 10, 5),
    "three-classes": (8, 15, 1),
    "open": (3.5, 15, 5),
    "mixed": (None, None, None),
}
PRECISE = qagg.Simulation(precision=0.01)
# Response times are known long before every measure is, so references stop early.
REFERENCE = qagg.Simulation(precision=0.01, max_events=15_000_000)
EXACT_STATES = 20_000


def main() -> None:
    with threads.budget(1), threadpool_limits(1):
        found = {}
        for family in FLOORS:
            models = [random_network(family, number) for number in NETWORKS]
            found[family] = errors(family, models, [reference(model) for model in models])
            speeds(family, models)
        estimates("All but mixed", *np.hstack([found[f] for f in FLOORS if f != "mixed"]))
        hybrid(reference)
        wide()


def reference(model: qagg.Network) -> Any:
    plain = declarations.UNDECLARED.handles(features(model))
    if plain and model.classes[-1].is_closed and obstacle(model, EXACT_STATES) is None:
        return qagg.solve(model, "exact").values
    return qagg.simulate(model, REFERENCE).values


def decomposed(model: qagg.Network) -> qagg.Measures:
    return qagg.compare(model, qagg.Decomposition(), "none").answer


def errors(family: str, models: list[qagg.Network], truths: list[Any]) -> np.ndarray:
    """Report on a family, and return a row of its errors and one of their estimates."""
    answers = [decomposed(model) for model in models]
    cases = list(zip(models, answers, truths, strict=True))
    worst = np.array([_worst(a, t, "response_time", m.class_index) for m, a, t in cases])
    populations = [_worst(a, t, "population", m.index) for m, a, t in cases]
    estimated = np.array([answer["error_estimate_pct"] for answer in answers])
    for (name, share), floor in zip((("median", 50), ("p90", 90)), FLOORS[family], strict=False):
        target = f"at most {floor}" if floor else ""
        detail = f"worst station's population {np.percentile(populations, share):.1f}"
        report(f"{family}: {name} error (%)", np.percentile(worst, share), target, detail)
    report(f"{family}: largest error (%)", worst.max())
    estimates(family, worst, estimated)
    return np.array([worst, estimated])


def estimates(family: str, worst: np.ndarray, estimated: np.ndarray) -> None:
    covered = 100 * np.mean(estimated >= worst - 1e-6)
    report(f"{family}: errors within the estimate (%)", covered, "at least 85")
    report(f"{family}: warnings", (estimated > 10).sum(), "", f"{(worst > 10).sum()} are over 10%")
    report(f"{family}: largest error (%) without a warning", worst[estimated <= 10].max())
    ratio = np.median(estimated) / np.median(worst)
    report(f"{family}: median estimate over median error", ratio, "at most 4")


def speeds(family: str, models: list[qagg.Network], simulated: int = 5) -> None:
    floor = FLOORS[family][2]
    # The two take turns, so that both meet the same load on the machine.
    turns = [
        [
            (cpu_seconds(partial(decomposed, m), 1), _line_seconds(m) if floor else 0)
            for _ in range(3)
        ]
        for m in models
    ]
    ours, theirs = np.min(turns, axis=1).T
    report(f"{family}: median CPU-ms", 1000 * np.median(ours))
    if floor:
        detail = f"LINE takes {1000 * np.median(theirs):.0f} ms"
        what = f"{family}: median speed over LINE's SolverMVA"
        report(what, np.median(theirs / ours), f"floor {floor}", detail)
    if simulated:
        runs = (partial(qagg.simulate, model, PRECISE) for model in models[:simulated])
        simulating = np.array([cpu_seconds(run, repeats=1) for run in runs])
        what = f"{family}: median speed over simulating to 1%"
        report(what, np.median(simulating / ours[:simulated]), "goal 100", f"{simulated} networks")


def hybrid(reference: Callable[[qagg.Network], Any]) -> None:
    models = list(figures())
    worst = [_worst(decomposed(m), reference(m), "response_time", m.class_index) for m in models]
    what = f"Hybrid model: largest error (%) over {len(models)} points"
    report(what, max(worst), "at most 3", f"mean {np.mean(worst):.1f}")


def wide() -> None:
    def drawn(number: int, **sizes: int) -> qagg.Network:
        return qagg.network(**random_networks.wide(np.random.default_rng(number), **sizes))

    small, large = (cpu_seconds(partial(decomposed, drawn(0, queues=n))) for n in (20, 200))
    report("10 classes of 20 jobs on 20 shared processors, CPU-s", small, "under 1")
    report("The same on 200, time over that on 20", large / small, "at most 20")
    models = [drawn(number, classes=4) for number in range(10)]
    worst = [
        _worst(by_linearizer(model), qagg.solve(model).values, "response_time", model.class_index)
        for model in models
    ]
    report("Linearizer on 4 such classes, largest error (%)", max(worst), "at most 1.5")
    for name, jobs in (("closed", {"jobs": 30}), ("open", {"arrival_rate": 0.7})):
        small, large = (cpu_seconds(partial(decomposed, _series(n, jobs))) for n in (20, 200))
        what = f"200 {name} queues in series, time over that of 20"
        report(what, large / small, "at most 20", f"{large:.2f} CPU-s")


def _series(count: int, job_class: dict[str, float]) -> qagg.Network:
    names, scvs = [f"q{number}" for number in range(count)], random_networks.SCVS
    stations = {q: {"service": {"mean": 1, "scv": scvs[n % 6]}} for n, q in enumerate(names)}
    path = [*names, names[0]] if "jobs" in job_class else ["source", *names, "exit"]
    routing = {"a": dict(itertools.pairwise(path))}
    return qagg.network(classes={"a": job_class}, stations=stations, routing=routing)


def _worst(answer: qagg.Measures, truth: Any, measure: str, names: Any) -> float:
    keys = [f"{measure}.{name}" for name in names]
    return 100 * max(abs(answer[key] / truth[key] - 1) for key in keys)


def _line_seconds(model: qagg.Network) -> float:
    """The time that LINE takes to solve `model`, once it is built."""
    os.environ["LINE_SOLVER_LANG"] = "python"  # Its other languages download an engine.
    import line_solver as line

    built = _in_line(line, model)
    with warnings.catch_warnings(action="ignore"):
        return cpu_seconds(lambda: line.SolverMVA(built, verbose=False).getAvgQLen(), repeats=1)


def _in_line(line: Any, model: qagg.Network) -> Any:
    built, nodes = line.Network("random"), {}
    for station in model.stations:
        if station.discipline == "delay":
            nodes[station.name] = line.Delay(built, station.name)
        else:
            discipline = getattr(line.SchedStrategy, station.discipline.upper())
            nodes[station.name] = line.Queue(built, station.name, discipline)
            nodes[station.name].setNumberOfServers(station.servers)
    if model.classes[0].is_open:
        nodes |= {"source": line.Source(built, "source"), "exit": line.Sink(built, "exit")}
    theirs = [
        line.OpenClass(built, c.name)
        if c.is_open
        else line.ClosedClass(built, c.name, c.jobs, nodes[c.home])
        for c in model.classes
    ]
    routing = built.initRoutingMatrix()
    for ours, job_class in zip(model.classes, theirs, strict=True):
        if ours.is_open:
            nodes["source"].setArrival(job_class, line.Exp(ours.arrival_rate))
        for station in model.stations:
            nodes[station.name].setService(job_class, _time(line, station.service[ours.name]))
        for origin, row in ours.routing.items():
            for target, share in row.items():
                routing.set(job_class, job_class, nodes[origin], nodes[target], share)
    built.link(routing)
    return built


def _time(line: Any, time: Any) -> Any:
    if time.scv == 1:
        return line.Exp(1 / time.mean)
    fit = line.Erlang.fitMeanAndSCV if time.scv < 1 else line.HyperExp.fitMeanAndSCVBalanced
    return fit(time.mean, time.scv)


if __name__ == "__main__":
    main()
