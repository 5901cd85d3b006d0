"""The slots of population limits, and the jobs that wait for them."""

from qagg.jit import inlined
from qagg.simulation.network.queues import append, pop_first, with_job, without
from qagg.simulation.network.state import (
    NO_GATE,
    NO_JOB,
    NO_SLOT,
    Gate,
    Job,
    Pool,
    Slot,
    State,
    Visit,
)
from qagg.simulation.streams import exponential


@inlined
def _is_needed(slot: Slot, visit: Visit) -> bool:
    limit = slot.pool.limit
    return limit.depth < visit.depth and visit.gates[limit.depth].pool.limit == limit


@inlined
def set_aside(job: Job, target: Visit) -> None:
    """Mark the slots that `job` will not need at `target`. It holds them until it has moved."""
    while job.slots:
        slot = job.slots
        if _is_needed(slot, target):
            return
        job.slots, slot.next, job.leaving = slot.next, job.leaving, slot
        job.depth -= 1


@inlined
def take_back(job: Job, target: Visit) -> None:
    """Keep those of the slots set aside that `job` needs after all, since it goes to `target`."""
    before, slot = NO_SLOT, job.leaving
    while slot:
        following = slot.next
        if _is_needed(slot, target):
            if before:
                before.next = following
            else:
                job.leaving = following
            slot.next, job.slots = job.slots, slot
            job.depth += 1
        else:
            before = slot
        slot = following


@inlined
def take_slots(state: State, job: Job) -> Gate:
    """Pass the limits on the job's edge, outermost first. Returns the one that is full, if any."""
    while job.depth < job.edge.depth:
        gate = job.edge.target.gates[job.depth]
        pool = gate.pool
        if pool.free == 0:
            return gate
        pool.free -= 1
        if pool.free == 0:
            pool.limit.empty_pools += 1
            _note_fullness(state, pool)
        slot = state.spare_slots
        state.spare_slots = slot.next
        slot.pool, slot.next, job.slots = pool, job.slots, slot
        job.depth += 1
        pool.limit.admitted += 1
    return NO_GATE


@inlined
def wait_at(state: State, pool: Pool, job: Job) -> None:
    """For a random admission, each job runs an exponential race from the rank that won last."""
    if pool.limit.random:
        pool.head = with_job(pool.head, job, pool.rank + exponential(state.stream))
    else:
        append(pool, job)


@inlined
def hand_on(state: State, job: Job) -> None:
    """Leave pending the slots that were set aside, with the innermost to go first."""
    while job.leaving:
        slot = job.leaving
        job.leaving, slot.next, state.freed = slot.next, state.freed, slot
        state.pending += 1


@inlined
def next_waiting(state: State) -> Job:
    """Free a pending slot, and return the job whose turn it is to take it, if one waits."""
    slot = state.freed
    pool = slot.pool
    state.freed, slot.next, state.spare_slots = slot.next, state.spare_slots, slot
    if pool.free == 0:
        pool.limit.empty_pools -= 1
        _note_fullness(state, pool)
    pool.free += 1
    if not pool.head:
        pool.rank = 0.0
        return NO_JOB
    if not pool.limit.random:
        return pop_first(pool)
    job = pool.head
    pool.head, pool.rank = without(job, job), job.key
    return job


@inlined
def _note_fullness(state: State, pool: Pool) -> None:
    limit = pool.limit
    is_full = min(limit.empty_pools, 1)
    limit.full += (limit.is_full - is_full) * state.now
    limit.is_full = is_full
