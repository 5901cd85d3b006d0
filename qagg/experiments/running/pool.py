"""Handing tasks to joblib, on this machine's cores or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib

from qagg.errors import InputError, QaggError
from qagg.experiments.running.tasks import Outcome, Task, perform

CONNECT_SECONDS = 5
_DIED = "Its worker died twice while computing it, most likely for lack of memory."


@dataclass(frozen=True)
class Pool:
    """`workers` processes here, or the workers of the Dask scheduler that `client` talks to."""

    workers: int
    client: Any = None

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Every task's outcome, as each arrives. A worker's death costs no other task."""
        if self.client is None and min(self.workers, len(tasks)) <= 1:
            yield from (perform(replace(task, threads=self.workers)) for task in tasks)
            return
        waiting = {task.id: task for task in tasks}
        while waiting:
            started: list[Task] = []
            try:
                for outcome in self._stream(list(waiting.values()), started):
                    del waiting[outcome.task_id]
                    yield outcome
            except self._deaths():
                # Any task under way may be the cause, so each gets one more try on its own.
                for task in started:
                    if waiting.pop(task.id, None):
                        yield self._alone(task)

    def _alone(self, task: Task) -> Outcome:
        try:
            return list(self._stream([task], []))[-1]
        except self._deaths():
            return Outcome(task.id, error=_DIED)

    def _stream(self, tasks: Sequence[Task], started: list[Task]) -> Iterator[Outcome]:
        threads = 1 if self.client else max(self.workers // len(tasks), 1)

        def calls() -> Iterator[Any]:
            for task in tasks:
                started.append(task)
                yield joblib.delayed(perform)(self._packed(task, threads))

        # Batches would hold finished jobs back, and lose them to a crash.
        parallel = self._parallel(len(tasks), return_as="generator_unordered", batch_size=1)
        with warnings.catch_warnings(), closing(parallel(calls())) as stream:
            warnings.filterwarnings("ignore", module="joblib")  # about tasks cancelled by Ctrl-C
            yield from stream

    def _parallel(self, tasks: int, **options: Any) -> joblib.Parallel:
        if self.client is not None:
            with joblib.parallel_config("dask", client=self.client, wait_for_workers_timeout=0):
                # Workers may join later, as on SLURM, so keep the scheduler's queue filled.
                return joblib.Parallel(n_jobs=-1, pre_dispatch=256, **options)
        # With one job, joblib would compute in this process, which must outlive a crash.
        processes = max(min(self.workers, tasks), 2)
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(),)
        ):
            return joblib.Parallel(n_jobs=processes, max_nbytes=None, **options)

    def _packed(self, task: Task, threads: int) -> Task:
        paths = task.job.files() if self.client else []
        return replace(task, threads=threads, files={p: Path(p).read_bytes() for p in paths})

    def _deaths(self) -> tuple[type[BaseException], ...]:
        if self.client is None:
            return (BrokenExecutor,)
        from distributed import KilledWorker

        return (KilledWorker,)


@contextmanager
def opened(workers: int | None, cluster: str | None) -> Iterator[Pool]:
    """A pool that is ready to compute."""
    if cluster is None:
        yield Pool(workers or joblib.cpu_count())
        return
    with _client(cluster) as client:
        try:
            yield Pool(0, client)
        except Exception as error:
            if client.status == "running" or isinstance(error, QaggError):
                raise
            raise QaggError(f"The connection to the Dask scheduler at {cluster} broke.") from None


def _client(cluster: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        remedy = "Install qagg with its extra: pip install '.[cluster]' in the checkout."
        raise InputError("cluster", "needs Dask", remedy, cluster) from None
    try:
        return Client(cluster, timeout=CONNECT_SECONDS)
    except (OSError, ValueError):
        remedy = "Start one with `dask scheduler`, or leave cluster out to compute here."
        raise InputError("cluster", "no Dask scheduler answers there", remedy, cluster) from None


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
