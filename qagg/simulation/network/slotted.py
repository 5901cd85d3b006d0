"""The hooks of an IOHMM: one step at the end of every slot, and the five release rules.

Most short slots are *quiet*: nothing arrives, nothing leaves and the hidden state stays. Their
number in a row is geometric, so the timer jumps over them, and a small Δt costs nothing.
Jobs that a step releases are *due*, and leave one event at a time at the same instant.
"""

import math

import numpy as np

from qagg.jit import inlined
from qagg.models.stand_ins.iohmm import RELEASES, IohmmStandIn
from qagg.simulation.network.markovian import hold, let_go
from qagg.simulation.network.queues import next_order, set_timer
from qagg.simulation.network.state import NO_JOB, Input, Job, StandIn, State, Station
from qagg.simulation.network.structs import dtype, hook
from qagg.simulation.streams import exponential, uniform

_CREDIT, _RESAMPLE, _CARRY = (RELEASES.index(rule) for rule in ("credit", "resample", "carry"))


def input_weights(count: int) -> np.ndarray:
    """Fixed random words. An input's code is its counts times these, summed modulo 2**64."""
    return np.random.default_rng(0).integers(-(2**63), 2**63, size=count, dtype=np.int64)


def iohmm_tables(stand_in: IohmmStandIn) -> tuple[np.ndarray, np.ndarray]:
    """The hash table of inputs, and the numbers that it points to.

    An input's numbers are A, and then for each output its probability from every state, its
    probability B in every new state, and its counts.
    """
    size = 1 << (2 * len(stand_in.inputs)).bit_length()
    inputs, blocks, first = np.zeros(size, dtype(Input)), [], 0
    codes = stand_in.inputs.astype(np.int64) @ input_weights(stand_in.inputs.shape[1])
    for code, (moves, outputs, emissions) in zip(codes.tolist(), stand_in.answers(), strict=True):
        place = (code >> 32) % size
        while inputs[place]["outputs"]:
            place = (place + 1) % size
        inputs[place] = (code, first, len(outputs), not outputs[0].any())
        blocks += [moves.ravel(), np.hstack([emissions @ moves.T, emissions, outputs]).ravel()]
        first += len(blocks[-2]) + len(blocks[-1])
    return inputs, np.concatenate(blocks, dtype=float)


@inlined
def _current_input(model: StandIn) -> Input:
    """The table's entry for this slot's input, which has no outputs if training never saw it."""
    code = 0
    for index in range(model.classes):
        lane = model.lanes[index]
        code += lane.arrivals * lane.arrival_code + lane.count * lane.held_code
    place = code >> 32
    while True:
        entry = model.inputs[place & model.last_input]
        if entry.outputs == 0 or entry.code == code:
            return entry
        place += 1


@inlined
def _output_row(model: StandIn, entry: Input, output: int) -> int:
    return entry.first + model.states**2 + output * (2 * model.states + model.classes)


@inlined
def _quiet_chance(model: StandIn, entry: Input) -> float:
    states, hidden = model.states, model.hidden
    stays = model.table[entry.first + hidden * states + hidden]
    return entry.quiet * stays * model.table[entry.first + states**2 + states + hidden]


@inlined
def _chance(model: StandIn, entry: Input, output: int) -> float:
    """The probability of an output, or 0 if `resample` would reject it."""
    row = _output_row(model, entry, output)
    if model.release == _RESAMPLE:
        for index in range(model.classes):
            if model.table[row + 2 * model.states + index] > model.lanes[index].count:
                return 0.0
    return model.table[row + model.hidden]


@inlined
def _outputs_up_to(
    model: StandIn, entry: Input, without: float, enough: float
) -> tuple[int, float]:
    """Add up the outputs' chances, less `without`, until they pass `enough`: last output, sum."""
    last, total = 0, -without
    for output in range(entry.outputs):
        chance = _chance(model, entry, output)
        if chance > 0:
            last, total = output, total + chance
            if total > enough:
                break
    return last, total


