"""The order of a sweep's work: what jobs share comes first, and is computed once."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from qagg.experiments import identity
from qagg.experiments.config.plan import PlannedJob
from qagg.experiments.result import OVERLOADED, Result
from qagg.experiments.running.cache import Cache, Shared
from qagg.experiments.running.pool import Pool
from qagg.experiments.running.tasks import JOB, Outcome, Task

Listener = Callable[[str, int, Outcome], None]  # the stage, its number of tasks, one outcome


def results(
    jobs: Sequence[PlannedJob], pool: Pool, cache: Cache, rerun: bool, listen: Listener
) -> Iterator[Result]:
    """Each job's result, as it arrives. With `rerun`, nothing is taken from the cache."""
    uses = Counter(share for planned in jobs for share in planned.shares.values())
    known = {} if rerun else {s: found for s in uses if (found := cache.shared(s)) is not None}
    first = {
        share: Task(kind, share, planned.job)
        for planned in jobs
        for kind, share in planned.shares.items()
        if uses[share] > 1 and share not in known
    }
    broken = {}
    for outcome in pool.outcomes(list(first.values())):
        listen("shared references and fits", len(first), outcome)
        for shared in outcome.computed.values():
            known[outcome.task_id] = shared
            cache.keep_shared(outcome.task_id, shared)
        if outcome.error:
            broken[outcome.task_id] = outcome
    ready = {}
    for planned in jobs:
        if cause := next((broken[s] for s in planned.shares.values() if s in broken), None):
            yield _failed(planned, cause)
        else:
            ready[planned.id] = planned
    for outcome in pool.outcomes([_task(planned, known) for planned in ready.values()]):
        planned = ready[outcome.task_id]
        listen("jobs", len(ready), outcome)
        yield outcome.result or _failed(planned, outcome)
        for kind in outcome.computed.keys() & planned.shares.keys():
            cache.keep_shared(planned.shares[kind], outcome.computed[kind])


def _task(planned: PlannedJob, known: dict[str, Shared]) -> Task:
    given = {kind: known[share] for kind, share in planned.shares.items() if share in known}
    return Task(JOB, planned.id, planned.job, given)


def _failed(planned: PlannedJob, outcome: Outcome) -> Result:
    if outcome.is_overloaded and planned.is_design:
        results = {OVERLOADED: outcome.error}
        return Result(planned.id, planned.job.flat, results, versions=identity.versions())
    documents = {"traceback": outcome.trace.splitlines()} if outcome.trace else {}
    return Result(
        planned.id,
        planned.job.flat,
        {},
        outcome.error,
        documents=documents,
        versions=identity.versions(),
    )
