"""The network simulator beside LINE's LDES, Cimba and the release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import numpy as np

import qagg
from benchmarks import release
from benchmarks.peers import line_solver
from benchmarks.timing import cpu_seconds, report, wall_seconds
from qagg import threads

JOBS, RATES = 5, (1.2, 1.3)
ROUNDS = 3
# Each side runs for a second or two, so that neither's start-up counts for much.
OUR_COMPLETIONS, LDES_COMPLETIONS = 40_000_000, 4_000_000
CIMBA_HORIZON = 3e6

# Runs once, and returns its completions and the mean population of the second queue.
Contender = Callable[[], tuple[float, float]]

_SPEEDS = """
import json, time, qagg
from qagg import threads

networks = {
    "Closed tandem": qagg.tandem(),
    "Tandem with scv 4 and 0.3": qagg.tandem(scv=(4, 0.3)),
    "Tandem of 8 queues": qagg.tandem(20, [1.2] * 8),
    "Tandem of 100 queues": qagg.tandem(200, [1.2] * 100),
    "Hybrid model": qagg.hybrid(),
    "Hybrid model with processor sharing": qagg.hybrid(discipline="ps"),
}
plain = {"controls": False} if hasattr(qagg.Simulation, "controls") else {}

def rate(model, events):
    horizon = events / 4 * 1000 / (qagg.simulate(model, brief)["events"] / 2)
    settings = qagg.Simulation(warmup=0, horizon=horizon, replications=4, precision=None, **plain)
    start = time.process_time()
    return qagg.simulate(model, settings)["events"] / (time.process_time() - start)

brief = qagg.Simulation(warmup=0, horizon=1000, replications=2, precision=None)
with threads.budget(1):
    rates = {name: max(rate(model, 8e6) for _ in range(3)) for name, model in networks.items()}
print(json.dumps(rates))
"""


def main() -> None:
    """Words after the command choose among `peers`, `release`, `cores` and `first`."""
    parts = {"peers": _beside_peers, "release": _beside_release}
    parts |= {"cores": _on_all_cores, "first": _first_run}
    for name in sys.argv[1:] or parts:
        parts[name]()


def _beside_peers() -> None:
    cimba = _cimba()  # Its models do not compile if numba has run before it is imported.
    cimba(1)  # Compiles. What such a short run takes after that is Cimba's fixed cost.
    model = qagg.tandem(JOBS, RATES)
    qagg.simulate(model)  # Compiles too.
    exact = qagg.solve(model)
    horizon = OUR_COMPLETIONS / (2 * exact["throughput.jobs"] * qagg.Simulation.replications)

    def ours() -> tuple[float, float]:
        settings = qagg.Simulation(horizon=horizon, precision=None, controls=False)
        with threads.budget(1):
            measures = qagg.simulate(model, settings)
        return measures["events"], measures["population.queue2"]

    contenders = {"qagg": (ours, 0.0), "LINE's LDES": (_ldes(), 0.0)}
    contenders["Cimba"] = cimba, cpu_seconds(lambda: cimba(1), repeats=2)
    rates = dict.fromkeys(contenders, 0.0)
    # In turns, so that a busy spell of the machine hits all.
    for name in [*contenders] * ROUNDS:
        rates[name] = max(rates[name], _rate(*contenders[name], exact["population.queue2"]))
    our_rate = rates.pop("qagg")
    for name, rate in rates.items():
        detail = f"{our_rate / 1e6:.1f} against {rate / 1e6:.2f} million"
        report(
            f"Closed tandem, completions per CPU-second over {name}", our_rate / rate, "", detail
        )


def _rate(contender: Contender, fixed_seconds: float, exact_population: float) -> float:
    results = []
    seconds = cpu_seconds(lambda: results.append(contender()), repeats=1) - fixed_seconds
    completions, population = results[0]
    if abs(population / exact_population - 1) > 0.01:
        raise SystemExit(f"A simulator gave {population} jobs at queue 2, not {exact_population}.")
    return completions / seconds


def _ldes() -> Contender:
    line = line_solver()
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


def _cimba() -> Contender:
    import cimba

    class Tandem(cimba.Model):
        first_time: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / RATES[0])
        second_time: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / RATES[1])
        first: cimba.Container
        second: cimba.Container
        completions: cimba.Output[float]
        waiting: cimba.Output[float]

        @cimba.process
        def first_server(self) -> None:
            self.completions = 0.0
            self.first.put(JOBS)
            while True:
                self.first.get(1)
                cimba.hold(self.first_time.next())
                self.second.put(1)

        @cimba.process
        def second_server(self) -> None:
            while True:
                self.second.get(1)
                cimba.hold(self.second_time.next())
                self.first.put(1)
                self.completions += 2

        @cimba.on_end
        def measure(self) -> None:
            self.waiting = self.second.mean_level()

    def run(horizon: float = CIMBA_HORIZON) -> tuple[float, float]:
        model, window = Tandem(), cimba.Window(warmup=0, duration=horizon)
        found = cimba.Experiment(model, replications=1, window=window, seed=1).run()[model]
        completions, waiting = (
            np.asarray(x.values).item() for x in (found.completions, found.waiting)
        )
        return completions, waiting + completions / 2 / horizon / RATES[1]

    return run


def _beside_release() -> None:
    rounds = [[release.run(_SPEEDS, old) for old in (False, True)] for _ in range(2)]
    for name in rounds[0][0]:
        now, then = (max(rates[name] for rates in side) for side in zip(*rounds, strict=True))
        detail = f"{now / 1e6:.1f} against {then / 1e6:.1f} million"
        report(f"{name}, events per CPU-second over the release's", now / then, "floor 0.9", detail)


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
