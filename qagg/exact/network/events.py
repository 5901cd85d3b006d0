"""What each event of a network's chain does to a state, and at what rate it happens.

An event is written as if it were simulated. Its random choices are read from a `path`, and the
enumeration runs it once for every path. `path[0]` counts the choices made so far; choice k takes
option `path[2k + 1]` of `path[2k + 2]`. Each function returns the probability of its choices.
"""

import numpy as np

from qagg.exact.network.layout import (
    ADVANCE,
    ARRIVAL,
    FINISH,
    FIRST_TICKET,
    HIDDEN,
    HIDDEN_ADVANCE,
    HIDDEN_FINISH,
    LEAVE,
    MIX,
    MIX_FINISH,
    NONE,
    QUEUE,
    Layout,
)
from qagg.jit import kernel

PATH_LENGTH = 32
_SILENT, _DEPARTURE, _ARRIVAL = range(3)

# Nothing here allocates, and counting references to the tables would cost more than the work.
lean_kernel = kernel(_nrt=False)


@lean_kernel
def event_rate(layout: Layout, state: np.ndarray, number: int) -> float:
    """The rate of event `number` in `state`."""
    event = layout.events[number]
    if event.kind == ARRIVAL:
        job_class, gate = layout.classes[event.job_class], layout.gate[0]
        fits = state[job_class.present] < job_class.cap and state[gate.open] < gate.room
        return event.rate if fits else 0.0
    station = layout.stations[event.station]
    jobs = state[station.total]
    if event.kind == HIDDEN_ADVANCE:
        return layout.lotteries[_hidden_row(layout, state, event.station) + _SILENT].total
    visit = layout.visits[event.station, event.job_class]
    if state[visit.count] == 0:
        return 0.0
    if event.kind == HIDDEN_FINISH:
        row = _hidden_row(layout, state, event.station)
        return layout.lotteries[row + _DEPARTURE].total * state[visit.count] / jobs
    if event.kind == MIX_FINISH:
        cell = visit.rates
        for r in range(len(layout.classes)):
            other = layout.visits[event.station, r]
            if other.count != NONE:
                cell += other.stride * min(state[other.count], other.last)
        return layout.numbers[cell]
    busy = min(jobs, station.servers)
    pace = float(busy)
    if station.speed_count:
        pace = layout.numbers[station.speeds + min(jobs, station.speed_count) - 1]
    return event.rate * state[event.slot] * pace / (busy if station.kind == QUEUE else jobs)


@lean_kernel
def happen(layout: Layout, state: np.ndarray, number: int, path: np.ndarray) -> float:
    """Apply event `number` to `state`."""
    event = layout.events[number]
    s, r = event.station, event.job_class
    if event.kind == ADVANCE:
        state[event.slot] -= 1
        state[event.next_slot] += 1
        return 1.0
    chance = 1.0
    if event.kind in (HIDDEN_ADVANCE, HIDDEN_FINISH):
        row = _hidden_row(layout, state, s) + (_SILENT if r == NONE else _DEPARTURE)
        state[layout.stations[s].phase], chance = _draw(layout, row, path)
        if event.kind == HIDDEN_ADVANCE:
            return chance
    if event.kind == ARRIVAL:
        state[layout.classes[r].present] += 1
        state[layout.gate[0].open] += 1
        target, chance = _draw(layout, layout.classes[r].route, path)
        return chance * _go(layout, state, target, r, path)
    if event.kind == FINISH:
        state[event.slot] -= 1
    chance *= _depart(layout, state, s, r, path)
    target, share = _draw(layout, layout.visits[s, r].route, path)
    if layout.stations[s].limited and (target == LEAVE or not layout.stations[target].limited):
        chance *= _release(layout, state, path)
    return chance * share * _go(layout, state, target, r, path)


@lean_kernel
def next_path(path: np.ndarray) -> bool:
    """Step to the next combination of choices. After the last, clear `path` and return False."""
    choice, path[0] = path[0] - 1, 0
    while choice >= 0 and path[2 * choice + 1] + 1 == path[2 * choice + 2]:
        path[2 * choice + 1] = 0
        choice -= 1
    if choice >= 0:
        path[2 * choice + 1] += 1
    return choice >= 0


