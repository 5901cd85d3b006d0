"""One sweep from plan to table: reuse what is finished, compute the rest, record each at once."""

from dataclasses import dataclass, field, replace

from qagg.experiments import signals
from qagg.experiments.config.job import Job
from qagg.experiments.config.plan import Plan
from qagg.experiments.reporting.defaults import job_label, naming_keys
from qagg.experiments.result import Result
from qagg.experiments.running.cache import Cache
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.runs import as_run, stored_result
from qagg.experiments.tracking.store import Store, StoreError


@dataclass
class Sweep:
    """A plan's progress. `trouble` is why the store stopped taking results, if it did."""

    plan: Plan
    store: Store
    terminal: Terminal
    done: dict[str, Result] = field(default_factory=dict)
    trouble: StoreError | None = None

    def __post_init__(self) -> None:
        self.experiment = self.store.experiment(self.plan.controls.name)
        self._cache = Cache(self.plan.controls.output)
        self._jobs = {planned.id: planned.job for planned in self.plan.jobs}
        self._swept = naming_keys([job.flat for job in self._jobs.values()])

    @property
    def results(self) -> list[Result]:
        """Those that there are so far, in the plan's order."""
        return [self.done[planned.id] for planned in self.plan.jobs if planned.id in self.done]

    def run(self) -> None:
        """Finish every job."""
        controls = self.plan.controls
        stored = self.store.runs(self.experiment)
        if not controls.rerun:
            self._reuse({entry.job_id: entry.run_id for entry in stored if entry.finished})
        if not (missing := [planned for planned in self.plan.jobs if planned.id not in self.done]):
            return
        from qagg.experiments.running import pool, schedule

        with (
            pool.opened(controls.workers, controls.cluster) as workers,
            self.terminal.progress(len(missing)) as listen,
        ):
            if workers.client is not None and not workers.client.nthreads():
                self.terminal.note(f"{controls.cluster} has no workers yet. Waiting for one.")
            for result in schedule.results(missing, workers, self._cache, controls.rerun, listen):
                with signals.held_back():
                    self._record(result)

    def _reuse(self, finished: dict[str, str]) -> None:
        for job_id, job in self._jobs.items():
            # A result that the store never got is newer than any that it holds.
            if unlogged := self._cache.unlogged(job_id):
                self._record(replace(unlogged, config=job.flat, reused=True))
            elif job_id in finished and (result := stored_result(self.store, finished[job_id])):
                self.done[job_id] = replace(result, config=job.flat)

    def _record(self, result: Result) -> None:
        job = self._jobs[result.job_id]
        published = {f"published.{key}": value for key, value in job.published.items()}
        self.done[result.job_id] = result = replace(result, results=result.results | published)
        if result.error:
            self.terminal.failure(job_label(job.flat, self._swept), result.error)
        if self.trouble is None:
            self._log(job, result)
        if self.trouble is None:
            self._cache.drop_unlogged(result.job_id)
        elif not result.error:
            self._keep(result)

    def _log(self, job: Job, result: Result) -> None:
        run = as_run(job, result, job_label(job.flat, self._swept))
        try:
            self.done[result.job_id] = replace(result, run_id=self.store.log(self.experiment, run))
        except StoreError as error:
            self.trouble = error
            self.terminal.error(f"{error} Results are set aside in the output folder instead.")

    def _keep(self, result: Result) -> None:
        try:
            self._cache.keep_unlogged(result)
        except OSError as error:
            raise StoreError(
                f"Results cannot be saved in {self.plan.controls.output}: {error.strerror}. "
                "The jobs recorded so far are safe. Make room, and run the same command again."
            ) from None
