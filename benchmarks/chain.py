"""A network's Markov chain beside LINE's CTMC solver, and the exact methods on large models."""

import os

import numpy as np

import qagg
from benchmarks.timing import cpu_seconds, report
from qagg import threads
from qagg.exact.network.solver import by_chain

JOBS, RATES = 47, (1.2, 1.3, 1.4, 1.5)


def main() -> None:
    with threads.budget(1):
        _beside_line()
        _large_models()


def _beside_line() -> None:
    """The cycle has a product form, so the chain is asked for by name, and MVA checks both."""
    truth = _populations(qagg.solve(qagg.tandem(JOBS, RATES)))
    states = by_chain(qagg.tandem(JOBS, RATES))["states"]
    _by_line(2)  # Each side's imports and compiling are left out.
    answers = []
    ours = cpu_seconds(lambda: answers.append(_populations(by_chain(qagg.tandem(JOBS, RATES)))), 5)
    theirs = cpu_seconds(lambda: answers.append(_by_line(JOBS)), repeats=1)
    if not np.allclose(answers, truth, rtol=1e-6):
        raise SystemExit(f"A chain solver gave other populations than {truth}: {answers}")
    what = f"Cycle of {states:,} states, speed over LINE's CTMC"
    report(what, theirs / ours, "floor 50, goal 200", f"{ours:.3f} against {theirs:.1f} CPU-s")


def _populations(measures: qagg.Measures) -> list[float]:
    return [measures[f"population.queue{number + 1}"] for number in range(len(RATES))]


def _by_line(jobs: int) -> list[float]:
    os.environ["LINE_SOLVER_LANG"] = "python"  # Its other languages download an engine.
    import line_solver as line

    model = line.Network("cycle")
    queues = [line.Queue(model, f"rate {rate}", line.SchedStrategy.FCFS) for rate in RATES]
    circling = line.ClosedClass(model, "jobs", jobs, queues[0])
    for queue, rate in zip(queues, RATES, strict=True):
        queue.setService(circling, line.Exp(rate))
    model.link(line.Network.serialRouting(*queues))
    return np.ravel(line.SolverCTMC(model, force=True, verbose=False).getAvgQLen()).tolist()


def _large_models() -> None:
    models = {
        "Tandem of 100 queues and a million jobs": qagg.tandem(10**6, np.linspace(1, 2, 100)),
        "Hybrid model, random admission": qagg.hybrid(admission="random"),
        "Cycle of 4 queues with scv 4 and 47 jobs": qagg.tandem(JOBS, RATES, scv=4),
        "Cycle of 4 queues with scv 4 and 85 jobs": qagg.tandem(85, RATES, scv=4),
    }
    for name, model in models.items():
        _alone(name, model)


def _alone(name: str, model: qagg.Network) -> None:
    found = []
    seconds = cpu_seconds(lambda: found.append(qagg.solve(model, "exact")), repeats=1)
    states = found[0].diagnostics.get("states")
    report(f"{name}, CPU-s", seconds, detail=f"{states:,} states" if states else found[0].method)


if __name__ == "__main__":
    main()