@lean_kernel
def enter(layout: Layout, state: np.ndarray, s: int, r: int, path: np.ndarray) -> float:
    """A job of class `r` joins station `s`."""
    station, chance = layout.stations[s], 1.0
    if station.kind == HIDDEN:
        state[station.phase], chance = _draw(layout, _hidden_row(layout, state, s) + _ARRIVAL, path)
    elif station.kind == QUEUE and state[station.total] >= station.servers:
        _push(state, station.line, station.only, r)
    elif station.kind != MIX:
        slot, chance = _draw(layout, layout.visits[s, r].start, path)
        state[slot] += 1
    state[station.total] += 1
    state[layout.visits[s, r].count] += 1
    return chance


@lean_kernel
def _depart(layout: Layout, state: np.ndarray, s: int, r: int, path: np.ndarray) -> float:
    station = layout.stations[s]
    state[station.total] -= 1
    state[layout.visits[s, r].count] -= 1
    if station.kind != QUEUE or state[station.line] == 0:
        return 1.0
    following = _pop(state, station.line, station.only)
    slot, chance = _draw(layout, layout.visits[s, following].start, path)
    state[slot] += 1
    return chance


@lean_kernel
def _go(layout: Layout, state: np.ndarray, target: int, r: int, path: np.ndarray) -> float:
    gate, chance = layout.gate[0], 1.0
    if target == LEAVE:
        state[layout.classes[r].present] -= 1
        state[gate.open] -= 1
        return chance
    if target <= FIRST_TICKET:
        number = FIRST_TICKET - target
        if state[gate.inside] == gate.jobs:
            state[layout.tickets[number].count] += 1
            _push(state, gate.line, gate.only, number)
            return chance
        state[gate.inside] += 1
        target, chance = _draw(layout, layout.tickets[number].entry, path)
    return chance * enter(layout, state, target, r, path)


@lean_kernel
def _release(layout: Layout, state: np.ndarray, path: np.ndarray) -> float:
    """A job leaves the limited stations, and a waiting one takes its place."""
    gate, tickets = layout.gate[0], layout.tickets
    waiting = state[gate.line]
    if waiting == 0:
        state[gate.inside] -= 1
        return 1.0
    number, chance = _pop(state, gate.line, gate.only), 1.0
    if not gate.ordered:
        held = 0
        for ticket in range(len(tickets)):
            held += state[tickets[ticket].count] > 0
        number, skip = -1, _choose(path, held)
        while skip >= 0:
            number += 1
            skip -= state[tickets[number].count] > 0
        chance = state[tickets[number].count] / waiting
    state[tickets[number].count] -= 1
    target, share = _draw(layout, tickets[number].entry, path)
    return chance * share * enter(layout, state, target, tickets[number].job_class, path)


@lean_kernel
def _hidden_row(layout: Layout, state: np.ndarray, s: int) -> int:
    station = layout.stations[s]
    level = min(state[station.total], station.levels - 1)
    return station.lotteries + 3 * (level * station.phases + state[station.phase])


@lean_kernel
def _choose(path: np.ndarray, options: int) -> int:
    if options == 1:
        return 0
    path[0] += 1
    path[2 * path[0]] = options
    return path[2 * path[0] - 1]


@lean_kernel
def _draw(layout: Layout, number: int, path: np.ndarray) -> tuple[int, float]:
    lottery = layout.lotteries[number]
    prize = layout.prizes[lottery.first + _choose(path, lottery.size)]
    return prize.outcome, prize.chance


@lean_kernel
def _push(state: np.ndarray, line: int, only: int, entry: int) -> None:
    state[line] += 1
    if only == NONE:
        state[line + state[line]] = entry


@lean_kernel
def _pop(state: np.ndarray, line: int, only: int) -> int:
    state[line] -= 1
    if only != NONE:
        return only
    first, end = state[line + 1], line + 1 + state[line]
    for slot in range(line + 1, end):
        state[slot] = state[slot + 1]
    state[end] = 0
    return first
