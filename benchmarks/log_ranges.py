"""Logs: how often the range of a prediction holds the truth, and how wide it is."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import qagg
from benchmarks.logged_systems import SYSTEMS, System
from benchmarks.timing import report
from qagg.comparison import Problem

LONG_RUN = 1_000_000
# By the load of a log: its jobs, and the loads to predict from it.
JOBS = {0.6: 20_000, 0.2: 5_000}
LOADS = {0.6: (0.75, 0.85), 0.2: (0.4, 0.75)}


def main(seed: int = 0) -> None:
    ends: dict[tuple[float, float], list[tuple[float, float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, system) in enumerate(SYSTEMS.items()):
            for logged, loads in LOADS.items():
                path = Path(folder, f"{number}-{logged}.csv")
                _save(path, *system(logged, JOBS[logged], np.random.default_rng([seed, number])))
                for load, found in zip(loads, _ranges(path, logged, loads), strict=True):
                    ends.setdefault((logged, load), []).append((*found, _truth(system, load)))
            low, high, truth = ends[0.6, 0.75][-1]
            print(f"{name}: {low:.3g} to {high:.3g}, truth {truth:.3g}", flush=True)
    for (logged, load), rows in ends.items():
        report_ranges(f"{load:.0%} load from a log at {logged:.0%}", *np.transpose(rows))


def _save(path: Path, arrivals: np.ndarray, departures: np.ndarray) -> None:
    rows = np.column_stack([arrivals, departures])
    np.savetxt(path, rows, "%.6f", ",", header="arrival,departure", comments="")


def _ranges(path: Path, logged: float, loads: tuple[float, ...]) -> list[tuple[float, float]]:
    """One fit serves all loads, as it does in a sweep."""
    problem = Problem(qagg.Log(path), qagg.Phase(), "none", qagg.Simulation(precision=None), 0)
    fitted = problem.fit().run()
    logs = (qagg.Log(path, load=load / logged) for load in loads)
    results = [
        replace(problem, model=log).conclude((None, 0), (fitted, 0)).results() for log in logs
    ]
    return [(r["low.response_time"], r.get("high.response_time", np.inf)) for r in results]


def _truth(system: System, load: float) -> float:
    arrivals, departures = system(load, LONG_RUN, np.random.default_rng(1))
    return float(np.mean(departures - arrivals))


def report_ranges(what: str, lows: np.ndarray, highs: np.ndarray, truths: np.ndarray) -> None:
    held, widths = np.sum((lows <= truths) & (truths <= highs)), (highs / lows)[np.isfinite(highs)]
    detail = f"{held} of {len(lows)}; {len(widths)} with an upper bound"
    if len(widths):
        detail += (
            f", high over low {np.median(widths):.2f} in the median, {widths.max():.2f} at most"
        )
    report(f"{what}, truths in range in %", 100 * held / len(lows), "at least 90", detail)
