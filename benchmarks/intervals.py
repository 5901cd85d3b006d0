"""How often the simulator's 95% intervals cover the exact value, over 1,000 seeds."""

import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import qagg
from benchmarks.timing import report
from qagg import Simulation, threads

SEEDS = 1000
THROUGH = {"source": "queue", "queue": "exit"}


class Case(NamedTuple):
    """A model, how it is simulated, and its true values if no exact solver has them."""

    model: qagg.Network
    settings: Simulation
    exact: Mapping[str, float] | None = None


def main() -> None:
    """Words after the command choose the cases whose names hold one of them."""
    with threads.budget(1):
        for name, case in _cases().items():
            if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
                _report_coverage(name, case)


def _cases() -> dict[str, Case]:
    paper = Simulation(warmup=5000, horizon=10_000, replications=10, precision=None, controls=False)
    loose = Simulation(precision=0.05)
    percentiles = {
        f"response_time_p{percent}.queue": -math.log(1 - percent / 100) / (1 - 0.7)
        for percent in (50, 90, 95, 99)
    }
    return {
        "M/M/1 at load 0.9, to 5%": Case(_open_queue(0.9), loose),
        "M/G/1, lognormal with scv 2, load 0.6, to 5%": _lognormal(0.6, 2, loose),
        "M/G/1, lognormal with scv 6, load 0.5, to 10%": _lognormal(
            0.5, 6, Simulation(precision=0.1)
        ),
        "Three queues with feedback, to 5%": Case(_feedback(), loose),
        "Closed tandem with scv 4, to 2%": Case(
            qagg.tandem(scv=(4, 1)), Simulation(precision=0.02)
        ),
        "M/M/2/8 with drops at load 0.9, to 2%": Case(
            _open_queue(1.8, servers=2, capacity=8), Simulation(precision=0.02), _m_m_2_8(1.8)
        ),
        "Closed tandem, simulation=paper": Case(qagg.tandem(), paper),
        "Hybrid model, to 10%": Case(qagg.hybrid(admission="random"), Simulation(precision=0.1)),
        "Percentiles of M/M/1 at load 0.7, to 5%": Case(_open_queue(0.7), loose, percentiles),
    }


def _open_queue(rate: float, **station: Any) -> qagg.Network:
    stations = {"queue": {"service": {"mean": 1}, **station}}
    return qagg.network({"jobs": {"arrival_rate": rate}}, stations, {"jobs": THROUGH})


def _lognormal(load: float, scv: float, settings: Simulation) -> Case:
    """The true values are those of Pollaczek and Khinchine."""
    model = _open_queue(load, service={"distribution": "lognormal", "mean": 1, "scv": scv})
    wait = load * (1 + scv) / (2 * (1 - load))
    values = {"wait": wait, "response_time": 1 + wait, "population": load * (1 + wait)}
    values |= {"utilization": load, "throughput": load}
    return Case(model, settings, {f"{measure}.queue": value for measure, value in values.items()})


def _feedback() -> qagg.Network:
    return qagg.network(
        {"jobs": {"arrival_rate": 1}},
        {
            "a": {"service": {"mean": 0.4}},
            "b": {"service": {"mean": 0.7}, "servers": 2},
            "c": {"service": {"mean": 0.5}},
        },
        {
            "jobs": {
                "source": "a",
                "a": "b",
                "b": {"a": 0.3, "c": 0.7},
                "c": {"b": 0.2, "exit": 0.8},
            }
        },
    )


def _m_m_2_8(rate: float) -> dict[str, float]:
    weights = [1.0, *(2 * (rate / 2) ** jobs for jobs in range(1, 9))]
    full, jobs = (
        weights[-1] / sum(weights),
        sum(n * w for n, w in enumerate(weights)) / sum(weights),
    )
    served = rate * (1 - full)
    values = {"drop_probability": full, "drop_rate": rate * full, "population": jobs}
    values |= {"throughput": served, "response_time": jobs / served, "wait": jobs / served - 1}
    return {f"{measure}.queue": value for measure, value in values.items()}


def _report_coverage(name: str, case: Case) -> None:
    exact = case.exact or qagg.solve(case.model, "exact").values
    runs = [qagg.simulate(case.model, case.settings, seed) for seed in range(SEEDS)]
    # A closed class's population is known beforehand, and would always count as covered.
    keys = [key for key in exact if runs[0].intervals.get(key, 0) > 1e-9]
    shares = {
        key: 100 * sum(abs(run[key] - exact[key]) <= run.intervals[key] for run in runs) / SEEDS
        for key in keys
    }
    least, most = min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__)
    detail = (
        f"{len(keys)} measures, from {shares[least]} ({least}) to {shares[most]} ({most}); "
        f"{sum(run['controls'] == 'used' for run in runs)} runs used controls, "
        f"{sum(bool(run.warnings) for run in runs)} warned"
    )
    report(f"{name}, % covered", sum(shares.values()) / len(keys), "92 to 97", detail)


if __name__ == "__main__":
    main()
