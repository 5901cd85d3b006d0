"""The event loop's containers: the timers, and lists and heaps threaded through the jobs."""

from typing import Any

from qagg.jit import inlined
from qagg.simulation.network.state import NO_JOB, Job, State, Station


@inlined
def next_order(state: State) -> int:
    """The number of a timer that is set now. Of two that ring together, the lower goes first."""
    state.order += state.step
    return state.order


@inlined
def set_timer(state: State, station: Station, time: float, order: int) -> None:
    """Move a station's next event, or cancel it with `station.never`, in log2(stations) steps."""
    station.order = station.tier + order
    timers, node = state.timers, station.leaf
    timers[node].time = time
    while node > 1:
        other = timers[node ^ 1]
        loses = other.time < time
        # No two stations have the same `never`, so this is rare and the processor predicts it.
        if other.time == time:
            loses = other.station.order < timers[node].station.order
        # Chosen by address, because LLVM turns any choice between values into a branch here.
        winner = timers[node ^ loses].station
        time = min(time, other.time)
        node >>= 1
        timers[node].time, timers[node].station = time, winner


@inlined
def append(line: Any, job: Job) -> None:
    """Put `job` at the back of a list."""
    job.next = NO_JOB
    if line.head:
        line.tail.next = job
    else:
        line.head = job
    line.tail = job


@inlined
def pop_first(line: Any) -> Job:
    """Take the first job of a list that is not empty."""
    job = line.head
    line.head = job.next
    return job


@inlined
def _before(one: Job, other: Job) -> bool:
    return one.order < other.order if one.key == other.key else one.key < other.key


@inlined
def _merged(one: Job, other: Job) -> Job:
    """The union of two skew heaps, in amortised logarithmic time."""
    if not one:
        return other
    if not other:
        return one
    if _before(other, one):
        one, other = other, one
    root = one
    while one.right:
        rest = one.right
        if _before(other, rest):
            rest, other = other, rest
        one.next, one.right, rest.up = rest, one.next, one
        one = rest
    one.next, one.right, other.up = other, one.next, one
    return root


@inlined
def with_job(heap: Job, job: Job, key: float) -> Job:
    """`heap` with `job` added."""
    job.key, job.next, job.right = key, NO_JOB, NO_JOB
    return _merged(heap, job)


@inlined
def without(heap: Job, job: Job) -> Job:
    """`heap` with any one of its jobs taken out."""
    below = _merged(job.next, job.right)
    if job == heap:
        return below
    if job.up.next == job:
        job.up.next = below
    else:
        job.up.right = below
    if below:
        below.up = job.up
    return heap


@inlined
def new_job(state: State) -> Job:
    """Take a spare job that has had no service."""
    job = state.spare_jobs
    state.spare_jobs = job.next
    state.spare -= 1
    job.born, job.service = state.now, 0.0
    return job


@inlined
def recycle(state: State, job: Job) -> None:
    job.next, state.spare_jobs = state.spare_jobs, job
    state.spare += 1


@inlined
def make_ready(state: State, job: Job) -> None:
    """Let `job` go on when the present move is over, after those that were ready before it."""
    append(state.ready, job)
    state.pending += 1
