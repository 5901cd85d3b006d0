"""The steps that every move takes: finish, route, leave, arrive and release.

One FCFS server, a renewal source and the way out are written here. Other stations have hooks.
"""

from qagg.jit import inlined
from qagg.simulation.network.percentiles import count_time
from qagg.simulation.network.queues import (
    append,
    new_job,
    next_order,
    pop_first,
    recycle,
    set_timer,
)
from qagg.simulation.network.state import (
    SERVERS,
    SINGLE,
    SINK,
    SOURCE,
    Edge,
    Job,
    State,
    Station,
    Visit,
)
from qagg.simulation.sampling import sample
from qagg.simulation.streams import uniform


@inlined
def draw_time(state: State, visit: Visit) -> float:
    """A service time, or at a source the time to the next arrival."""
    time = sample(visit.time, state.table, state.stream)
    if state.observing and visit.timing:
        state.observe(state, visit.timing, time - visit.mean, visit.variance)
    return time


@inlined
def start_service(job: Job, clock: float) -> None:
    """Count the server's time for `job`, from this reading of its clock."""
    job.service -= clock
    job.visit.busy -= clock
    job.visit.in_service += 1


@inlined
def stop_service(job: Job, clock: float) -> None:
    job.service += clock
    job.visit.busy += clock
    job.visit.in_service -= 1


@inlined
def _start_single(state: State, station: Station, job: Job) -> None:
    """The job in service stays the first of the list."""
    station.taken = 1
    start_service(job, state.now)
    station.ends = state.now + draw_time(state, job.visit)
    set_timer(state, station, station.ends, next_order(state))


@inlined
def finish(state: State, station: Station) -> Job:
    """Answer the timer of `station`. Returns the job that is to move on, if there is one."""
    if station.kind == SINGLE:
        job = pop_first(station)
        stop_service(job, state.now)
        return job
    if station.kind == SOURCE:
        job = new_job(state)
        job.visit = station.source
        return job
    return station.finish(state, station)


@inlined
def route(state: State, visit: Visit) -> Edge:
    """Choose the way on from `visit`."""
    edge = visit.edges
    if visit.choices > 1:
        if visit.has_router:
            edge = visit.router(state, visit)
        else:
            place = uniform(state.stream) * visit.choices
            edge = edge[int(place)]
            if place - int(place) >= edge.keep:
                edge = edge.alias
            if state.observing:
                state.observe(state, visit.choosing, edge.surprise, 0.0)
    edge.taken += 1
    return edge


@inlined
def count_out(state: State, job: Job) -> None:
    """Count a job out of the visit at which it has finished."""
    visit, now = job.visit, state.now
    visit.area += now
    visit.count -= 1
    visit.done += 1
    if visit.station.histogram:
        count_time(visit.station.histogram, now - job.entered)


@inlined
def leave(state: State, job: Job) -> None:
    """Take a job that has finished out of its station. At its home, that ends a cycle."""
    visit, now = job.visit, state.now
    count_out(state, job)
    visit.station.count -= 1
    if visit.is_home:
        visit.chain.finished += 1
        if job.born >= 0:
            count_time(visit.chain.histogram, (job.entered if visit.thinks else now) - job.born)
        job.born = now


@inlined
def arrive(state: State, job: Job, visit: Visit) -> None:
    """Count a job into `visit`, and hand it to the station."""
    station = visit.station
    job.visit, job.entered = visit, state.now
    visit.area -= state.now
    visit.count += 1
    station.count += 1
    if station.kind == SINGLE:
        append(station, job)
        if station.taken == 0:
            _start_single(state, station, job)
    elif station.kind == SINK:
        visit.chain.finished += 1
        count_time(visit.chain.histogram, state.now - job.born)
        recycle(state, job)
    else:
        station.accept(state, station, job)


@inlined
def release(state: State, station: Station) -> None:
    """Free the server of a job that has left, so that it takes its next job."""
    if station.kind == SINGLE:
        if station.head:
            _start_single(state, station, station.head)
        else:
            station.taken = 0
            set_timer(state, station, station.never, state.order)
    elif station.kind == SOURCE:
        set_timer(state, station, state.now + draw_time(state, station.source), next_order(state))
    elif station.kind == SERVERS:
        station.taken -= 1
        station.serve(state, station)
