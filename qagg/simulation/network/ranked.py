"""The hooks of queues with any other order of service, with patience, or with speeds.

Waiting jobs are in a heap by rank, the lowest first, so any of them can leave. A job's twin stands
for it among the timers of patience while it waits, and among the displaceable jobs while it is
served.
"""

from qagg.jit import called, inlined
from qagg.simulation.network.queues import make_ready, next_order, with_job, without
from qagg.simulation.network.servers import await_first, await_work, read, speed
from qagg.simulation.network.state import NO_JOB, Job, State, Station
from qagg.simulation.network.steps import draw_time, start_service, stop_service
from qagg.simulation.network.structs import hook
from qagg.simulation.sampling import sample
from qagg.simulation.streams import exponential

# A step down in priority adds more to a rank than the arrivals of a busy period can.
PRIORITY_STEP = 2.0**45
_NOT_DRAWN = -1.0


@inlined
def _clock(state: State, station: Station) -> float:
    return read(state, station, station.work) if station.work else state.now


@called
def _set_timer(state: State, station: Station) -> None:
    if station.work:
        read(state, station, station.work)
        station.work.pace = speed(station)
        await_work(state, station)
    else:
        await_first(state, station)


@inlined
def _rank(state: State, station: Station, job: Job) -> float:
    """For a random order, each job runs an exponential race from the rank that won last."""
    if station.count == 1:
        station.rank = 0.0
    if station.step == 0:
        return station.rank + exponential(state.stream)
    station.rank += station.step
    return job.visit.priority + station.rank


@called
def _start(state: State, station: Station, job: Job) -> None:
    work = draw_time(state, job.visit) if job.work == _NOT_DRAWN else job.work
    station.taken += 1
    start_service(job, state.now)
    job.order = next_order(state)
    station.serving = with_job(station.serving, job, _clock(state, station) + work)
    if station.preempts:
        station.displaceable = with_job(station.displaceable, job.twin, -job.rank)


@called
def _stop(state: State, station: Station, job: Job) -> None:
    job.work = max(job.key - _clock(state, station), 0.0)
    station.serving = without(station.serving, job)
    stop_service(job, state.now)
    if station.preempts:
        station.displaceable = without(station.displaceable, job.twin)


@inlined
def _displace(state: State, station: Station, job: Job) -> None:
    """Free the server of a job of a lower priority than `job`, if there is one."""
    if station.displaceable:
        lowest = station.displaceable.twin
        if lowest.visit.priority > job.visit.priority:
            _stop(state, station, lowest)
            station.taken -= 1
            station.head = with_job(station.head, lowest, lowest.rank)


@inlined
def _start_patience(state: State, job: Job) -> None:
    alarms = state.alarms
    job.twin.order = next_order(state)
    end = state.now + sample(job.visit.patience, state.table, state.stream)
    alarms.serving = with_job(alarms.serving, job.twin, end)
    job.visit.station.impatient += 1
    _set_timer(state, alarms)


@called
def _stop_waiting(state: State, station: Station, job: Job) -> None:
    station.head = without(station.head, job)
    if job.visit.patience and job.work == _NOT_DRAWN:
        state.alarms.serving = without(state.alarms.serving, job.twin)
        station.impatient -= 1
        _set_timer(state, state.alarms)


@hook
def accept_ranked(state: State, station: Station, job: Job) -> None:
    job.rank, job.work = _rank(state, station, job), _NOT_DRAWN
    if station.taken == station.servers:
        _displace(state, station, job)
    if station.taken < station.servers:
        _start(state, station, job)
    else:
        station.head = with_job(station.head, job, job.rank)
        if job.visit.patience:
            _start_patience(state, job)
    _set_timer(state, station)


@hook
def finish_ranked(state: State, station: Station) -> Job:
    job = station.serving
    _stop(state, station, job)
    return job


@hook
def serve_ranked(state: State, station: Station) -> None:
    if station.head and station.taken < station.servers:
        job = station.head
        if station.step == 0:
            station.rank = job.rank
        _stop_waiting(state, station, job)
        _start(state, station, job)
    _set_timer(state, station)


@hook
def give_up(state: State, alarms: Station) -> Job:
    """Answer the first timer of patience. The job is not routed, so none is returned."""
    job = alarms.serving.twin
    _stop_waiting(state, job.visit.station, job)
    job.visit.abandoned += 1
    job.edge = job.visit.abandoning
    make_ready(state, job)
    return NO_JOB
