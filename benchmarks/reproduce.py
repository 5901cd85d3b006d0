"""How long `qagg reproduce` takes, and the experiments behind the reasons in its scorecard.

Run `python -m benchmarks.reproduce`, or name one part: `python -m benchmarks.reproduce reasons`.
"""

import sys
import tempfile
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import qagg
from benchmarks import printed_update
from benchmarks.commands import qagg_seconds
from benchmarks.timing import cpu_seconds, report
from qagg.aggregates.iohmm import fit
from qagg.aggregates.repeats import band
from qagg.experiments.config.plan import studies
from qagg.threads import budget

Case = Mapping[str, Any]
POPULATION = "population.queue2"
SIMULATION = qagg.Simulation(warmup=5000, horizon=10_000, replications=2, precision=None)


def duration() -> None:
    """One run into an empty folder. It includes compiling, unless qagg has run here before."""
    with tempfile.TemporaryDirectory() as name:
        elapsed = []
        used = cpu_seconds(lambda: elapsed.append(qagg_seconds(Path(name), "reproduce")), 1)
    report("qagg reproduce, seconds", elapsed[0], "goal 180 on two cores", f"{used:.0f} CPU-s")


def reasons() -> None:
    """The rows of the IOHMM report's Tables III, V and VII, fitted in other ways."""
    (study,) = studies(["experiment=iohmm-clip"])
    with budget(1):
        inside = sum(map(_printed_likelihood_in_band, study.cases))
        report("P end in our band with the printed update", inside, f"of {len(study.cases)}")
        for case in study.cases:
            setting = case["iohmm.dt"], case["iohmm.states"], case["iohmm.length"]
            if setting == (0.3, 10, 1003):
                _like_the_best_trace(case)
            if setting in ((0.6, 5, 500), (0.527, 5, 500)):
                _printed_population(case)


def main(parts: list[str] | None = None) -> None:
    """Run the named parts, or all of them."""
    known = {part.__name__: part for part in (duration, reasons)}
    for name in parts or known:
        known[name]()


def _printed_likelihood_in_band(case: Case) -> bool:
    with _as_printed(case):
        repeats = _aggregate(case, 20).fit(_model(case), 0).run()["repeats"]
    low, high = band([repeat["curve"][-1] for repeat in repeats])
    if not (inside := low <= (published := _log10(case, "likelihood")) <= high):
        report(f"{_name(case)}: log10 P end", published, detail=f"our band {low:.1f} to {high:.1f}")
    return inside


def _like_the_best_trace(case: Case) -> None:
    """Among many traces, those whose P start is as low as that of the report's best rows."""
    run = partial(qagg.compare, _model(case), _aggregate(case, 1), "none", SIMULATION)
    found = [run(seed=seed) for seed in range(200)]
    starts = np.array([each["log10_likelihood_start"] for each in found])
    populations = np.array([each[POPULATION] for each in found])
    start, published = _log10(case, "likelihood_start"), case["published"][POPULATION]
    lower = (starts < start).sum()
    report(f"{_name(case)}: traces with a lower P start", lower, f"of {len(found)}")
    report("  correlation of log P start and population", np.corrcoef(starts, populations)[0, 1])
    line = np.polyfit(starts, populations, 1)
    spread = f"standard deviation {np.std(populations - np.polyval(line, starts)):.2f}"
    expected = float(np.polyval(line, start))
    report("  population expected at that P start", expected, f"published {published}", spread)


def _printed_population(case: Case) -> None:
    with _as_printed(case):
        found = qagg.compare(_model(case), _aggregate(case, 100), "none", SIMULATION)
    what = f"{_name(case)}: 5% point of the population with the printed update"
    report(what, found[f"p05.{POPULATION}"], f"published {case['published'][POPULATION]}")


def _as_printed(case: Case) -> Any:
    """A block in which fits use the printed update, for as many iterations as the report took."""
    train = partial(printed_update.train, iterations=case["published"]["iterations"])
    return mock.patch.object(fit, "train", train)


def _model(case: Case) -> qagg.Network:
    return qagg.tandem(case["model.jobs"], case["model.rates"])


def _aggregate(case: Case, repeats: int) -> qagg.Iohmm:
    sizes = {key: case[f"iohmm.{key}"] for key in ("dt", "states", "length")}
    paper = {"iterations": 2000, "restarts": 1, "evolution": True, "tolerance": 1e-4}
    settings = qagg.IohmmSettings(init="uniform", **paper, **sizes)
    training = qagg.Training(repeats=repeats, warmup=5000)
    return qagg.Iohmm(release="clip", iohmm=settings, training=training)


def _log10(case: Case, key: str) -> float:
    return float(Decimal(case["published"][key]).log10())


def _name(case: Case) -> str:
    sizes = (case[f"iohmm.{key}"] for key in ("dt", "states", "length"))
    return "Table {}, dt {}, N {}, T {}".format(case["table"], *sizes)


if __name__ == "__main__":
    main(sys.argv[1:])
