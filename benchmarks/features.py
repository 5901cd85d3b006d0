"""The network simulator beside LINE's LDES and Ciw, with one feature at a time."""

import sys
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any

import qagg
from benchmarks.peers import ciw_run, ldes_run
from benchmarks.timing import cpu_seconds, report
from qagg import Simulation, threads

# Each side runs for about half a second, so that neither's start-up counts for much.
OUR_JOBS, LDES_COMPLETIONS, CIW_JOBS = 3_000_000, 1_500_000, 10_000
ROUNDS = 2
IN_SERIES = {"source": "a", "a": "b", "b": "exit"}
IN_PARALLEL = {"a": "exit", "b": "exit"}
BURSTS = {"d0": [[-0.6, 0.1], [0.1, -1.6]], "d1": [[0.5, 0], [0, 1.5]]}


def main() -> None:
    """Words after the command choose the features whose names hold one of them, or `memory`."""
    with threads.budget(1):
        for name, model in _models().items():
            if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
                _beside_peers(name, model)
        if not sys.argv[1:] or "memory" in sys.argv:
            _memory()


def _two_queues(
    a: Mapping[str, Any] = {},
    b: Mapping[str, Any] = {},
    routing: Mapping[str, Any] = IN_SERIES,
    classes: Mapping[str, Any] = {"x": {"arrival_rate": 1}},
    **sections: Any,
) -> qagg.Network:
    """One job arrives in a unit of time, and its service at each queue takes 0.7."""
    stations = {"a": {"service": {"mean": 0.7}, **a}, "b": {"service": {"mean": 0.7}, **b}}
    return qagg.network(classes, stations, dict.fromkeys(classes, routing), **sections)


def _models() -> dict[str, qagg.Network]:
    ranks = {"x": {"arrival_rate": 0.5, "priority": 1}, "y": {"arrival_rate": 0.5}}
    slow = {"service": {"mean": 1.4}}
    shaped = {
        name: {"distribution": name, "mean": 0.7, "scv": 0.3} for name in ("gamma", "weibull")
    }
    return {
        "No feature": _two_queues(),
        "Drops": _two_queues({"capacity": 4}),
        "Blocking": _two_queues({}, {"capacity": 4, "when_full": "block"}),
        "Patience": _two_queues({"patience": {"mean": 4}}),
        "LCFS": _two_queues({"discipline": "lcfs"}),
        "Random order": _two_queues({"discipline": "random"}),
        "Priorities": _two_queues({"discipline": "priority"}, classes=ranks),
        "Preemption": _two_queues({"discipline": "preemptive"}, classes=ranks),
        "Fork and join": _two_queues(
            routing={"source": "split", "a": "meet", "b": "meet", "meet": "exit"},
            forks={"split": {"to": ["a", "b"], "join": "meet"}},
        ),
        "Class switching": qagg.network(
            {"x": {"arrival_rate": 1}, "y": {}},
            {name: {"service": {"mean": 0.7}} for name in "ab"},
            {"x": {"source": "a", "a": "b/y"}, "y": {"b": "exit"}},
        ),
        **{
            rule.replace("_", " ").capitalize(): _two_queues(
                slow, slow, {"source": {rule: ["a", "b"]}, **IN_PARALLEL}
            )
            for rule in ("shortest_queue", "round_robin")
        },
        "Markovian arrivals": _two_queues(classes={"x": {"interarrival": BURSTS}}),
        "Gamma and Weibull times": _two_queues(*({"service": time} for time in shaped.values())),
        "A limit": _two_queues(limit={"stations": ["a", "b"], "jobs": 8}),
    }


def _beside_peers(name: str, model: qagg.Network) -> None:
    settings = Simulation(warmup=100, horizon=OUR_JOBS / 20, precision=None, controls=False)
    found = qagg.simulate(model, settings)
    population = found["population.a"] + found["population.b"]
    completions = found["throughput.a"] + found["throughput.b"]
    runs: dict[str, tuple[float, Callable[[], float | None]]] = {
        "qagg": (OUR_JOBS, lambda: population if qagg.simulate(model, settings) else None),
        "LDES": (LDES_COMPLETIONS / completions, lambda: ldes_run(model, LDES_COMPLETIONS)),
        "Ciw": (CIW_JOBS, lambda: ciw_run(model, CIW_JOBS)),
    }
    rates, notes = dict.fromkeys(runs, 0.0), {}
    # In turns, so that a busy spell of the machine hits all.
    for peer in [*runs, *["qagg", "LDES"] * (ROUNDS - 1)]:
        jobs, run = runs[peer]
        answers: list[float | None] = []
        seconds = cpu_seconds(lambda: answers.append(run()), repeats=1)  # noqa: B023
        if answers[0] is not None:
            rates[peer] = max(rates[peer], jobs / seconds)
            notes[peer] = f"{peer} {rates[peer] / 1e6:.3g} (population {answers[0]:.3g})"
    detail = "million jobs per CPU-second: " + ", ".join(notes.values())
    ratio = rates["qagg"] / max(rates["LDES"], rates["Ciw"])
    report(f"{name}, times as fast as the faster peer", ratio, "aim 5", detail)


def _memory() -> None:
    def peak(model: qagg.Network, horizon: float) -> int:
        tracemalloc.start()
        qagg.simulate(model, Simulation(warmup=100, horizon=horizon, precision=None))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    models = list(_models().values())
    for model in models:
        peak(model, 2000)  # Loads the kernels.
    ratio = max(peak(model, 20_000) / peak(model, 2000) for model in models)
    report("Peak memory at ten times the events, the largest ratio among these", ratio, "aim 1")


if __name__ == "__main__":
    main()
