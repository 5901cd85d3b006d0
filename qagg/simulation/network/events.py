"""The event loop: finish a job at the station whose timer is earliest, and route it onward.

numba optimises a function again inside each of its callers, so the large ones are called by `run`
directly, and from one place. That halves the time to compile.
"""

from typing import Any

import numpy as np

from qagg.jit import kernel
from qagg.simulation.analysis import EVENTS, TIME
from qagg.simulation.network.markovian import (
    NO_LANE,
    mix_event,
    next_mix_event,
    next_phase_event,
    phase_arrival,
    phase_event,
)
from qagg.simulation.network.percentiles import count_time
from qagg.simulation.network.queues import append, pop_first, set_timer
from qagg.simulation.network.servers import finish_many, finish_single, join_many, join_single
from qagg.simulation.network.slotted import next_slot_event, slot_arrival, slot_event
from qagg.simulation.network.state import (
    ADMITS_TO_WATCH,
    AREA,
    BUSY,
    DONE,
    ENTERS_LIMIT,
    ENTERS_WATCH,
    EXCESS,
    EXITS,
    FIRST_GROUP,
    FULL,
    IDENTITY_JOBS,
    IDENTITY_USES,
    INSIDE,
    IOHMM,
    LEAVES_LIMIT,
    LEAVES_WATCH,
    MIX,
    NO_JOB,
    NO_ROW,
    PACED,
    PASSES,
    PHASE,
    SINGLE,
    SOURCE,
    WAIT,
    WAITING,
    Index,
    State,
)
from qagg.simulation.streams import called, exponential, inlined, uniform

# Why `run` returned.
REACHED, SLICE_OVER, OUT_OF_JOBS = range(3)
# What `_stand_in` is told in place of an arriving job's number.
_TIMER_RANG, _STARTING = -1, -2


@called
def _stand_in(state: State, index: Index, happened: Index, now: float) -> np.uint32:
    """Let a stand-in react to an arriving job or to its timer; return the job that leaves."""
    station, leaving = state.stations[index], np.uint32(NO_JOB)
    if happened > 0:
        lane = state.lanes[state.visits[state.jobs[happened].visit].lane]
        append(lane, state.jobs, np.uint32(happened))
        lane.count += 1
        if station.kind == PHASE:
            phase_arrival(state, station)
        elif station.kind == IOHMM:
            slot_arrival(state, station, lane, now)
    elif happened == _TIMER_RANG:
        if station.kind == IOHMM:
            losing: Index = slot_event(state, station, now)
        else:
            losing = (
                mix_event(state, station) if station.kind == MIX else phase_event(state, station)
            )
        if losing != NO_LANE:
            leaving = pop_first(state.lanes[losing], state.jobs)
            state.lanes[losing].count -= 1
            station.count -= 1
    if station.kind == IOHMM:
        time = next_slot_event(state, station, now)
    elif station.kind == MIX:
        time = next_mix_event(state, station, now)
    else:
        time = next_phase_event(state, station, now)
    set_timer(state, index, time)
    return leaving


@inlined
def _new_job(state: State, source: np.uint32, now: float) -> np.uint32:
    job = np.uint32(state.control[0].free)
    state.control[0].free = state.jobs[job].left
    state.jobs[job].visit, state.jobs[job].born = source, now
    return job


@inlined
def _plan_arrival(state: State, index: Index, now: float) -> None:
    gap = state.visits[state.stations[index].source].a * exponential(state.stream)
    set_timer(state, index, now + gap)


@inlined
def _count_arrival(state: State, job: Any, target: np.uint32, now: float) -> np.int64:
    """Return the station."""
    visit = state.visits[target]
    job.visit, job.entered = target, now
    visit.area -= now
    visit.count += 1
    state.stations[visit.station].count += 1
    return np.int64(visit.station)