@inlined
def _move(state: State, model: StandIn, entry: Input, row: int, quiet: float) -> None:
    """Draw the new hidden state, given the output. A `quiet` share of its chance is ruled out."""
    states, hidden, table = model.states, model.hidden, model.table
    left = uniform(state.stream) * (table[row + hidden] - quiet)
    for after in range(states):
        chance = table[entry.first + hidden * states + after] * table[row + states + after]
        if chance > 0 and not (quiet > 0 and after == hidden):
            model.hidden = after
            left -= chance
            if left < 0:
                return


@inlined
def _draw(state: State, model: StandIn, entry: Input) -> int:
    """Take one step, and return where its counts are in the table; -1 if no step is acceptable."""
    quiet = _quiet_chance(model, entry) if model.skipping else 0.0
    total = _outputs_up_to(model, entry, quiet, np.inf)[1]
    if total <= 0:
        return -1
    output = _outputs_up_to(model, entry, quiet, uniform(state.stream) * total)[0]
    row = _output_row(model, entry, output)
    _move(state, model, entry, row, quiet if output == 0 else 0.0)
    return row + 2 * model.states


@inlined
def _step(state: State, model: StandIn) -> None:
    entry = _current_input(model)
    known = entry.outputs > 0
    counts = _draw(state, model, entry) if known else -1
    for index in range(model.classes):
        lane = model.lanes[index]
        asked = lane.count if known else lane.arrivals
        if counts >= 0:
            asked = int(model.table[counts + index])
        lane.due = min(asked, lane.count)
        excess = asked - lane.due
        lane.credit += excess if model.release == _CREDIT else 0
        lane.arrivals = excess if model.release == _CARRY and known else 0
        model.due += lane.due
        state.excess += excess
    if not known:
        state.identity_uses += 1
        state.identity_jobs += model.due
    elif model.due:
        model.silent_since = state.now
    model.slot = model.planned = model.planned + 1
    model.skipping = False


@inlined
def _quiet_slots(state: State, model: StandIn) -> float:
    """How many quiet slots come next, if nothing arrives."""
    entry = _current_input(model)
    model.unseen = entry.outputs == 0
    if model.unseen:
        return np.inf
    quiet = _quiet_chance(model, entry)
    if quiet == 0:
        return 0.0
    other = _outputs_up_to(model, entry, quiet, np.inf)[1]
    if other < 1e-15 * quiet:
        return np.inf
    return np.floor(exponential(state.stream) / math.log1p(other / quiet))


@hook
def accept_slotted(state: State, station: Station, job: Job) -> None:
    """An arrival ends a run of quiet slots, and may pass on credit."""
    model, lane = station.stand_in, job.visit.lane
    hold(model, job)
    if model.skipping:
        slot = min(max(np.ceil(state.now / model.dt), model.slot), model.planned)
        if model.unseen:
            state.identity_uses += slot - model.slot
        model.slot = model.planned = slot
        model.skipping = False
    if model.count == 1:
        model.silent_since = state.now
    lane.arrivals += 1
    if lane.credit:
        lane.credit -= 1
        lane.due += 1
        model.due += 1
    station.serve(state, station)


@hook
def finish_slotted(state: State, station: Station) -> Job:
    """End the slot unless jobs are still due, and return the next of those."""
    model, job = station.stand_in, NO_JOB
    if model.due == 0:
        _step(state, model)
    if model.due:
        lane = model.lanes
        while lane.due == 0:
            lane = lane[1]
        lane.due -= 1
        model.due -= 1
        job = let_go(model, lane)
    station.serve(state, station)
    return job


@hook
def serve_slotted(state: State, station: Station) -> None:
    model, time = station.stand_in, state.now
    if model.due == 0:
        model.skipping = True
        for index in range(model.classes):
            if model.lanes[index].arrivals:
                model.skipping = False
        if model.skipping:
            model.planned = model.slot + _quiet_slots(state, model)
        time = max(time, model.planned * model.dt)
    set_timer(state, station, min(time, station.never), next_order(state))
