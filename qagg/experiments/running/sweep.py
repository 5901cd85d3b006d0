"""One sweep from plan to table: reuse what is finished, compute the rest, and record them."""

import os
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from qagg.errors import InputError
from qagg.experiments import files, identity, signals
from qagg.experiments.config.job import Job
from qagg.experiments.config.plan import Plan, PlannedJob
from qagg.experiments.reporting.defaults import job_label, naming_keys
from qagg.experiments.result import Result, Row
from qagg.experiments.running.cache import WORTH_SECONDS, Cache
from qagg.experiments.running.recording import Entry, Recorder
from qagg.experiments.running.waiting import Unlogged, Waiting
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.reading import comparable
from qagg.experiments.tracking.store import Experiment, Store, StoreError
from qagg.experiments.tracking.sweeps import sweeps_of

if TYPE_CHECKING:
    from qagg.experiments.running.pool import Pool

_NAMED_JOBS = 5
# A transaction costs more than a trivial job does, so this many of those may share one.
_RECORDED_TOGETHER = 20


@dataclass
class Sweep:
    """A plan's progress. `trouble` is why the store lacks some of its results, if it does.

    Attributes:
        pool: Where to compute, if that is open already.
        findings: What a search concludes, as sentences.
        verdicts: By job, the results that a search adds. None for a job that another superseded.
        status: The exit status that its findings call for.
    """

    plan: Plan
    store: Store
    terminal: Terminal
    done: dict[str, Result] = field(default_factory=dict)
    trouble: StoreError | None = None
    pool: "Pool | None" = None
    findings: list[str] = field(default_factory=list)
    verdicts: dict[str, Row | None] = field(default_factory=dict)
    status: int = 0

    def __post_init__(self) -> None:
        if not self.plan.named and (name := _name_from_environment(self.store)):
            self.plan = replace(self.plan, controls=replace(self.plan.controls, name=name))
        self.experiment = self.store.experiment(self.plan.controls.name)
        self._waiting = Waiting(self.plan.controls.output, self.plan.controls.name)
        self._jobs = {planned.id: planned.job for planned in self.plan.jobs}
        self.swept = naming_keys([job.flat for job in self._jobs.values()])
        self._unreadable: dict[str, StoreError] = {}

    @property
    def results(self) -> list[Result]:
        """Those that there are so far, in the plan's order."""
        return [self.done[planned.id] for planned in self.plan.jobs if planned.id in self.done]

    def stored_experiment(self) -> Experiment:
        """Its experiment with the tags that it has at this moment."""
        found = (each for each in self.store.experiments() if each.id == self.experiment)
        return next(found, Experiment(self.experiment, self.plan.controls.name, {}))

    def run(self) -> None:
        """Finish every job."""
        recorder = Recorder(self.store, self.experiment, self._waiting, self.swept, self.terminal)
        if not self.plan.controls.rerun:
            self._log_waiting(recorder)
            self._reuse(recorder)
        known = self.done.keys() | self._unreadable.keys()
        if missing := [planned for planned in self.plan.jobs if planned.id not in known]:
            self._compute(missing, recorder)
        with signals.held_back():
            self._add(recorder.catch_up())
        self.trouble = recorder.trouble
        if self._unreadable:
            raise self._unreadable_error()

    def _compute(self, jobs: list[PlannedJob], recorder: Recorder) -> None:
        from qagg.experiments.running import pool, schedule

        controls = self.plan.controls
        opening = pool.opened(controls.workers, controls.cluster, self.terminal.note)
        with (
            nullcontext(self.pool) if self.pool else opening as workers,
            self.terminal.progress(len(jobs)) as listen,
        ):
            cache, arrived = Cache(controls.output), []
            try:
                for result in schedule.results(jobs, workers, cache, controls.rerun, listen):
                    arrived.append(result)
                    if len(arrived) >= _RECORDED_TOGETHER or not _is_trivial(result):
                        self._record(arrived, recorder)
            finally:
                self._record(arrived, recorder)

    def _record(self, arrived: list[Result], recorder: Recorder) -> None:
        """Record these results, and empty the list."""
        with signals.held_back():
            entries = [self._entry(result, recorder) for result in arrived]
            arrived.clear()
            self._add(recorder.record(entries))

    def _entry(self, result: Result, recorder: Recorder) -> Entry:
        job = self._jobs[result.job_id]
        published = {f"published.{key}": value for key, value in job.published.items()}
        self._add([result := replace(result, results=result.results | published)])
        if result.error:
            self.terminal.failure(job_label(job.flat, self.swept), result.error)
        return job, Unlogged(result, recorder.ended_runs(result.job_id))

    def _add(self, results: list[Result]) -> None:
        self.done |= {result.job_id: result for result in results}

    def _reuse(self, recorder: Recorder) -> None:
        for job_id, job in self._jobs.items():
            try:
                if job_id not in self.done and (result := recorder.stored(job_id)):
                    self.done[job_id] = replace(result, config=job.flat)
            except StoreError as error:  # Computing it again would give the job a second run.
                self._unreadable[job_id] = error

    def _log_waiting(self, recorder: Recorder) -> None:
        """Log what waits of this sweep's jobs. It is newer than anything that the store holds."""
        self._claim_unclaimed(recorder)
        for unlogged in self._waiting:
            result = replace(unlogged.result, reused=True)
            if job := self._jobs.get(result.job_id):
                result = replace(result, config=job.flat)
            if job := job or self._job_like(result):
                self._add(recorder.record([(job, replace(unlogged, result=result))]))

    def _claim_unclaimed(self, recorder: Recorder) -> None:
        """Take those of this sweep's jobs, if an earlier sweep of this name was cut short."""
        if not (
            alike := [result for result in self._waiting.unclaimed() if self._job_like(result)]
        ):
            return
        begun = {folder.name for folder in folder_of(self.plan).parent.glob("*")}
        ended = {sweep for sweep, _ in sweeps_of(self.stored_experiment())}
        for result in alike:
            earlier = recorder.ended_runs(result.job_id)
            if earlier or begun - ended - {sweep_id(self.plan)}:
                self._waiting.claim(Unlogged(result, earlier))

    def _job_like(self, result: Result) -> Job | None:
        """The job with the config of a result that other code computed."""
        return self._by_config.get(comparable(result.config))

    @cached_property
    def _by_config(self) -> dict[str, Job]:
        return {comparable(job.flat): job for job in self._jobs.values()}

    def _unreadable_error(self) -> StoreError:
        labels = [job_label(self._jobs[job_id].flat, self.swept) for job_id in self._unreadable]
        more = f"; and {len(labels) - _NAMED_JOBS} more" if labels[_NAMED_JOBS:] else ""
        return StoreError(
            f"Missing from the table, since their stored results cannot be read: "
            f"{'; '.join(labels[:_NAMED_JOBS])}{more}. {next(iter(self._unreadable.values()))} "
            "Run the same command again later, or add rerun=true."
        )


def sweep_id(plan: Plan) -> str:
    """The same whenever the same jobs are laid out in the same way."""
    jobs = [planned.id for planned in plan.jobs]
    return (plan.search_id or identity.digest([jobs, plan.study.layout]))[:12]


def folder_of(plan: Plan) -> Path:
    """Where the sweep's study, tables and plots are saved."""
    return plan.controls.output / "sweeps" / files.slug(plan.controls.name) / sweep_id(plan)


def _is_trivial(result: Result) -> bool:
    """Whether a crash that lost it would cost no time worth speaking of."""
    seconds = sum(result.results.get(key) or 0 for key in ("seconds", "reference_seconds"))
    return not result.error and seconds < WORTH_SECONDS


def _name_from_environment(store: Store) -> str | None:
    """The experiment that MLflow's own variables choose."""
    name, number = (os.environ.get(f"MLFLOW_EXPERIMENT_{part}") for part in ("NAME", "ID"))
    if name or not number:
        return name
    for experiment in store.experiments():
        if experiment.id == number:
            return experiment.name
    rule = "is no experiment of this store"
    raise InputError("MLFLOW_EXPERIMENT_ID", rule, "Unset it, or give name=NAME.", number)
