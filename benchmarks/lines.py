"""Lines: the accuracy of level=auto, the growth of cost, the largest chain, and simulation's pace.

Run `python -m benchmarks.lines`, or name parts: `python -m benchmarks.lines scaling crossover`.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.timing import cpu_seconds, report
from qagg import Cram, Line, Measures, Simulation, simulate, solve
from qagg.threads import budget

RULES = ("minimal", "production", "communication")
# These lines judge the error estimate. Tune it on others.
SEED = 6
LINES = 100
PRECISE = Simulation(warmup=20_000, horizon=400_000, replications=20, precision=None)


def accuracy() -> None:
    """level=auto beside a precise simulation, on random lines of each blocking rule in turn."""
    rng = np.random.default_rng(SEED)
    rows = []
    for index in range(LINES):
        nodes = rng.integers(10, 51)
        line = Line(RULES[index % 3], rng.integers(1, 4, nodes), rng.uniform(0.7, 1.4, nodes))
        rows.append(_judge(line, simulate(line, PRECISE, seed=index)))
    error, estimate, noise, population, converged, seconds = np.array(rows).T
    spread = f"median {np.median(error):.2f}%, worst {error.max():.2f}%"
    report("lines within 0.5%", (error < 0.5).sum(), f"at least 95 of {LINES}", spread)
    covered, typical = error < 2 * estimate, f"median estimate {np.median(estimate):.2f}%"
    report("lines within twice the estimate", covered.sum(), f"at least 90 of {LINES}", typical)
    report("lines on which auto met its tolerance", converged.sum())
    report("the simulation's half-width, median %", np.median(noise))
    worst = f"worst {population.max():.2f}%"
    report("error in population, median %", np.median(population), detail=worst)
    report("CPU-seconds of auto, median", np.median(seconds), detail=f"most {seconds.max():.1f}")


def scaling() -> None:
    """Level 3 on 200 nodes beside 20, in turns of about equal length so that noise hits both."""

    def seconds(nodes: int, times: int) -> float:
        line = Line(nodes=nodes)
        return cpu_seconds(lambda: [Cram(level=3).evaluate(line) for _ in range(times)], 1) / times

    short, long = np.median([(seconds(20, 15), seconds(200, 1)) for _ in range(9)], axis=0)
    detail = f"{long:.3f} s against {short:.3f} s"
    report("level 3, cost of 200 nodes over 20", long / short, "at most 20", detail)


def chain() -> None:
    """The exact chain of 12 nodes, in a process of its own so that the peak memory is its alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found, seconds, gigabytes = pool.submit(_solve_largest).result()
    detail = f"{found['states']:,} states, throughput {found['throughput']:.8f}, {seconds:.0f} s"
    report("exact chain of 12 nodes, peak GB", gigabytes, "under 4", detail)
    report("its residual", found["residual"], "at most 1e-9")


def crossover() -> None:
    """Each level's time, beside that of a simulation whose half-width equals the level's error."""
    rng = np.random.default_rng(SEED)
    lines = {
        "20 equal nodes": Line(nodes=20),
        "20 random nodes": Line("minimal", rng.integers(1, 4, 20), rng.uniform(0.7, 1.4, 20)),
        "200 equal nodes": Line(nodes=200),
    }
    for name, line in lines.items():
        start = time.process_time()
        truth = simulate(line, PRECISE)
        # A half-width falls as the root of the time spent. No warm-up is charged, which favours
        # simulation.
        unit_cost = (time.process_time() - start) * _half_width_pct(truth) ** 2
        report(f"{name}, simulation to 0.1%, CPU-seconds", unit_cost / 0.1**2)
        shortest = cpu_seconds(lambda line=line: simulate(line, Simulation(precision=0.05)))
        report(f"{name}, shortest simulation with its warm-up, CPU-seconds", shortest)
        for level in (2, 3, 4, "auto"):
            error = _error_pct(Cram(level=level).evaluate(line), truth, "throughput")
            seconds = _cram_seconds(line, level)
            needed = max(unit_cost / max(error, _half_width_pct(truth)) ** 2, shortest)
            detail = f"error {error:.2f}%, {seconds:.3f} s against {needed:.3f} s"
            report(f"{name}, level {level}, speed over simulation", needed / seconds, detail=detail)


def main(parts: list[str] | None = None) -> None:
    """Run the named parts, or all of them."""
    known = {part.__name__: part for part in (scaling, crossover, accuracy, chain)}
    with budget(1):
        simulate(Line())
        Cram(level="auto").evaluate(Line())
        for name in parts or known:
            known[name]()


def _judge(line: Line, truth: Measures) -> tuple[float, ...]:
    start = time.process_time()
    found = Cram(level="auto").evaluate(line)
    return (
        _error_pct(found, truth, "throughput"),
        found["error_estimate_pct"],
        _half_width_pct(truth),
        _error_pct(found, truth, "population"),
        found.converged,
        time.process_time() - start,
    )


def _solve_largest() -> tuple[Measures, float, float]:
    found = solve(Line("minimal", 2, nodes=12), "exact")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return found, time.process_time(), peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def _cram_seconds(line: Line, level: int | str) -> float:
    return cpu_seconds(lambda: Cram(level=level).evaluate(line), 1 if level == "auto" else 3)


def _error_pct(found: Measures, truth: Measures, key: str) -> float:
    return 100 * abs(found[key] / truth[key] - 1)


def _half_width_pct(simulated: Measures) -> float:
    return 100 * simulated.intervals["throughput"] / simulated["throughput"]


if __name__ == "__main__":
    main(sys.argv[1:])
