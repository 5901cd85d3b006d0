"""A network's Markov chain beside Storm, LINE and the release, and the exact methods at size.

`python -m benchmarks.chain PART...` runs some of `storm`, `line`, `release`, `memory` and `large`.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import qagg
from benchmarks import release
from benchmarks.timing import cpu_seconds, report
from qagg import threads
from qagg.exact.network.solver import by_chain
from qagg.models.distributions import Moments

JOBS, RATES = 47, (1.2, 1.3, 1.4, 1.5)
# Jobs and scv of the cycles.
CYCLES = ((47, 1), (20, 4), (47, 4))
_TIMED = """
import json, resource, sys, time, qagg
from qagg import threads
from qagg.exact.network.solver import by_chain

with threads.budget(1):
    by_chain(qagg.tandem(12, (1, 2, 3, 4), scv=4))
    found = []
    for text in sys.argv[2:]:
        times = []
        for _ in range(int(sys.argv[1])):
            start = time.process_time()
            states = by_chain(eval(text))["states"]
            times.append(time.process_time() - start)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        found.append([states, min(times), peak])
print(json.dumps(found))
"""


def main(*chosen: str) -> None:
    parts = {"storm": _beside_storm, "line": _beside_line, "release": _beside_release}
    parts |= {"memory": _memory, "large": _large_models}
    with threads.budget(1):
        for name in chosen or parts:
            parts[name]()


def _beside_storm() -> None:
    """Both build the chain and solve it. Storm finds one mean, and qagg all of its results."""
    _by_storm(2, 4), by_chain(qagg.tandem(12, RATES, scv=4))  # Imports and compiling are left out.
    for jobs, scv in CYCLES:
        _race_storm(jobs, scv)


def _race_storm(jobs: int, scv: float) -> None:
    found, answers = [], []
    ours = cpu_seconds(lambda: found.append(by_chain(qagg.tandem(jobs, RATES, scv=scv))), 5)
    repeats = 3 if found[0]["states"] < 100_000 else 1
    theirs = cpu_seconds(lambda: answers.append(_by_storm(jobs, scv)), repeats)
    (states, mean), truth = answers[0], found[0]["population.queue2"]
    if states != found[0]["states"] or abs(mean / truth - 1) > 1e-6:
        raise SystemExit(f"Storm found {mean} in {states} states, and qagg {truth}")
    detail = (
        f"{ours:.3f} against {theirs:.2f} CPU-s; the means differ by {abs(mean / truth - 1):.0e}"
    )
    what = f"Cycle of {states:,} states with scv {scv}, speed over Storm"
    report(what, theirs / ours, "floor 5, goal 10", detail)


def _by_storm(jobs: int, scv: float) -> tuple[int, float]:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cycle.prism")
        path.write_text(_prism(jobs, scv))
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties("R=? [LRA]", program)
    model = stormpy.build_model(program, properties)
    means = stormpy.model_checking(model, properties[0], only_initial_states=True)
    return model.nr_states, float(means[model.initial_states[0]].value)


def _prism(jobs: int, scv: float) -> str:
    """The cycle. Each queue has its jobs n, and the phase p of the one in service."""
    lines = ["ctmc"]
    for k, rate in enumerate(RATES):
        chances, speeds = [1.0], [rate]
        if scv > 1:
            fast, *speeds = Moments(1 / rate, scv).hyperexponential()
            chances = [fast, 1 - fast]
        n, p, arrives, leaves = f"n{k}", f"p{k}", f"[to{k}]", f"[to{(k + 1) % len(RATES)}]"

        def starts(
            weight: float, change: str, chances: list = chances, n: str = n, p: str = p
        ) -> str:
            each = (f"{weight * c!r}:({n}'={n}{change})&({p}'={i})" for i, c in enumerate(chances))
            return " + ".join(each)

        lines += [
            f"module queue{k}",
            f"{n} : [0..{jobs}] init {0 if k else jobs};",
            f"{p} : [0..1];",
        ]
        lines += [f"{arrives} {n}=0 -> {starts(1.0, '+1')};"]
        lines += [f"{arrives} {n}>0 & {n}<{jobs} -> 1:({n}'={n}+1);"]
        for i, speed in enumerate(speeds):
            lines += [f"{leaves} {n}=1 & {p}={i} -> {speed!r}:({n}'=0)&({p}'=0);"]
            lines += [f"{leaves} {n}>1 & {p}={i} -> {starts(speed, '-1')};"]
        lines.append("endmodule")
    return "\n".join([*lines, "rewards true : n1; endrewards"])


def _beside_release() -> None:
    models = [f"qagg.tandem({jobs}, {RATES}, scv={scv})" for jobs, scv in CYCLES]
    models += ["qagg.hybrid(admission='random')", "qagg.tandem(5, (1.2, 1.3), scv=4)"]
    now, before = (release.run(_TIMED, old, "3", *models) for old in (False, True))
    for model, (states, ours, _), (_, theirs, _) in zip(models, now, before, strict=True):
        detail = f"{states:,} states; {ours:.4f} against {theirs:.4f} CPU-s"
        report(f"{model}, speed over the release", theirs / ours, "floor 0.9", detail)


def _memory() -> None:
    model = f"qagg.tandem(90, {RATES}, scv=4)"
    (states, ours, peak), (_, theirs, before) = (
        release.run(_TIMED, old, "1", model)[0] for old in (False, True)
    )
    detail = f"{peak:,.0f} against {before:,.0f} MB; {ours:.1f} against {theirs:.1f} CPU-s"
    report(
        f"Peak memory for {states:,} states over the release's", peak / before, "at most 1", detail
    )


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
    tandem = qagg.tandem(10**6, np.linspace(1, 2, 100))
    qagg.solve(qagg.tandem(2, RATES)), qagg.simulate(_bursty(2))  # Compiling is left out.
    report("MVA of 100 queues and a million jobs, CPU-s", cpu_seconds(lambda: qagg.solve(tandem)))
    for scv in (100, 300):
        seconds = cpu_seconds(partial(qagg.compare, _bursty(scv), qagg.Fes(), "auto"), repeats=1)
        report(f"fes and reference=auto for two open queues, one with scv {scv}, CPU-s", seconds)


def _bursty(scv: float) -> qagg.Network:
    """With a large scv, the chain is given up only once its tail has been seen."""
    stations = {"first": {"service": {"mean": 1, "scv": scv}}, "second": {"service": {"mean": 1}}}
    routing = {"jobs": {"source": "first", "first": "second", "second": "exit"}}
    return qagg.network({"jobs": {"arrival_rate": 0.5}}, stations, routing, submodel=["first"])


if __name__ == "__main__":
    main(*sys.argv[1:])
