"""The hook that sees jobs in and out of watched regions: a trace's, or submodels that lose jobs."""

from qagg.jit import inlined
from qagg.simulation.network.state import Job, Region, State
from qagg.simulation.network.structs import hook


@hook
def cross(state: State, job: Job, new: Region, bound_for: Region) -> None:
    """Take `job` to the region `new`. It is lost to those that it leaves but meant to stay in."""
    old = job.visit.region
    common, meant = _around_both(old, new), _around_both(old, bound_for)
    while old != common:
        stay = job.stays[old.depth - 1]
        if old.depth <= meant.depth:
            old.lost += state.now - stay.since
        _record(state, -1, stay.job_class)
        old = old.outer
    for depth in range(common.depth, new.depth):
        stay = job.stays[depth]
        stay.since, stay.job_class = state.now, job.edge.target.job_class
        _record(state, 1, stay.job_class)


@inlined
def _around_both(one: Region, other: Region) -> Region:
    while one != other:
        if one.depth > other.depth:
            one = one.outer
        else:
            other = other.outer
    return one


@inlined
def _record(state: State, step: int, job_class: int) -> None:
    if state.trace:
        event = state.trace[state.recorded]
        event.time, event.step, event.job_class = state.now, step, job_class
        state.recorded += 1
