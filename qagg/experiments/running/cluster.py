"""Handing tasks to the workers of a Dask scheduler."""

import itertools
import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qagg.errors import InputError, QaggError
from qagg.experiments import passwords
from qagg.experiments.running.tasks import DIED, Outcome, Task, perform

CONNECT_SECONDS = 5
# Workers may join later, as on SLURM, so the scheduler's queue is kept longer than they need.
_QUEUED = 256


@dataclass(frozen=True)
class Cluster:
    """The workers of the scheduler that `client` talks to, however many there are or will be."""

    client: Any

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Every task's outcome, as each arrives. The scheduler moves a lost worker's tasks."""
        suspects: list[Task] = []
        yield from self._stream(tasks, suspects)
        # Dask also blames tasks that only shared a worker with the cause, so each is tried alone.
        for task in suspects:
            yield next(self._stream([task], []), Outcome(task.id, error=DIED))

    def _stream(self, tasks: Sequence[Task], suspects: list[Task]) -> Iterator[Outcome]:
        from distributed import KilledWorker, as_completed

        waiting, under_way, finished = iter(tasks), {}, as_completed(loop=self.client.loop)
        threads = sum(self.client.nthreads().values())

        def submit(count: int) -> None:
            for task in itertools.islice(waiting, count):
                under_way[key := f"qagg-{uuid.uuid4().hex}"] = task
                finished.add(self.client.submit(perform, _packed(task), key=key))

        submit(_QUEUED + 2 * threads)
        for future in finished:
            task = under_way.pop(future.key)
            try:
                yield future.result()
            except KilledWorker:
                suspects.append(task)
            submit(1)


@contextmanager
def connected(address: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    """The cluster at `address`. Whatever goes wrong with it is raised as one message."""
    with _quiet_dask(), _client(address) as client:
        try:
            if not client.nthreads():
                note(f"{address} has no workers yet. Waiting for one.")
            yield Cluster(client)
        except Exception as error:
            if isinstance(error, QaggError) or not _is_lost(client, error):
                raise
            raise QaggError(
                f"The connection to the Dask scheduler at {address} broke. "
                "Finished jobs are kept, and the same command computes the rest."
            ) from None


def _client(address: str) -> Any:
    from distributed import Client

    if "@" in address:
        rule, remedy = "holds a login, which Dask does not take", "Write it as tcp://host:8786."
        raise InputError("cluster", rule, remedy, passwords.masked(address))
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        remedy = "Start one with `dask scheduler`, or leave cluster out to compute here."
        raise InputError("cluster", "no Dask scheduler answers there", remedy, address) from None


def _is_lost(client: Any, error: Exception) -> bool:
    from distributed.comm import CommClosedError

    return client.status != "running" or isinstance(error, CancelledError | CommClosedError)


def _packed(task: Task) -> Task:
    return replace(task, files={path: Path(path).read_bytes() for path in task.job.files()})


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each request that a lost scheduler leaves open."""
    try:
        import distributed  # noqa: F401  (It sets its loggers' levels when first imported.)
    except ImportError:
        remedy = "Install qagg with its extra: pip install '.[cluster]' in the checkout."
        raise InputError("cluster", "needs Dask", remedy) from None
    noisy = ("distributed", "tornado", "asyncio")
    names = [name for name in logging.root.manager.loggerDict if name.split(".")[0] in noisy]
    levels = {name: logging.getLogger(name).level for name in names}
    for name in levels:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
