"""Random searches of about 200 designs beside brute force, with aggregates that are off."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.timing import report
from qagg.experiments.config.plan import PlannedJob, plans
from qagg.experiments.config.search.designs import SearchPlan
from qagg.experiments.result import Result
from qagg.experiments.running.tasks import JOB, Task, perform
from qagg.experiments.searching.jobs import Jobs
from qagg.search.engine import Search
from qagg.search.evaluation import Evaluation, Evaluator
from qagg.search.space import Design

SEARCHES = 30


class Table(Evaluator):
    """Every design's two answers, computed once. `factors` scale the aggregate's."""

    def __init__(self, plan: SearchPlan) -> None:
        designs, jobs = plan.space.designs(), Jobs(plan, _compute, _compute, None, print)
        self.measures = plan.goal.measures
        self.screens = dict(zip(designs, jobs.screen(designs), strict=True))
        self.truths = dict(zip(designs, jobs.confirm(designs), strict=True))
        self.factors = dict.fromkeys(designs, 1.0)

    def screen(self, designs: Sequence[Design]) -> list[Evaluation]:
        return [self._scaled(self.screens[design], self.factors[design]) for design in designs]

    def confirm(self, designs: Sequence[Design]) -> list[Evaluation]:
        return [self.truths[design] for design in designs]

    def _scaled(self, screen: Evaluation, factor: float) -> Evaluation:
        scaled = {key: factor * screen.values[key] for key in self.measures}
        return replace(screen, values={**screen.values, **scaled})


def main() -> None:
    outcomes: dict[str, list[tuple[bool, int]]] = {}
    for seed in range(SEARCHES):
        rng = np.random.default_rng(seed)
        (plan,) = plans(["reference=exact", *(_tandem, _line)[seed % 2](rng)], multirun=True)
        assert plan.search is not None
        table, size = Table(plan.search), plan.search.space.size
        for what, factors in (
            ("as it is", np.ones(size)),
            ("20% high", np.full(size, 1.2)),
            ("20% low", np.full(size, 0.8)),
            ("up to 20% off at random", rng.uniform(0.8, 1.2, size)),
        ):
            table.factors = dict(zip(table.screens, factors, strict=True))
            outcomes.setdefault(what, []).append(_searched(plan.search, table, rng))
    for what, found in outcomes.items():
        right, confirmed = zip(*found, strict=True)
        detail = f"confirmed {np.median(confirmed):g} at the median, and {max(confirmed)} at most"
        report(f"best cost found, aggregate {what}", sum(right), f"of {SEARCHES}", detail)


def _searched(plan: SearchPlan, table: Table, rng: np.random.Generator) -> tuple[bool, int]:
    goal, search = plan.goal, Search(plan.space, plan.goal, table, rng)
    search.run()
    objectives = {
        design: goal.objective(truth.values)
        for design, truth in table.truths.items()
        if all(each.least <= truth.values[each.key] <= each.most for each in goal.requirements)
    }
    best = (max if goal.maximizes else min)(objectives.values(), default=np.nan)
    found = objectives.get(search.standings.best or (), np.nan)
    return bool(np.isclose(found, best, rtol=1e-9, equal_nan=True)), len(search.confirmed)


def _tandem(rng: np.random.Generator) -> list[str]:
    """Jobs and the speed of a bursty server, for a throughput: 196 designs."""
    return [
        *("aggregate=fes", f"model.scv=[{rng.uniform(2, 12):.1f},1]", "model.rates=[1,1]"),
        *("search.over.model.jobs=range(1,15)", "search.over.model.rates.0=range(0.6,2,0.1)"),
        f"search.minimize={{model.jobs:1,model.rates.0:{rng.integers(3, 30)}}}",
        f"search.require.throughput.queue2.min={rng.uniform(0.55, 0.85):.3f}",
    ]


def _line(rng: np.random.Generator) -> list[str]:
    """Eleven places among five nodes, for the most throughput: 210 designs."""
    rates = json.dumps(rng.uniform(0.7, 1.4, 5).round(2).tolist(), separators=",:")
    blocking = rng.choice(["minimal", "production", "communication"])
    return [
        *(f"model={blocking}-blocking", "aggregate=cram", f"model.rates={rates}"),
        *("search.over.model.capacities.total=11", "search.maximize=throughput"),
    ]


def _compute(jobs: list[PlannedJob]) -> list[Result]:
    outcomes = [perform(Task(JOB, planned.id, planned.job)) for planned in jobs]
    return [outcome.result for outcome in outcomes if outcome.result]
