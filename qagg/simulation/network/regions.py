"""The hook that sees jobs in and out of watched regions: a trace's, or submodels that lose jobs."""

from qagg.jit import inlined
from qagg.simulation.network.state import NO_EDGE, Job, Region, State
from qagg.simulation.network.structs import hook


@hook
def cross(state: State, job: Job, new: Region, bound_for: Region) -> None:
    """Take `job` to the region `new`. It is lost to those that it leaves but meant to stay in.

    If it has only stepped out to wait at a limit, its stay goes on when it comes back.
    """
    old = job.visit.region
    common, meant = _around_both(old, new), _around_both(old, bound_for)
    while old != common:
        stay = job.stays[old.depth - 1]
        if old.depth <= meant.depth:
            stay.broken_on, stay.spent = job.edge, state.now - stay.since
            old.lost += stay.spent
        _record(state, -1, stay.job_class)
        old = old.outer
    while new != common:
        _enter(state, job, new)
        new = new.outer


@inlined
def _enter(state: State, job: Job, region: Region) -> None:
    stay = job.stays[region.depth - 1]
    spent = stay.spent if stay.broken_on == job.edge else 0.0
    region.lost -= spent
    stay.since, stay.broken_on = state.now - spent, NO_EDGE
    stay.job_class = job.edge.target.job_class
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
