"""The events that end a stay in a state, and their rates."""

from typing import Any

from qagg.exact.network.chain.moves import hidden_choice, move
from qagg.exact.network.chain.states import (
    COUNT,
    JOB,
    STAGE_SHIFT,
    TAGGED,
    Work,
    change,
    pasted,
    signed,
    stage_of,
    take,
)
from qagg.exact.network.chain.tables import ANY, GO_ON, HIDDEN, NONE, TAG, TIMED, Layout
from qagg.jit import inlined


@inlined
def event_rate(layout: Layout, work: Work, event: Any, run: int) -> float:
    """The rate at which `event` happens to some job of `run`."""
    if event.kind == GO_ON:
        return event.rate
    rate = event.rate * (run & COUNT)
    if event.station == NONE:
        return rate
    station, used = layout.stations[event.station], work.used
    if event.kind == TIMED:
        if station.levels:
            rate *= layout.numbers[station.speeds + min(used[station.present], station.levels) - 1]
        return rate * share_of_server(work, station)
    if event.peers != NONE:
        rate /= used[event.peers]
    if event.kind == HIDDEN:
        _, choices = hidden_choice(work, station, used[station.sharing])
        return rate * layout.choices[choices + event.detail].total
    cell = signed(event.detail)
    for number in range(station.axes, station.axes_end):
        axis = layout.axes[number]
        cell += axis.stride * min(used[axis.resource], axis.last)
    return rate * layout.numbers[cell]


@inlined
def share_of_server(work: Work, station: Any) -> float:
    """What each job in service has. A blocked job takes a whole server away from the others."""
    if station.sharing == NONE:
        return 1.0
    sharing = work.used[station.sharing]
    free = station.servers - (work.used[station.present] - sharing)
    return min(max(free, 0) / sharing, 1.0)


@pasted
def happen(layout: Layout, work: Work, event: Any, at: int) -> None:
    """Apply `event` to a job of the run at `at`, with all that follows at the same instant."""
    run, job = work.runs[at], 0
    if event.kind == TAG or event.stage != NONE:
        changed = signed(event.stage) << STAGE_SHIFT | run & JOB
        changed = run & ~COUNT | TAGGED if event.kind == TAG else changed
        if changed ^ run > COUNT:
            change(work, at, changed, layout.stages[stage_of(run)].order != ANY)
    elif event.kind != GO_ON:
        job = take(layout, work, at)
    if event.step != NONE or event.kind == GO_ON:
        move(layout, work, job, signed(event.step))
