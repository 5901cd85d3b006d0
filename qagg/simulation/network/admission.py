"""A move along a guarded edge: the job is admitted, or it waits, is blocked or is dropped.

A move can free room and slots for other jobs. Those are left pending, and `resume` takes them one
at a time, so a long chain of moves needs no recursion.
"""

from qagg.jit import inlined
from qagg.simulation.network.percentiles import count_time
from qagg.simulation.network.queues import (
    append,
    make_ready,
    pop_first,
    recycle,
    set_timer,
)
from qagg.simulation.network.slots import (
    hand_on,
    next_waiting,
    set_aside,
    take_back,
    take_slots,
    wait_at,
)
from qagg.simulation.network.state import (
    FORK,
    NO_EDGE,
    NO_JOB,
    SERVERS,
    SINGLE,
    SINK,
    Edge,
    Job,
    State,
    Station,
    Visit,
)
from qagg.simulation.network.steps import arrive, leave, release, route
from qagg.simulation.network.structs import hook


@hook
def move(state: State, job: Job, edge: Edge) -> None:
    """Take `job` along `edge`, as far as it can go for now. A job that had to wait comes again."""
    if job.visit.begins and job.edge != edge:
        _begin_cycle(state, job)
    job.edge = edge
    set_aside(job, edge.target)
    gate, station = take_slots(state, job), edge.target.station
    place = bound_for = edge.target
    if gate:
        if gate.pool.limit.drops and not edge.insists:
            gate.pool.limit.dropped += 1
            place = _drop(job)
        else:
            place = gate.queue
    elif (edge.drops or edge.blocks) and station.count >= station.capacity:
        if edge.blocks:
            _block(state, job)
            return
        edge.target.dropped += 1
        place = _drop(job)
    _go(state, job, place, bound_for)
    if place.is_queue:
        wait_at(state, gate.pool, job)


@hook
def resume(state: State) -> None:
    """Take the next step that an earlier move has left pending."""
    state.pending -= 1
    if state.unblocked:
        job, state.unblocked = state.unblocked, NO_JOB
        job.visit.blocked_area += state.now
        job.visit.blocked -= 1
        job.edge.blocked -= 1
        state.move(state, job, job.edge)
    elif state.freed:
        job = next_waiting(state)
        if job:
            state.move(state, job, job.edge)
    else:
        job = pop_first(state.ready)
        if job.edge:
            state.move(state, job, job.edge)
        elif job.visit.station.kind == FORK:
            state.split(state, job)
        else:
            state.move(state, job, route(state, job.visit))


@hook
def accept_lost(state: State, _: Station, job: Job) -> None:
    """End the cycle of a whole job that was dropped or gave up."""
    chain = job.visit.chain
    job.visit.dropped += 1
    job.visit.lost += state.now - job.born
    if chain.homeward:
        _begin_cycle(state, job)
        job.edge = chain.homeward
        make_ready(state, job)
    else:
        recycle(state, job)


@hook
def accept_waiting(state: State, station: Station, job: Job) -> None:
    """Nothing to do: the queue of a limit is kept by its pool."""


@inlined
def _drop(job: Job) -> Visit:
    job.edge = job.visit.dropping
    set_aside(job, job.edge.target)
    take_back(job, job.edge.target)
    return job.edge.target


@inlined
def _block(state: State, job: Job) -> None:
    """The job keeps its server, so its station's timer is for the others there, if any."""
    visit, station = job.visit, job.visit.station
    visit.blocked_area -= state.now
    visit.blocked += 1
    job.edge.blocked += 1
    append(job.edge.target.station.blocked, job)
    if station.kind == SINGLE:
        set_timer(state, station, station.never, state.order)
    elif station.kind == SERVERS:
        station.serve(state, station)


@inlined
def _go(state: State, job: Job, place: Visit, bound_for: Visit) -> None:
    """Put `job` at `place`, and release all that it held. It was on its way to `bound_for`."""
    visit, edge, station = job.visit, job.edge, job.visit.station
    if edge.gives_up or station.kind == FORK:
        _leave_unfinished(state, job)
        bound_for = visit
    else:
        leave(state, job)
    if visit.is_queue:
        job.admission += state.now - job.entered
    if visit.region != place.region:
        state.cross(state, job, place.region, bound_for.region)
    if edge.ends_cycle and place == edge.target:
        _end_cycle(state, job, place)
    hand_on(state, job)
    job.edge = edge if place.is_queue else NO_EDGE
    if edge.returns:  # Its server takes the next job before this one joins the queue again.
        station.taken -= 1
        station.serve(state, station)
    arrive(state, job, place)
    if (edge.gives_up or edge.returns) and station.kind == SERVERS:
        station.serve(state, station)
    else:
        release(state, station)
    if station.blocked and station.blocked.head and station.count < station.capacity:
        state.unblocked = pop_first(station.blocked)
        state.pending += 1


@inlined
def _leave_unfinished(state: State, job: Job) -> None:
    visit = job.visit
    visit.area += state.now
    visit.count -= 1
    visit.station.count -= 1
    visit.lost += state.now - job.entered


@inlined
def _begin_cycle(state: State, job: Job) -> None:
    job.born, job.service, job.admission = state.now, 0.0, 0.0


@inlined
def _end_cycle(state: State, job: Job, place: Visit) -> None:
    chain = place.chain
    chain.wait += state.now - job.born - job.service
    chain.admission += job.admission
    if place.station.kind != SINK:
        chain.finished += 1
        count_time(chain.histogram, state.now - job.born)
        _begin_cycle(state, job)
