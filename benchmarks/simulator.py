"""The network simulator beside LINE's LDES on the closed tandem, and alone on other networks."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import qagg
from benchmarks.timing import cpu_seconds, report, wall_seconds
from qagg import threads

JOBS, RATES = 5, (1.2, 1.3)
ROUNDS = 5
# Each side runs for a second or two, so that neither's start-up counts for much.
OUR_COMPLETIONS, LDES_COMPLETIONS = 60_000_000, 6_000_000

# Runs once, and returns its completions and the mean population of the second queue.
Contender = Callable[[], tuple[float, float]]


def main() -> None:
    qagg.simulate(qagg.tandem())  # Compiles, if that has not happened yet.
    with threads.budget(1):
        _beside_ldes()
        _other_networks()
    _on_all_cores()
    _first_run()


def _beside_ldes() -> None:
    model = qagg.tandem(JOBS, RATES)
    exact = qagg.solve(model)
    horizon = OUR_COMPLETIONS / (2 * exact["throughput.jobs"] * qagg.Simulation.replications)

    def ours() -> tuple[float, float]:
        measures = qagg.simulate(model, qagg.Simulation(horizon=horizon, precision=None))
        return measures["events"], measures["population.queue2"]

    # In turns, so that a busy spell of the machine hits both.
    contenders = (ours, _ldes())
    rounds = [
        [_rate(each, exact["population.queue2"]) for each in contenders] for _ in range(ROUNDS)
    ]
    our_rate, their_rate = map(max, zip(*rounds, strict=True))
    detail = f"{our_rate / 1e6:.1f} against {their_rate / 1e6:.2f} million"
    what = "Closed tandem, completions per CPU-second over LINE's LDES"
    report(what, our_rate / their_rate, "floor 5, goal 10", detail)


def _rate(contender: Contender, exact_population: float) -> float:
    results = []
    seconds = cpu_seconds(lambda: results.append(contender()), repeats=1)
    completions, population = results[0]
    if abs(population / exact_population - 1) > 0.01:
        raise SystemExit(f"A simulator gave {population} jobs at queue 2, not {exact_population}.")
    return completions / seconds


def _ldes() -> Contender:
    os.environ["LINE_SOLVER_LANG"] = "python"
    import line_solver as line

    # Without its own binary, LINE would download a Java engine.
    if line.SolverLDES._get_ldes_native_path() is None:
        raise SystemExit("LINE's LDES binary does not run here: it needs Linux on x86-64.")
    model = line.Network("tandem")
    queues = [line.Queue(model, f"queue{k + 1}", line.SchedStrategy.FCFS) for k in range(2)]
    jobs = line.ClosedClass(model, "jobs", JOBS, queues[0])
    for queue, rate in zip(queues, RATES, strict=True):
        queue.setService(jobs, line.Exp(rate))
    model.link(line.Network.serialRouting(*queues))

    def run() -> tuple[float, float]:
        solver = line.SolverLDES(model, samples=LDES_COMPLETIONS, seed=1, verbose="silent")
        return LDES_COMPLETIONS, float(solver.getAvgQLen()[1, 0])

    return run


def _other_networks() -> None:
    networks = {
        "Tandem with scv 4 and 0.3": qagg.tandem(scv=(4, 0.3)),
        "Tandem of 8 queues": qagg.tandem(20, [1.2] * 8),
        "Tandem of 100 queues": qagg.tandem(200, [1.2] * 100),
        "Hybrid model": qagg.hybrid(),
        "Hybrid model with processor sharing": qagg.hybrid(discipline="ps"),
    }
    for name, model in networks.items():
        report(f"{name}, million events per CPU-second", _event_rate(model) / 1e6)


def _event_rate(model: qagg.Network) -> float:
    settings = qagg.Simulation(precision=1e-6, max_events=20_000_000)
    events = []
    seconds = cpu_seconds(lambda: events.append(qagg.simulate(model, settings)["events"]))
    return events[0] / seconds


def _on_all_cores() -> None:
    def work() -> None:
        qagg.simulate(qagg.tandem(), qagg.Simulation(horizon=1e6, precision=None))

    with threads.budget(1):
        alone = wall_seconds(work)
    what = f"One long simulation on {os.cpu_count()} cores, speed-up over one"
    report(what, alone / wall_seconds(work))


def _first_run() -> None:
    command = [sys.executable, "-c", "import qagg; qagg.simulate(qagg.tandem())"]
    with tempfile.TemporaryDirectory() as cache:

        def work() -> None:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=environment, check=True, capture_output=True)

        cold, warm = cpu_seconds(work, repeats=1), cpu_seconds(work, repeats=1)
    report("First simulation after installing, CPU-seconds", cold, detail=f"then {warm:.1f}")


if __name__ == "__main__":
    main()
