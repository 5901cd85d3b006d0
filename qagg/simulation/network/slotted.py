"""The IOHMM station: one step at the end of every slot, and the five release rules.

Most short slots are *quiet*: nothing arrives, nothing leaves and the hidden state stays. Their
number in a row is geometric, so the timer jumps over them, and a small Δt costs nothing.
Jobs that a step releases are *due*, and leave one event at a time at the same instant.
"""

import math
from typing import Any

import numpy as np

from qagg.models.stand_ins.iohmm import RELEASES, IohmmStandIn
from qagg.simulation.network.markovian import NO_LANE
from qagg.simulation.network.state import INPUT, State
from qagg.simulation.streams import exponential, inlined, uniform

_CREDIT, _RESAMPLE, _CARRY = (RELEASES.index(rule) for rule in ("credit", "resample", "carry"))


def input_weights(count: int) -> np.ndarray:
    """Fixed random words. An input's code is its counts times these, summed modulo 2**64."""
    return np.random.default_rng(0).integers(0, 2**64, size=count, dtype=np.uint64)


def iohmm_tables(stand_in: IohmmStandIn, first: int) -> tuple[np.ndarray, np.ndarray]:
    """The hash table of inputs, and the numbers that it points to from the index `first`.

    An input's numbers are A, and then for each output its probability from every state, its
    probability B in every new state, and its counts.
    """
    size = 1 << (2 * len(stand_in.inputs)).bit_length()
    inputs, blocks = np.zeros(size, INPUT), []
    codes = stand_in.inputs.astype(np.uint64) @ input_weights(stand_in.inputs.shape[1])
    for code, (moves, outputs, emissions) in zip(codes.tolist(), stand_in.answers(), strict=True):
        place = (code >> 32) % size
        while inputs[place]["outputs"]:
            place = (place + 1) % size
        inputs[place] = (code, first, len(outputs), not outputs[0].any())
        blocks += [moves.ravel(), np.hstack([emissions @ moves.T, emissions, outputs]).ravel()]
        first += len(blocks[-2]) + len(blocks[-1])
    return inputs, np.concatenate(blocks)


@inlined
def _lanes(station: Any) -> range:
    return range(np.int64(station.first_lane), np.int64(station.first_lane + station.lanes))


@inlined
def current_input(state: State, station: Any) -> Any:
    """The table's entry for this slot's input, which has no outputs if training never saw it."""
    code = np.uint64(0)
    for index in _lanes(station):
        lane = state.lanes[index]
        code += np.uint64(lane.arrivals) * lane.arrival_code
        code += np.uint64(lane.count) * lane.held_code
    place = np.int64(code >> np.uint64(32))
    while True:
        entry = state.inputs[station.first + (place & (station["size"] - 1))]
        if entry.outputs == 0 or entry.code == code:
            return entry
        place += 1


@inlined
def _output_row(station: Any, entry: Any, output: int) -> int:
    states = np.int64(station.states)
    return entry.first + states * states + output * (2 * states + station.lanes)


@inlined
def _quiet_chance(state: State, station: Any, entry: Any) -> float:
    states, hidden = np.int64(station.states), np.int64(station.hidden)
    stays = state.table[entry.first + hidden * states + hidden]
    return entry.quiet * stays * state.table[_output_row(station, entry, 0) + states + hidden]


@inlined
def _chance(state: State, station: Any, entry: Any, output: int) -> float:
    """The probability of an output, or 0 if `resample` would reject it."""
    row = _output_row(station, entry, output)
    if station.release == _RESAMPLE:
        counts = row + 2 * station.states - station.first_lane
        for index in _lanes(station):
            if state.table[counts + index] > state.lanes[index].count:
                return 0.0
    return state.table[row + station.hidden]


@inlined
def _outputs_up_to(
    state: State, station: Any, entry: Any, without: float, enough: float
) -> tuple[int, float]:
    """Add up the outputs' chances, less `without`, until they pass `enough`: last output, sum."""
    last, total = 0, -without
    for output in range(entry.outputs):
        chance = _chance(state, station, entry, output)
        if chance > 0:
            last, total = output, total + chance
            if total > enough:
                break
    return last, total


