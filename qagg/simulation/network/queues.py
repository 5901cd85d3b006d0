"""The event loop's containers: the timers, and lists and heaps threaded through the jobs."""

from typing import Any

import numpy as np

from qagg.simulation.network.state import NO_JOB, Index, State
from qagg.simulation.streams import inlined


@inlined
def set_timer(state: State, station: Index, time: float) -> None:
    """Move a station's next event. This takes log2(stations) steps, none of which branches."""
    timers, node = state.timers, np.uint64(state.control[0].leaves + station)
    timers[node].time = time
    while node > np.uint64(1):
        rival = timers[node ^ np.uint64(1)].time
        # Chosen by address, because LLVM turns any choice between values into a branch here.
        winner = timers[node ^ np.uint64(rival < time)].station
        time = min(time, rival)
        node >>= np.uint64(1)
        timers[node].time, timers[node].station = time, winner


@inlined
def append(line: Any, jobs: np.ndarray, job: np.uint32) -> None:
    """Put `job` at the back of a station's or a lane's list."""
    jobs[job].left = NO_JOB
    if line.head == NO_JOB:
        line.head = job
    else:
        jobs[line.tail].left = job
    line.tail = job


@inlined
def pop_first(line: Any, jobs: np.ndarray) -> np.uint32:
    """Take the first job of a list that is not empty."""
    job = line.head
    line.head = jobs[job].left
    return job


@inlined
def _merged(jobs: np.ndarray, one: np.uint32, other: np.uint32) -> np.uint32:
    """The union of two skew heaps, built under the unused job 0. Amortised logarithmic time."""
    parent = np.uint32(NO_JOB)
    while one != NO_JOB and other != NO_JOB:
        if jobs[other].finish < jobs[one].finish:
            one, other = other, one
        jobs[parent].left = one
        parent, one = one, jobs[one].right
        jobs[parent].right = jobs[parent].left
    jobs[parent].left = one | other
    return jobs[NO_JOB].left


@inlined
def push(station: Any, jobs: np.ndarray, job: np.uint32, finish: float) -> None:
    """Add `job` to those in service."""
    jobs[job].finish, jobs[job].left, jobs[job].right = finish, NO_JOB, NO_JOB
    station.heap = _merged(jobs, station.heap, job)


@inlined
def pop_earliest(station: Any, jobs: np.ndarray) -> np.uint32:
    """Take the job in service that finishes first."""
    job = station.heap
    station.heap = _merged(jobs, jobs[job].left, jobs[job].right)
    return job
