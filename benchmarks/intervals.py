"""How often the simulator's 95% intervals cover the exact value, over 1,000 seeds."""

import math
from collections.abc import Mapping
from typing import Any

import qagg
from benchmarks.timing import report
from qagg import Simulation, threads

SEEDS = 1000


def main() -> None:
    tandem, hybrid = qagg.tandem(), qagg.hybrid(admission="random")
    paper = Simulation(warmup=5000, horizon=10_000, replications=10, precision=None)
    loose = Simulation(precision=0.05)
    cases = {
        "Closed tandem, simulation=default": (tandem, Simulation()),
        "Closed tandem, simulation=paper": (tandem, paper),
        "Closed tandem with scv 10, to 5%": (qagg.tandem(scv=(10, 1)), loose),
        "M/G/1 with scv 4 at load 0.5, to 5%": (_open_queue(0.5, scv=4), loose),
        "Hybrid model, to 10%": (hybrid, Simulation(precision=0.1)),
    }
    with threads.budget(1):
        for name, (model, settings) in cases.items():
            _report_coverage(name, model, settings, qagg.solve(model, "exact").values)
        percentiles = {
            f"response_time_p{percent}.queue": -math.log(1 - percent / 100) / (1 - 0.7)
            for percent in (50, 90, 95, 99)
        }
        _report_coverage("Percentiles of M/M/1 at load 0.7", _open_queue(0.7), loose, percentiles)


def _open_queue(load: float, **service: Any) -> qagg.Network:
    return qagg.network(
        classes={"jobs": {"arrival_rate": load}},
        stations={"queue": {"service": {"mean": 1, **service}}},
        routing={"jobs": {"source": "queue", "queue": "exit"}},
    )


def _report_coverage(
    name: str, model: qagg.Network, settings: Simulation, exact: Mapping[str, float]
) -> None:
    runs = [qagg.simulate(model, settings, seed) for seed in range(SEEDS)]
    # A closed class's population is known beforehand, and would always count as covered.
    keys = [key for key in exact if runs[0].intervals.get(key, 0) > 1e-9]
    shares = [
        100 * sum(abs(run[key] - exact[key]) <= run.intervals[key] for run in runs) / SEEDS
        for key in keys
    ]
    doubted = sum(not run.converged for run in runs)
    detail = f"{len(keys)} measures, from {min(shares)} to {max(shares)}; {doubted} runs warned"
    report(f"{name}, % covered", sum(shares) / len(shares), "93 to 97", detail)


if __name__ == "__main__":
    main()
