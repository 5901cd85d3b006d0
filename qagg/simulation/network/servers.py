"""The hooks of stations with several FCFS servers, of delays, and of processor sharing."""

from qagg.jit import inlined
from qagg.simulation.network.queues import (
    append,
    next_order,
    pop_first,
    set_timer,
    with_job,
    without,
)
from qagg.simulation.network.state import Clock, Job, State, Station
from qagg.simulation.network.steps import draw_time, start_service, stop_service
from qagg.simulation.network.structs import hook


@inlined
def await_first(state: State, station: Station) -> None:
    """Set the timer for the job in service that ends first."""
    if station.serving:
        set_timer(state, station, station.serving.key, station.serving.order)
    else:
        set_timer(state, station, station.never, state.order)


@inlined
def await_work(state: State, station: Station) -> None:
    """The same where jobs end by the station's clock of work, which has just been read."""
    first, work, time = station.serving, station.work, station.never
    if first and work.pace > 0:
        time = state.now + max(first.key - work.reading, 0.0) / work.pace
    set_timer(state, station, time, first.order if first else 0)


@inlined
def read(state: State, station: Station, clock: Clock) -> float:
    """Bring `clock` up to date. It starts again from 0 when it can, which keeps its digits."""
    clock.reading += clock.pace * (state.now - clock.updated)
    if not station.serving:
        clock.reading = 0.0
    clock.updated = state.now
    return clock.reading


@inlined
def speed(station: Station) -> float:
    """The speed of a load-dependent server."""
    return station.speeds[min(max(station.count - 1, 0), station.last_speed)]


@inlined
def _start(state: State, station: Station, job: Job) -> None:
    station.taken += 1
    start_service(job, state.now)
    job.order = next_order(state)
    station.serving = with_job(station.serving, job, state.now + draw_time(state, job.visit))
    station.ends += job.key
    station.sharing += 1


@hook
def accept_parallel(state: State, station: Station, job: Job) -> None:
    if station.taken < station.servers:
        _start(state, station, job)
        await_first(state, station)
    else:
        append(station, job)


@hook
def finish_parallel(state: State, station: Station) -> Job:
    job = station.serving
    station.serving = without(job, job)
    station.ends -= job.key
    station.sharing -= 1
    stop_service(job, state.now)
    return job


@hook
def serve_parallel(state: State, station: Station) -> None:
    if station.head and station.taken < station.servers:
        _start(state, station, pop_first(station))
    await_first(state, station)


@inlined
def _share_out(state: State, station: Station) -> None:
    """Here `taken` counts only the jobs that have finished, each of which holds a whole server."""
    free = max(station.servers - station.taken, 0)
    share = min(free / max(station.sharing, 1), 1.0)
    station.share.pace, station.work.pace = share, share * speed(station)
    await_work(state, station)


@hook
def accept_shared(state: State, station: Station, job: Job) -> None:
    start_service(job, read(state, station, station.share))
    job.order = next_order(state)
    end = read(state, station, station.work) + draw_time(state, job.visit)
    station.serving = with_job(station.serving, job, end)
    station.sharing += 1
    _share_out(state, station)


@hook
def finish_shared(state: State, station: Station) -> Job:
    job = station.serving
    stop_service(job, read(state, station, station.share))
    station.work.reading, station.work.updated = job.key, state.now
    station.serving = without(job, job)
    station.sharing -= 1
    station.taken += 1
    return job


@hook
def serve_shared(state: State, station: Station) -> None:
    read(state, station, station.share)
    read(state, station, station.work)
    _share_out(state, station)