@inlined
def _move(state: State, station: Any, entry: Any, row: int, quiet: float) -> None:
    """Draw the new hidden state, given the output. A `quiet` share of its chance is ruled out."""
    states, hidden = np.int64(station.states), np.int64(station.hidden)
    left = uniform(state.stream) * (state.table[row + hidden] - quiet)
    for after in range(states):
        chance = (
            state.table[entry.first + hidden * states + after] * state.table[row + states + after]
        )
        if chance > 0 and not (quiet > 0 and after == hidden):
            station.hidden = after
            left -= chance
            if left < 0:
                return


@inlined
def _draw(state: State, station: Any, entry: Any) -> int:
    """Take one step, and return where its counts are in the table; -1 if no step is acceptable."""
    quiet = _quiet_chance(state, station, entry) if station.skipping else 0.0
    total = _outputs_up_to(state, station, entry, quiet, np.inf)[1]
    if total <= 0:
        return -1
    output = _outputs_up_to(state, station, entry, quiet, uniform(state.stream) * total)[0]
    row = _output_row(station, entry, output)
    _move(state, station, entry, row, quiet if output == 0 else 0.0)
    return row + 2 * station.states


@inlined
def _step(state: State, station: Any, now: float) -> None:
    control, entry = state.control[0], current_input(state, station)
    known = entry.outputs > 0
    counts = _draw(state, station, entry) if known else -1
    for index in _lanes(station):
        lane = state.lanes[index]
        asked = lane.count if known else lane.arrivals
        if counts >= 0:
            asked = int(state.table[counts + index - station.first_lane])
        lane.due = min(asked, lane.count)
        excess = asked - lane.due
        lane.credit += excess if station.release == _CREDIT else 0
        lane.arrivals = excess if station.release == _CARRY and known else 0
        station.due += lane.due
        control.excess += excess
    if not known:
        control.identity_uses += 1
        control.identity_jobs += station.due
    elif station.due:
        station.silent_since = now
    station.slot = station.planned = station.planned + 1
    station.skipping = False


@inlined
def slot_arrival(state: State, station: Any, lane: Any, now: float) -> None:
    """Count an arrival, which ends a run of quiet slots and may pass on credit."""
    if station.skipping:
        slot = min(max(np.ceil(now / station.dt), station.slot), station.planned)
        if station.unseen:
            state.control[0].identity_uses += int(slot - station.slot)
        station.slot = station.planned = slot
        station.skipping = False
    if station.count == 1:
        station.silent_since = now
    lane.arrivals += 1
    if lane.credit:
        lane.credit -= 1
        lane.due += 1
        station.due += 1


@inlined
def slot_event(state: State, station: Any, now: float) -> int:
    """End the slot unless jobs are still due, and return the lane that loses a job, if any does."""
    if station.due == 0:
        _step(state, station, now)
    for index in _lanes(station):
        if state.lanes[index].due:
            state.lanes[index].due -= 1
            station.due -= 1
            return index
    return NO_LANE


@inlined
def _quiet_slots(state: State, station: Any) -> float:
    """How many quiet slots come next, if nothing arrives."""
    entry = current_input(state, station)
    station.unseen = entry.outputs == 0
    if station.unseen:
        return np.inf
    quiet = _quiet_chance(state, station, entry)
    if quiet == 0:
        return 0.0
    other = _outputs_up_to(state, station, entry, quiet, np.inf)[1]
    if other < 1e-15 * quiet:
        return np.inf
    return np.floor(exponential(state.stream) / math.log1p(other / quiet))


@inlined
def next_slot_event(state: State, station: Any, now: float) -> float:
    if station.due:
        return now
    station.skipping = True
    for index in _lanes(station):
        if state.lanes[index].arrivals:
            station.skipping = False
    if station.skipping:
        station.planned = station.slot + _quiet_slots(state, station)
    return max(now, station.planned * station.dt)
