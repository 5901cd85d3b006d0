"""Stations that stand in for a submodel in continuous time: `MixRates` and `PhaseStandIn`.

Their times are exponential, so the timer is simply drawn again after every change.
"""

from typing import Any

import numpy as np

from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.network.state import Index, State
from qagg.simulation.streams import exponential, inlined, uniform

NO_LANE = -1


def phase_table(stand_in: PhaseStandIn) -> np.ndarray:
    """For each level and phase: cumulative rates (silent, departure), then the arrival's law."""
    rates = np.concatenate([stand_in.silent, stand_in.departure], axis=2)
    return np.concatenate([rates.cumsum(axis=2), stand_in.arrival.cumsum(axis=2)], axis=2).ravel()


@inlined
def _drawn(state: State, first: Index, length: Index) -> int:
    """An index drawn by `length` cumulative weights in the table."""
    chance, index = uniform(state.stream) * state.table[first + length - 1], 0
    while index < length - 1 and chance >= state.table[first + index]:
        index += 1
    return index


@inlined
def _after(state: State, rate: float, now: float) -> float:
    return now + exponential(state.stream) / rate if rate > 0 else np.inf


@inlined
def _phase_row(station: Any, population: int) -> int:
    states = np.int64(station.states)
    level = min(population, station["size"] - 1)
    return station.first + (level * states + station.hidden) * 3 * states


@inlined
def phase_arrival(state: State, station: Any) -> None:
    """Change the phase for a job that `station.count` already includes."""
    states = np.int64(station.states)
    station.hidden = _drawn(state, _phase_row(station, station.count - 1) + 2 * states, states)


@inlined
def phase_event(state: State, station: Any) -> Index:
    """Change the phase, and return the lane that loses a job, if any does."""
    states = np.int64(station.states)
    outcome = _drawn(state, _phase_row(station, station.count), 2 * states)
    station.hidden = outcome - states * (outcome >= states)
    if outcome < states:
        return NO_LANE
    lane, place = np.int64(station.first_lane), int(uniform(state.stream) * station.count)
    while place >= state.lanes[lane].count:
        place -= state.lanes[lane].count
        lane += 1
    return lane


@inlined
def next_phase_event(state: State, station: Any, now: float) -> float:
    total = state.table[_phase_row(station, station.count) + 2 * station.states - 1]
    return _after(state, total, now)


@inlined
def _mix_rates(state: State, station: Any, enough: float) -> tuple[int, float]:
    """Add up the rates of the classes present until they pass `enough`: last lane, and sum."""
    first, row = np.int64(station.first_lane), station.first
    for lane in range(first, first + station.lanes):
        row += min(state.lanes[lane].count, state.lanes[lane].last) * state.lanes[lane].stride
    last, total = NO_LANE, 0.0
    for lane in range(first, first + station.lanes):
        if state.lanes[lane].count and total <= enough:
            last, total = lane, total + state.table[row + lane - first]
    return last, total


@inlined
def mix_event(state: State, station: Any) -> int:
    """The lane that loses a job."""
    return _mix_rates(state, station, uniform(state.stream) * station.pace)[0]


@inlined
def next_mix_event(state: State, station: Any, now: float) -> float:
    station.pace = _mix_rates(state, station, np.inf)[1]
    return _after(state, station.pace, now)
