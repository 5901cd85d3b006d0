"""The hooks of `MixRates`, of `PhaseStandIn`, and of a source with a Markovian arrival process.

Their times are exponential, so the timer is simply drawn again after every change.
"""

import numpy as np

from qagg.jit import called, inlined
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.network.queues import append, new_job, next_order, pop_first, set_timer
from qagg.simulation.network.state import NO_JOB, Job, Lane, StandIn, State, Station
from qagg.simulation.network.structs import hook
from qagg.simulation.streams import exponential, uniform


def phase_table(stand_in: PhaseStandIn, tick: float) -> np.ndarray:
    """For each level and phase: cumulative rates (silent, departure), then the arrival's law."""
    rates = tick * np.concatenate([stand_in.silent, stand_in.departure], axis=2)
    return np.concatenate([rates.cumsum(axis=2), stand_in.arrival.cumsum(axis=2)], axis=2).ravel()


def arrival_table(arrivals: MarkovianArrivals, tick: float) -> np.ndarray:
    """For each phase, the cumulative rates of the moves without an arrival, then with one.

    Each phase's outlook follows: how many more jobs will ever come after it than after the
    quietest phase. Last is the mean of what its next move brings, in jobs and in outlook.
    """
    rates = np.hstack([np.maximum(arrivals.d0, 0), arrivals.d1])
    excess = np.sum(arrivals.d1, axis=1) - 1 / arrivals.mean
    outlook = np.linalg.lstsq(np.add(arrivals.d0, arrivals.d1), -excess)[0]
    outlook -= outlook.min()
    brought = rates @ np.concatenate([outlook, outlook + 1]) / rates.sum(axis=1)
    return np.concatenate([(tick * rates).cumsum(axis=1).ravel(), outlook, brought])


@inlined
def hold(stand_in: StandIn, job: Job) -> None:
    """Put `job` among those of its class at a stand-in."""
    append(job.visit.lane, job)
    job.visit.lane.count += 1
    stand_in.count += 1


@inlined
def let_go(stand_in: StandIn, lane: Lane) -> Job:
    """Take the oldest job of one class from a stand-in."""
    lane.count -= 1
    stand_in.count -= 1
    return pop_first(lane)


@inlined
def _let_any_go(state: State, stand_in: StandIn, lane: Lane) -> Job:
    """The same, but where it matters which job goes, each has an equal chance."""
    if lane.mixed:
        for _ in range(int(uniform(state.stream) * lane.count)):
            append(lane, pop_first(lane))
    return let_go(stand_in, lane)


@inlined
def _drawn(state: State, stand_in: StandIn, first: int, length: int) -> int:
    """An index drawn by `length` cumulative weights in the table."""
    chance, index = uniform(state.stream) * stand_in.table[first + length - 1], 0
    while index < length - 1 and chance >= stand_in.table[first + index]:
        index += 1
    return index


@inlined
def _changes_with_job(state: State, stand_in: StandIn, row: int) -> bool:
    """Change the phase, and say whether that moves a job."""
    outcome = _drawn(state, stand_in, row, 2 * stand_in.states)
    moves = outcome >= stand_in.states
    stand_in.hidden = outcome - stand_in.states if moves else outcome
    return moves


@called
def _await(state: State, station: Station, rate: float) -> None:
    time = state.now + exponential(state.stream) / rate if rate > 0 else np.inf
    set_timer(state, station, min(time, station.never), next_order(state))


@inlined
def _phase_row(stand_in: StandIn) -> int:
    level = min(stand_in.count, stand_in.levels - 1)
    return (level * stand_in.states + stand_in.hidden) * 3 * stand_in.states


@hook
def accept_phase(state: State, station: Station, job: Job) -> None:
    stand_in = station.stand_in
    row = _phase_row(stand_in) + 2 * stand_in.states
    stand_in.hidden = _drawn(state, stand_in, row, stand_in.states)
    hold(stand_in, job)
    station.serve(state, station)


@hook
def finish_phase(state: State, station: Station) -> Job:
    stand_in, job = station.stand_in, NO_JOB
    if _changes_with_job(state, stand_in, _phase_row(stand_in)):
        lane, place = stand_in.lanes, int(uniform(state.stream) * stand_in.count)
        while place >= lane.count:
            place -= lane.count
            lane = lane[1]
        job = _let_any_go(state, stand_in, lane)
    station.serve(state, station)
    return job


@hook
def serve_phase(state: State, station: Station) -> None:
    stand_in = station.stand_in
    _await(state, station, stand_in.table[_phase_row(stand_in) + 2 * stand_in.states - 1])


@inlined
def _mix_rates(stand_in: StandIn, enough: float) -> tuple[Lane, float]:
    """Add up the rates of the classes present until they pass `enough`: last lane, and sum."""
    row = 0
    for index in range(stand_in.classes):
        lane = stand_in.lanes[index]
        row += min(lane.count, lane.last) * lane.stride
    last, total = stand_in.lanes, 0.0
    for index in range(stand_in.classes):
        rate = stand_in.table[row + index]
        if stand_in.lanes[index].count and rate > 0 and total <= enough:
            last, total = stand_in.lanes[index], total + rate
    return last, total


@hook
def accept_mix(state: State, station: Station, job: Job) -> None:
    hold(station.stand_in, job)
    station.serve(state, station)


@hook
def finish_mix(state: State, station: Station) -> Job:
    stand_in = station.stand_in
    lane = _mix_rates(stand_in, uniform(state.stream) * stand_in.rate)[0]
    job = _let_any_go(state, stand_in, lane)
    station.serve(state, station)
    return job


@hook
def serve_mix(state: State, station: Station) -> None:
    station.stand_in.rate = _mix_rates(station.stand_in, np.inf)[1]
    _await(state, station, station.stand_in.rate)


@hook
def finish_arrivals(state: State, station: Station) -> Job:
    phases, job = station.stand_in, NO_JOB
    before, outlooks = phases.hidden, 2 * phases.states * phases.states
    arrives = _changes_with_job(state, phases, 2 * phases.states * before)
    outlook = phases.table[outlooks + phases.hidden]
    if state.observing:
        expected = phases.table[outlooks + phases.states + before]
        state.observe(state, phases.moving, arrives + outlook - expected, 0.0)
    phases.outlook.ends = outlook
    if arrives:
        job = new_job(state)
        job.visit = station.source
    station.serve(state, station)
    return job


@hook
def serve_arrivals(state: State, station: Station) -> None:
    phases = station.stand_in
    mean = 1 / phases.table[2 * phases.states * (phases.hidden + 1) - 1]
    time = mean * exponential(state.stream)
    if state.observing:
        state.observe(state, station.source.timing, time - mean, mean * mean)
    set_timer(state, station, min(state.now + time, station.never), next_order(state))