@inlined
def _count_departure(state: State, job: Any, row: int, now: float) -> None:
    visit = state.visits[job.visit]
    visit.area += now
    visit.count -= 1
    visit.done += 1
    if row != NO_ROW:
        count_time(state, np.uint32(row), now - job.entered)
    if visit.home:
        if job.born >= 0:
            count_time(state, visit.job_class, (job.entered if visit.thinks else now) - job.born)
        job.born = now


@inlined
def _route(state: State, visit: Any) -> np.uint32:
    if visit.edges == 1:
        return visit.first_edge
    place = uniform(state.stream) * visit.edges
    edge = np.uint32(visit.first_edge + np.uint32(place))
    return edge if place - np.uint32(place) < state.edges[edge].keep else state.edges[edge].alias


@inlined
def _record(state: State, visit: np.uint32, step: Index, now: float) -> None:
    if len(state.trace):
        event = state.trace[state.control[0].recorded]
        event.time, event.step, event.job_class = now, step, state.visits[visit].job_class
        state.control[0].recorded += 1


@inlined
def _admit(state: State, job: np.uint32, way: np.uint32, now: float) -> None:
    """Let a job in. It arrives before the next timer rings."""
    edge = state.edges[way]
    if edge.crosses & ADMITS_TO_WATCH:
        _record(state, edge.target, np.int64(1), now)
    state.jobs[job].visit = edge.target
    append(state.control[0], state.jobs, job)


@inlined
def _ask_for_slot(state: State, job: np.uint32, way: np.uint32, now: float) -> bool:
    """Take a slot within the limit, or else wait for one."""
    control = state.control[0]
    if control.admitted < control.slots:
        control.admitted += 1
        control.full -= now * (control.admitted == control.slots)
        return True
    visit = state.visits[state.edges[way].target]
    visit.wait -= now
    visit.waiting += 1
    state.jobs[job].right = way
    state.gate[(control.first_waiting + control.waiting) & (len(state.gate) - 1)] = job
    control.waiting += 1
    return False


@inlined
def _free_slot(state: State, now: float) -> None:
    control, gate = state.control[0], state.gate
    if control.waiting == 0:
        control.full += now * (control.admitted == control.slots)
        control.admitted -= 1
        return
    first = control.first_waiting
    skipped = int(uniform(state.stream) * control.waiting) if control.random else 0
    place = (first + skipped) & (len(gate) - 1)
    job, gate[place] = gate[place], gate[first]
    control.first_waiting = (first + 1) & (len(gate) - 1)
    control.waiting -= 1
    visit = state.visits[state.edges[state.jobs[job].right].target]
    visit.wait += now
    visit.waiting -= 1
    _admit(state, job, state.jobs[job].right, now)


@inlined
def _cross(state: State, job: np.uint32, way: np.uint32, now: float) -> bool:
    """Take a job over the boundaries on its edge; return whether it goes on to a station now."""
    control, edge = state.control[0], state.edges[way]
    if edge.crosses & (LEAVES_WATCH | ENTERS_WATCH):
        leaves = (edge.crosses & LEAVES_WATCH) != 0
        control.passes += leaves
        _record(state, edge.target, 1 - 2 * leaves, now)
    if edge.crosses & LEAVES_LIMIT:
        _free_slot(state, now)
    if edge.crosses & EXITS:
        source = state.visits[edge.target]
        source.done += 1
        count_time(state, source.job_class, now - state.jobs[job].born)
        state.jobs[job].left = control.free
        control.free = job
        return False
    if edge.crosses & ENTERS_LIMIT:
        if not _ask_for_slot(state, job, way, now):
            return False
        if edge.crosses & ADMITS_TO_WATCH:
            _record(state, edge.target, np.int64(1), now)
    return True


