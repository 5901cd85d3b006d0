"""The event loop: finish a service, route the job, admit it at its next place, and release.

Whatever a plain network does not need is reached through a hook, and compiled only on demand.
"""

import numpy as np

from qagg.jit import called, kernel
from qagg.simulation.network.queues import make_ready, new_job
from qagg.simulation.network.state import SOURCE, Edge, State, Station, Visit
from qagg.simulation.network.steps import arrive, finish, leave, release, route

# Why `run` returned.
REACHED, SLICE_OVER, OUT_OF_JOBS = range(3)

_entry = kernel(_nrt=False, no_cfunc_wrapper=True)


@_entry
def run(
    state: State, ends: np.ndarray, series: np.ndarray, totals: np.ndarray, steps: int
) -> tuple[int, int]:
    """Run to each of `ends`, in at most `steps` steps, and add to its row of `series` and `totals`.

    Returns why it stopped, and how many rows it finished. `totals` may have one row for all.
    """
    row, end = 0, ends[0]
    for _ in range(steps):
        if state.spare < state.reserve:
            return OUT_OF_JOBS, row
        if state.pending:
            state.resume(state)
            continue
        time, station = state.timers[1].time, state.timers[1].station
        if time > end:
            _collect(state, end, series[row], totals[min(row, len(totals) - 1)])
            row += 1
            if row == len(ends):
                return REACHED, row
            end = ends[row]
            continue
        state.ties += time == state.now
        state.now = time
        state.events += 1
        job = finish(state, station)
        if not job:
            continue
        edge = route(state, job.visit)
        if edge.guarded:
            state.move(state, job, edge)
        else:
            leave(state, job)
            arrive(state, job, edge.target)
            release(state, station)
    return SLICE_OVER, row


@called
def _collect(state: State, end: float, series: np.ndarray, totals: np.ndarray) -> None:
    """Move what was gathered up to `end` out of the gauges."""
    if state.backlog_count:
        state.size_backlogs(state, end)
    for index in range(state.gauge_count):
        gauge = state.gauges[index]
        clock, running = gauge.clock, 0.0
        if clock:
            running = gauge.count[0] * (clock.reading + clock.pace * (end - clock.updated))
        amount, gauge.total[0] = gauge.total[0] + running, -running
        for use in range(gauge.uses):
            term = gauge.terms[use]
            if term.is_series:
                series[term.column] += term.weight * amount
            else:
                totals[term.column] += term.weight * amount


@_entry
def place(state: State, outset: Visit, edge: Edge, jobs: int, born: float) -> None:
    """Send so many new closed jobs along `edge`. A cycle `born` before time 0 is not counted."""
    for _ in range(jobs):
        job = new_job(state)
        job.born = born
        if edge.guarded:
            job.visit, job.edge = outset, edge
            make_ready(state, job)
        else:
            arrive(state, job, edge.target)


@_entry
def wake(state: State, station: Station) -> None:
    """Set the first timer of a source or a stand-in."""
    if station.kind == SOURCE:
        release(state, station)
    else:
        station.serve(state, station)
