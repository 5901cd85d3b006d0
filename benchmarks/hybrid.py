"""Both two-level methods beside simulation: speed, and errors over the paper's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import qagg
from benchmarks.timing import cpu_seconds, report
from qagg import threads

METHODS = {"routes": qagg.Routes(), "two-level": qagg.TwoLevel()}
PRECISE = qagg.Simulation(precision=0.01)
INTERACTIVE, BATCH, REPORTS = [1, 0.5, 0.5], [1, 1, 1], [0.5, 1, 1]


def main() -> None:
    with threads.budget(1):
        for name, model in _three_classes():
            _speeds(name, model)
        _errors()


def _three_classes() -> Iterator[tuple[str, qagg.Network]]:
    """50 terminals and 8 slots. At the paper's think time of 10 they never leave a slot free."""
    batch = {"arrival_rate": 0.2, "demands": BATCH}
    for load, think_time in (("busy", 70), ("overloaded", 10)):
        users = {"think_time": think_time, "demands": INTERACTIVE}
        one = {"a": users | {"terminals": 50}, "b": {"arrival_rate": 0.1, "demands": REPORTS}}
        two = {"a": users | {"terminals": 30}, "b": users | {"terminals": 20, "demands": REPORTS}}
        yield f"1 closed and 2 open classes, {load}", qagg.hybrid(8, classes=one | {"c": batch})
        yield f"2 closed classes and 1 open, {load}", qagg.hybrid(8, classes=two | {"c": batch})


def _speeds(name: str, model: qagg.Network) -> None:
    qagg.simulate(model, qagg.Simulation(precision=0.5))  # Compiles.
    found = []
    simulating = cpu_seconds(lambda: found.append(qagg.simulate(model, PRECISE)), repeats=1)
    keys = [f"response_time.{job_class.name}" for job_class in model.classes]
    for label, method in METHODS.items():
        answer = qagg.compare(model, method, "none")
        error = 100 * max(abs(answer[key] / found[0][key] - 1) for key in keys)
        seconds = cpu_seconds(partial(qagg.compare, model, method, "none"))
        detail = f"{seconds:.3f} against {simulating:.1f} CPU-s; off by up to {error:.0f}%"
        report(f"{name}: {label} over simulating to 1%", simulating / seconds, "floor 10", detail)


def figures() -> Iterator[qagg.Network]:
    for slots in (3, 5):
        points = [(terminals, 0.2) for terminals in range(slots, 21)]
        for terminals, rate in points + [(6, step / 50) for step in range(1, 21)]:
            users = {"terminals": terminals, "think_time": 10, "demands": INTERACTIVE}
            batch = {"arrival_rate": rate, "demands": BATCH}
            yield qagg.hybrid(slots, classes={"interactive": users, "batch": batch})


def _errors() -> None:
    models = list(figures())
    simulated = [qagg.simulate(model, qagg.Simulation(precision=0.02)) for model in models]
    for label, method in METHODS.items():
        answers = [qagg.compare(model, method, "none") for model in models]
        for key in ("response_time.interactive", "response_time.batch"):
            pairs = zip(answers, simulated, strict=True)
            errors = 100 * np.abs([answer[key] / truth[key] - 1 for answer, truth in pairs])
            what = f"{label}, worst error (%) in {key} over {len(models)} points"
            target = "at most 10" if label == "two-level" else ""
            report(what, errors.max(), target, f"mean {errors.mean():.1f}")


if __name__ == "__main__":
    main()
