"""The hooks of forks and joins. A job stays at its fork while its tasks run."""

from qagg.jit import inlined
from qagg.simulation.network.queues import make_ready, new_job, recycle
from qagg.simulation.network.state import NO_JOB, NO_SPLIT, Job, State, Station, Visit
from qagg.simulation.network.steps import count_out
from qagg.simulation.network.structs import hook


@hook
def accept_at_fork(state: State, _: Station, job: Job) -> None:
    make_ready(state, job)


@hook
def split_job(state: State, job: Job) -> None:
    """Make the tasks of a job at a fork."""
    visit, split = job.visit, state.spare_splits
    state.spare_splits = split.next
    split.job, split.running, split.needed = job, visit.fork.tasks, visit.fork.needed
    for branch in range(visit.choices):
        edge = visit.edges[branch]
        edge.taken += edge.tasks
        for _ in range(edge.tasks):
            task = new_job(state)
            task.visit, task.edge, task.split = visit.fork.outset, edge, split
            task.depth, task.admission = visit.depth, 0.0
            make_ready(state, task)


@hook
def accept_at_join(state: State, _: Station, task: Job) -> None:
    """The task that completes the join passes its own service and waits on to the job."""
    split = task.split
    job = split.job
    split.needed -= 1
    if job and split.needed == 0:
        job.service += task.service
        job.admission += task.admission
        _pass_to_join(state, job)
        split.job = NO_JOB
        make_ready(state, job)
    _end_task(state, task)


@hook
def accept_lost_task(state: State, _: Station, task: Job) -> None:
    split = task.split
    job = split.job
    if job and split.running - 1 < split.needed:
        _lose(job, job.visit, task.visit == job.visit.fork.outset.dropping.target)
        split.job = NO_JOB
        make_ready(state, job)
    _end_task(state, task)


@inlined
def _lose(job: Job, visit: Visit, dropped: bool) -> None:
    if dropped:
        visit.dropped += 1
        job.edge = visit.dropping
    else:
        visit.abandoned += 1
        job.edge = visit.abandoning


@inlined
def _pass_to_join(state: State, job: Job) -> None:
    """A join is in the same limits and regions as its fork, so the job crosses nothing."""
    count_out(state, job)
    job.visit, job.entered = job.visit.fork.join, state.now
    job.visit.area -= state.now
    job.visit.count += 1


@inlined
def _end_task(state: State, task: Job) -> None:
    split = task.split
    split.running -= 1
    if split.running == 0:
        split.next, state.spare_splits = state.spare_splits, split
    task.split, task.depth = NO_SPLIT, 0
    recycle(state, task)
