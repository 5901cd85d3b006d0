"""Getting each result into the store exactly once, or setting it aside until the store takes it."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qagg.experiments.config.job import Job
from qagg.experiments.result import Result
from qagg.experiments.running.waiting import Unlogged, Waiting
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.runs import OMITTED_TAG, as_run, stored_result
from qagg.experiments.tracking.store import Store, StoreError, UnavailableError

# How long a store that is out of order is left alone, so that it does not hold up the jobs.
PAUSE_SECONDS = 30

Entry = tuple[Job, Unlogged]


class Recorder:
    """The runs of one experiment, as they were when the sweep began and as it adds to them.

    Attributes:
        trouble: Why some result is not in the store, if one is not.
    """

    def __init__(
        self,
        store: Store,
        experiment: str,
        waiting: Waiting,
        swept: Sequence[str],
        terminal: Terminal,
    ) -> None:
        self._store, self._experiment, self._waiting = store, experiment, waiting
        self._swept, self._terminal = swept, terminal
        self._ended: dict[str, tuple[str, ...]] = defaultdict(tuple)
        self._finished: dict[str, str] = {}
        for run in store.runs(experiment):
            self._ended[run.job_id] += (run.run_id,) * run.ended
            self._finished |= {run.job_id: run.run_id} if run.finished else {}
        self._damaged: set[str] = set()
        self._set_aside: list[Entry] = []
        self._paused_until = 0.0
        self.trouble: StoreError | None = None

    def ended_runs(self, job_id: str) -> tuple[str, ...]:
        return self._ended.get(job_id, ())

    def stored(self, job_id: str) -> Result | None:
        """The job's finished result. One whose file is damaged is mended when recorded again."""
        if job_id not in self._finished:
            return None
        if (result := stored_result(self._store, self._finished[job_id])) is None:
            self._damaged.add(job_id)
        return result

    def record(self, entries: Sequence[Entry]) -> list[Result]:
        """The results, each with its `run_id` if the store took it."""
        ids: dict[str, str] = {}
        try:
            if time.monotonic() >= self._paused_until:
                for job_id, run_id in self._logged(entries):
                    ids[job_id] = run_id
                    self._waiting.drop(job_id)
        except StoreError as error:
            self._complain(error)
        finally:  # A second Ctrl-C must not lose them either.
            for job, unlogged in entries:
                if unlogged.result.job_id not in ids:
                    self._keep(job, unlogged)
        return [replace(each.result, run_id=ids.get(each.result.job_id)) for _, each in entries]

    def catch_up(self) -> list[Result]:
        """Offer the store once more, one by one, what was set aside."""
        set_aside, self._set_aside, self._paused_until = self._set_aside, [], 0.0
        results = [result for entry in set_aside for result in self.record([entry])]
        if not self._set_aside:
            self.trouble = None
        return results

    def _logged(self, entries: Sequence[Entry]) -> Iterator[tuple[str, str]]:
        """Each job's id with its run's, once that is whole."""
        new = {}
        for job, unlogged in entries:
            job_id = unlogged.result.job_id
            run = replace(as_run(job, unlogged.result, self._swept), earlier=unlogged.earlier)
            if OMITTED_TAG in run.tags:
                self._terminal.note(run.tags[OMITTED_TAG])
            finished = self._finished.get(job_id)
            if finished and job_id in self._damaged and not run.failed:
                self._store.attach(finished, run.artifacts)
                yield job_id, finished
            elif finished and finished not in run.earlier:  # Only the store's answer was lost.
                yield job_id, finished
            else:
                new[job_id] = run
        if new:
            yield from zip(new, self._store.log(self._experiment, list(new.values())), strict=True)

    def _complain(self, error: StoreError) -> None:
        if self.trouble is None:
            self._terminal.error(f"{error} Results are set aside in the output folder instead.")
        self.trouble = error
        if isinstance(error, UnavailableError):
            self._paused_until = time.monotonic() + PAUSE_SECONDS

    def _keep(self, job: Job, unlogged: Unlogged) -> None:
        self._set_aside.append((job, unlogged))
        try:
            if not unlogged.result.error:
                self._waiting.keep(unlogged)
        except OSError as error:
            raise StoreError(
                f"Results cannot be saved in {self._waiting.folder}: {error.strerror}. "
                "The jobs recorded so far are safe. Make room, and run the same command again."
            ) from None
