"""Handing tasks to this machine's cores, through joblib, or to a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import joblib

from qagg.experiments.running.cluster import Cluster, connected
from qagg.experiments.running.tasks import DIED, Outcome, Task, perform


@dataclass(frozen=True)
class Processes:
    """Up to `workers` processes on this machine."""

    workers: int

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Every task's outcome, as each arrives. A worker's death costs no other task."""
        if min(self.workers, len(tasks)) <= 1:
            yield from (perform(replace(task, threads=self.workers)) for task in tasks)
            return
        waiting = {task.id: task for task in tasks}
        while waiting:
            started: list[Task] = []
            try:
                for outcome in self._stream(list(waiting.values()), started):
                    del waiting[outcome.task_id]
                    yield outcome
            except BrokenExecutor:
                # Any task under way may be the cause, so each gets one more try on its own.
                for task in started:
                    if waiting.pop(task.id, None):
                        yield self._alone(task)

    def _alone(self, task: Task) -> Outcome:
        try:
            return list(self._stream([task], []))[-1]
        except BrokenExecutor:
            return Outcome(task.id, error=DIED)

    def _stream(self, tasks: Sequence[Task], started: list[Task]) -> Iterator[Outcome]:
        threads = max(self.workers // len(tasks), 1)

        def calls() -> Iterator[Any]:
            for task in tasks:
                started.append(task)
                yield joblib.delayed(perform)(replace(task, threads=threads))

        # Batches would hold finished jobs back, and lose them to a crash.
        parallel = self._parallel(len(tasks), return_as="generator_unordered", batch_size=1)
        with warnings.catch_warnings(), closing(parallel(calls())) as stream:
            warnings.filterwarnings("ignore", module="joblib")  # about tasks cancelled by Ctrl-C
            yield from stream

    def _parallel(self, tasks: int, **options: Any) -> joblib.Parallel:
        # With one job, joblib would compute in this process, which must outlive a crash.
        processes = max(min(self.workers, tasks), 2)
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(),)
        ):
            return joblib.Parallel(n_jobs=processes, max_nbytes=None, **options)


Pool = Processes | Cluster


@contextmanager
def opened(
    workers: int | None, cluster: str | None, note: Callable[[str], None] = print
) -> Iterator[Pool]:
    """A pool that is ready to compute. `note` is told if that means waiting."""
    if cluster is None:
        yield Processes(workers or joblib.cpu_count())
    else:
        with connected(cluster, note) as pool:
            yield pool


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
