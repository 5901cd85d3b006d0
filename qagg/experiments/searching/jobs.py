"""Evaluating designs as jobs. Screening is cached; confirming is recorded, as any job is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qagg.errors import InputError, UnstableError
from qagg.experiments import identity
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import Config
from qagg.experiments.config.plan import PlannedJob, planned_job
from qagg.experiments.config.search import designs as planning
from qagg.experiments.config.search.designs import WITHOUT_AGGREGATE, SearchPlan
from qagg.experiments.config.search.goals import absent_by_design, settings_of
from qagg.experiments.result import OVERLOADED, Result, Row
from qagg.experiments.running.cache import Cache
from qagg.experiments.searching.overload import UNSTEADY, with_overload
from qagg.search.evaluation import Evaluation, Evaluator, mean_behind
from qagg.search.space import Design

Compute = Callable[[list[PlannedJob]], Iterable[Result]]

_GROWTH = 4  # of the horizon in each round, which halves the intervals
_ROUGHER, _ROUGH_EVENTS = 5, 20_000_000  # for a simulation that screens
_SHORT_EVENTS = 1_000_000  # for one that stands in for the aggregate, often on overloaded designs
_ESTIMATE = "error_estimate_pct"


@dataclass
class Jobs(Evaluator):
    """`compute` only gives results, and `record` also keeps them as runs.

    Attributes:
        confirmed: The latest job of each confirmed design.
        superseded: The jobs whose simulation was lengthened since.
    """

    plan: SearchPlan
    compute: Compute
    record: Compute
    cache: Cache | None
    note: Callable[[str], None]
    confirmed: dict[Design, PlannedJob] = field(default_factory=dict)
    superseded: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._config = (job := self.plan.sample()[0]).config
        self._screens_itself = job.choices["aggregate"] == "none"
        self._is_blind: bool | None = None
        self._first_invalid: InputError | None = None
        self._unscreened: set[Design] = set()
        self._rows: dict[Design, Row] = {}
        self._lengths: dict[int, tuple[float, float]] = {}
        self._events = 0.0

    def screen(self, designs: Sequence[Design]) -> list[Evaluation]:
        if self._screens_itself:
            self.note("With no aggregate to screen by, the reference screens too, in short runs.")
        found = self._screened(designs)
        valued = [s for d, s in found.items() if not (s.obstacle or d in self._unscreened)]
        if self._is_blind is None and valued and not self._screens_itself:
            lacking = [k for k in self.plan.goal.measures if not any(s.source(k) for s in valued)]
            self._is_blind = bool(lacking)
            if lacking:
                self.note(f"The aggregate gives no {lacking[0]}, so the reference settles that.")
            # Designs can be confirmed in order of cost, but a local search needs a way to go.
            if lacking and not self.plan.is_whole:
                self._screens_itself = True
                return self.screen(designs)
        return [found[design] for design in designs]

    def confirm(self, designs: Sequence[Design]) -> list[Evaluation]:
        return self._confirmed(designs, {})

    def lengthen(self, designs: Sequence[Design], round_number: int) -> list[Evaluation] | None:
        """With one seed, warm-up and horizon for all, so that their random numbers are common."""
        rows = [self._rows[design] for design in designs]
        if not all("reference.horizon" in row for row in rows):
            return None
        warmup, horizon = self._lengths.get(round_number, (0.0, 0.0))
        warmup = max(warmup, *(row["reference.warmup"] for row in rows))
        horizon = max(horizon, *(_GROWTH * row["reference.horizon"] for row in rows))
        rates = [
            r["reference.events"] / (r["reference.warmup"] + r["reference.horizon"]) for r in rows
        ]
        events = self._events + sum(rates) * (warmup + horizon)
        if events > self._config["simulation"]["max_events"]:
            return None
        self._lengths[round_number], self._events = (warmup, horizon), events
        lengths = {"warmup": warmup, "horizon": horizon, "precision": None}
        return self._confirmed(designs, {f"simulation.{key}": v for key, v in lengths.items()})

    def _screened(self, designs: Sequence[Design]) -> dict[Design, Evaluation]:
        if self._screens_itself:
            return self._screens(designs, self._roughly(_ROUGH_EVENTS))
        found = self._screens(designs, {"reference": "none"})
        if refused := [design for design in designs if found[design].failure]:
            if not self._unscreened:
                why = found[refused[0]].failure
                self.note(f"Where the aggregate has no answer, a short simulation screens. {why}")
            self._unscreened.update(refused)
            short = self._roughly(_SHORT_EVENTS) | {"reference": "simulation"}
            found |= self._screens(refused, short)
        return found

    def _screens(self, designs: Sequence[Design], changes: Config) -> dict[Design, Evaluation]:
        jobs = dict(zip(designs, self.plan.jobs(designs, changes), strict=True))
        checked = {design: self._checked(job) for design, job in jobs.items()}
        rows = self._screen_rows(
            [each for each in checked.values() if isinstance(each, PlannedJob)]
        )
        found = {}
        for design, each in checked.items():
            if isinstance(each, PlannedJob):
                each = self._evaluation(each.job, rows[each.id], "")
            if each.failure:
                each = replace(each, values=settings_of(self.plan.goal, jobs[design]))
            found[design] = each
        return found

    def _screen_rows(self, jobs: list[PlannedJob]) -> dict[str, Row]:
        """Of each job, the few results that the search needs."""
        measures = {k for key in self.plan.goal.measures for k in (key, mean_behind(key))}
        keys = sorted(
            {*measures, *(f"ci.{key}" for key in measures), _ESTIMATE, OVERLOADED, "error"}
        )
        entries = {job.id: identity.digest([job.id, keys]) for job in jobs}
        cached = {id_: self.cache and self.cache.shared(entry) for id_, entry in entries.items()}
        rows = {id_: shared[0] for id_, shared in cached.items() if shared}
        missing = {planned.id: planned for planned in jobs if planned.id not in rows}
        for result in self.compute(list(missing.values())):
            row = with_overload(missing[result.job_id].job, result.row())
            rows[result.job_id] = kept = {key: row[key] for key in keys if row.get(key) is not None}
            if self.cache and not result.error:
                self.cache.keep_shared(entries[result.job_id], (kept, row.get("seconds", 0)))
        return rows

    def _confirmed(self, designs: Sequence[Design], changes: Config) -> list[Evaluation]:
        checked = {}
        for design in designs:
            without = WITHOUT_AGGREGATE if design in self._unscreened else {}
            checked[design] = self._checked(self.plan.jobs([design], changes | without)[0])
        planned = {d: each for d, each in checked.items() if isinstance(each, PlannedJob)}
        rows = {result.job_id: result.row() for result in self.record(list(planned.values()))}
        self.superseded += [self.confirmed[d].id for d in planned if d in self.confirmed]
        self.confirmed |= planned
        self._rows |= {design: rows[job.id] for design, job in planned.items()}
        return [
            self._complete(self._evaluation(each.job, rows[each.id], "reference"))
            if isinstance(each, PlannedJob)
            else each
            for each in checked.values()
        ]

    def _checked(self, job: Job) -> PlannedJob | Evaluation:
        """The job ready to compute, or else what stands in its way."""
        try:
            return planned_job(job, is_design=True)
        except InputError as refusal:
            if (obstacle := planning.obstacle(job)) is None:
                return Evaluation(failure=str(refusal))
            if isinstance(obstacle, UnstableError):
                why = f"is overloaded, since {obstacle.reason}"
                return Evaluation(settings_of(self.plan.goal, job), obstacle=why)
            self._first_invalid = self._first_invalid or obstacle
            self.note(
                f"Designs that are no valid model are left out. One has {self._first_invalid}"
            )
            return Evaluation(obstacle=f"is no valid model: {obstacle.key} {obstacle.rule}")

    def _evaluation(self, job: Job, row: Row, side: str) -> Evaluation:
        settings = settings_of(self.plan.goal, job)
        if row.get("error"):
            return Evaluation(settings, failure=row["error"])
        if OVERLOADED in row and not side and job.choices["aggregate"] != "none":
            # Only the aggregate says so.
            return Evaluation(settings, failure=row[OVERLOADED])
        if OVERLOADED in row:
            return Evaluation(
                settings, obstacle=f"has no steady state. {row[OVERLOADED]}".rstrip(".")
            )
        own, interval = (f"{side}.", f"{side}_ci.") if side else ("", "ci.")
        keys = {k for key in self.plan.goal.measures for k in (key, mean_behind(key))}
        values: dict[str, Any] = {key: row[own + key] for key in keys if own + key in row}
        values |= dict.fromkeys(absent_by_design(keys - values.keys(), job), 0.0)
        return Evaluation(
            values | settings,
            {key: row[interval + key] for key in values if interval + key in row},
            0.0 if side else row.get(_ESTIMATE, 0) / 100,
            is_steady=row.get(f"{own}stop") not in UNSTEADY,
        )

    def _complete(self, truth: Evaluation) -> Evaluation:
        lacking = [key for key in self.plan.goal.measures if key not in truth.values]
        if lacking and not (truth.obstacle or truth.failure):
            if mean_behind(lacking[0]) != lacking[0]:  # No other design would have it either.
                remedy = "See the manual's result keys for the percentiles that there are."
                raise InputError("search", "the simulation gives no such key", remedy, lacking[0])
            return replace(truth, failure=f"The reference gives no {lacking[0]} for this design.")
        return truth

    def _roughly(self, events: int) -> Config:
        settings = self._config["simulation"]
        rough = {"max_events": min(settings["max_events"], events)}
        if settings["precision"] is not None:
            rough["precision"] = max(
                min(_ROUGHER * settings["precision"], 0.1), settings["precision"]
            )
        if settings["horizon"] != "auto":
            rough["horizon"] = settings["horizon"] / _ROUGHER**2
        return WITHOUT_AGGREGATE | {f"simulation.{key}": value for key, value in rough.items()}