@inlined
def _collect_visits(state: State, now: float, totals: np.ndarray) -> None:
    for visit in state.visits:
        area = max(visit.area + visit.count * now, 0.0)
        wait = max(visit.wait + visit.waiting * now, 0.0)
        station = FIRST_GROUP + 3 * visit.station
        job_class = FIRST_GROUP + 3 * (len(state.stations) + visit.job_class)
        totals[station + DONE] += visit.done
        totals[station + AREA] += area
        totals[job_class + DONE] += visit.done * visit.home
        totals[job_class + AREA] += wait + area * (not visit.thinks)
        totals[job_class + WAIT] += wait
        totals[WAITING] += wait
        totals[INSIDE] += area * visit.watched + wait * state.control[0].absorbed
        visit.area, visit.wait, visit.done = -visit.count * now, -visit.waiting * now, 0


@inlined
def _collect(state: State, now: float, totals: np.ndarray) -> None:
    """Move what was gathered up to `now` into `totals`."""
    _collect_visits(state, now, totals)
    for index, station in enumerate(state.stations):
        since = min(station.count, station.servers) * now
        totals[FIRST_GROUP + 3 * index + BUSY] = max(station.busy + since, 0.0) / station.servers
        station.busy = -since
    control = state.control[0]
    since = now * (control.admitted == control.slots)
    totals[TIME], totals[FULL] = now - control.clock, max(control.full + since, 0.0)
    totals[EVENTS], totals[PASSES], totals[EXCESS] = control.events, control.passes, control.excess
    totals[IDENTITY_USES], totals[IDENTITY_JOBS] = control.identity_uses, control.identity_jobs
    control.clock, control.full = now, -since
    control.events = control.passes = control.excess = 0
    control.identity_uses = control.identity_jobs = 0


@kernel(_nrt=False, no_cfunc_wrapper=True)
def run(state: State, ends: np.ndarray, totals: np.ndarray, events: int) -> tuple[int, int]:
    """Run to each of `ends` and fill its row of `totals`, in at most `events` events.

    Returns why it stopped, and how many rows it finished.
    """
    control, now, row, end = state.control[0], 0.0, 0, ends[0]
    while True:
        if control.head != NO_JOB:
            job = pop_first(control, state.jobs)
            target = state.jobs[job].visit
        else:
            now, index = state.timers[1].time, np.int64(np.uint32(state.timers[1].station))
            station = state.stations[index]
            if now > end:
                _collect(state, end, totals[row])
                row += 1
                if row == len(ends):
                    return REACHED, row
                end = ends[row]
                continue
            if events == 0:
                return SLICE_OVER, row
            if station.kind == SINGLE:
                job = finish_single(state, index, now)
            elif station.kind <= PACED:
                job = finish_many(state, index, now)
            elif station.kind > SOURCE:
                job = _stand_in(state, index, np.int64(_TIMER_RANG), now)
            elif control.free == NO_JOB:
                return OUT_OF_JOBS, row
            else:
                job = _new_job(state, station.source, now)
                _plan_arrival(state, index, now)
            events -= 1
            control.events += 1
            if job == NO_JOB:
                continue
            if station.kind != SOURCE:
                _count_departure(state, state.jobs[job], station.row, now)
            way = _route(state, state.visits[state.jobs[job].visit])
            if state.edges[way].crosses and not _cross(state, job, way, now):
                continue
            target = state.edges[way].target
        index = _count_arrival(state, state.jobs[job], target, now)
        if state.stations[index].kind == SINGLE:
            join_single(state, index, job, now)
        elif state.stations[index].kind <= PACED:
            join_many(state, index, job, now)
        else:
            _stand_in(state, index, np.int64(job), now)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def start(state: State, ways: np.ndarray) -> None:
    """Plan the first arrivals, and send a new closed job along each of the edges `ways`."""
    for index in range(len(state.stations)):
        if state.stations[index].kind == SOURCE:
            _plan_arrival(state, index, 0.0)
    for way in ways:
        # Its first cycle began at no known time, so it is not counted.
        job = _new_job(state, state.edges[way].target, -1.0)
        if not state.edges[way].crosses or _ask_for_slot(state, job, way, 0.0):
            _admit(state, job, way, 0.0)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def start_stand_in(state: State, index: Index) -> None:
    """Set a stand-in's first timer."""
    _stand_in(state, index, np.int64(_STARTING), 0.0)
