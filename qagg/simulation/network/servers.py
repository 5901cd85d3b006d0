"""What ordinary stations do when a job arrives and when one finishes.

`station.count` already includes a job that arrives. Each function moves the station's timer.
"""

from typing import Any

import numpy as np

from qagg.simulation.network.queues import append, pop_earliest, pop_first, push, set_timer
from qagg.simulation.network.state import NO_JOB, PACED, Index, State
from qagg.simulation.sampling import sample
from qagg.simulation.streams import inlined


@inlined
def _work(state: State, job: np.uint32) -> float:
    return sample(state.visits[state.jobs[job].visit], state.table, state.stream)


@inlined
def join_single(state: State, index: Index, job: np.uint32, now: float) -> None:
    """One FCFS server: the job in service is the first of the list."""
    station = state.stations[index]
    append(station, state.jobs, job)
    if station.head == job:
        station.busy -= now
        set_timer(state, index, now + _work(state, job))


@inlined
def finish_single(state: State, index: Index, now: float) -> np.uint32:
    station = state.stations[index]
    job = pop_first(station, state.jobs)
    station.count -= 1
    if station.head == NO_JOB:
        station.busy += now
        set_timer(state, index, np.inf)
    else:
        set_timer(state, index, now + _work(state, station.head))
    return job


@inlined
def _station_clock(station: Any, now: float) -> float:
    """The clock by which jobs finish. At a paced station it counts the work each job has had."""
    if station.kind != PACED:
        return now
    idle = station.heap == NO_JOB
    station.virtual = 0.0 if idle else station.virtual + station.pace * (now - station.updated)
    station.updated = now
    return station.virtual


@inlined
def _next_finish(state: State, station: Any, now: float) -> float:
    if station.heap == NO_JOB:
        return np.inf
    finish = state.jobs[station.heap].finish
    if station.kind != PACED:
        return finish
    if station["size"]:
        speed = state.table[station.first + min(station.count, station["size"]) - 1]
    else:
        speed = float(min(station.count, station.servers))
    station.pace = speed / station.count if station.shares else speed
    return now + max(finish - station.virtual, 0.0) / station.pace


@inlined
def join_many(state: State, index: Index, job: np.uint32, now: float) -> None:
    """Any other discipline: jobs in service are in a heap, and the rest in the list."""
    station = state.stations[index]
    clock, has_server = _station_clock(station, now), station.count <= station.servers
    station.busy -= now * has_server
    if has_server or station.shares:
        push(station, state.jobs, job, clock + _work(state, job))
    else:
        append(station, state.jobs, job)
    set_timer(state, index, _next_finish(state, station, now))


@inlined
def finish_many(state: State, index: Index, now: float) -> np.uint32:
    station = state.stations[index]
    clock = _station_clock(station, now)
    job = pop_earliest(station, state.jobs)
    station.count -= 1
    station.busy += now * (station.count < station.servers)
    if station.head != NO_JOB:
        following = pop_first(station, state.jobs)
        push(station, state.jobs, following, clock + _work(state, following))
    set_timer(state, index, _next_finish(state, station, now))
    return job
