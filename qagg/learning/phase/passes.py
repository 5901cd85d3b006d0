"""The forward and backward passes over a string of symbols, whose matrices `kernels` builds.

A stand-in of up to LANES phases keeps its law in a register, which is three times as fast. All its
matrices then have the same size, so that a symbol's number gives its place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qagg.jit import inlined, kernel
from qagg.learning.lanes import LANES, add_scaled, lane, load, store, total, zeros

_TINY, _HUGE, _LOST = 1e-30, 1e30, 1e-290


class Segments(NamedTuple):
    """Strings of symbols that are independent of each other.

    Attributes:
        bounds: Where each segment starts in `symbols`, and where the last ends.
        first_laws: The law of the phase at the start of each segment.
        places: For each symbol: where its matrix starts, the width of its rows, and how many
            phases are possible before and after it.
    """

    symbols: np.ndarray
    bounds: np.ndarray
    first_laws: np.ndarray
    places: np.ndarray


class Matrices(NamedTuple):
    """Flat tables with a matrix for each symbol. The last two are empty if only `table` is read."""

    table: np.ndarray
    transposed: np.ndarray
    adjoints: np.ndarray


class Workspace(NamedTuple):
    """Room for the law and the scale at each step of a segment, and two backward vectors."""

    laws: np.ndarray
    scales: np.ndarray
    future: np.ndarray


@kernel(_nrt=False)
def run_segments(
    segments: Segments, first: int, matrices: Matrices, room: Workspace, logs: np.ndarray
) -> None:
    """Fill `logs` with the log-likelihoods of the segments from `first` on. Add their adjoints."""
    phases = segments.first_laws.shape[1]
    for number in range(len(logs)):
        segment = first + number
        symbols = segments.symbols[segments.bounds[segment] : segments.bounds[segment + 1]]
        for phase in range(phases):
            room.laws[0, phase] = segments.first_laws[segment, phase]
            room.future[0, phase] = room.future[1, phase] = 1.0
        if phases <= LANES:
            logs[number] = _narrow_forward(symbols, phases, matrices.table, room)
        else:
            logs[number] = _forward(symbols, segments.places, matrices.table, room)
        if len(matrices.adjoints) and math.isfinite(logs[number]):
            if phases <= LANES:
                _narrow_backward(symbols, phases, matrices, room)
            else:
                _backward(symbols, segments.places, matrices, room)


@inlined
def _times(vector: Any, table: np.ndarray, matrix: int, phases: int) -> Any:
    """`vector` times a narrow matrix. A row past its end meets a lane of 0."""
    even, odd = zeros(), zeros()
    for row in range(0, LANES, 2):
        if row < phases:
            even = add_scaled(even, lane(vector, row), load(table, matrix + row * LANES))
            odd = add_scaled(odd, lane(vector, row + 1), load(table, matrix + (row + 1) * LANES))
    return add_scaled(even, 1.0, odd)


@inlined
def _narrow_forward(symbols: np.ndarray, phases: int, table: np.ndarray, room: Workspace) -> float:
    log_scale, law = 0.0, load(room.laws, 0)
    for step in range(len(symbols)):
        law = _times(law, table, symbols[step] * phases * LANES, phases)
        mass, room.scales[step] = total(law), 1.0
        # Scaling at every step would put a division and a logarithm on the critical path.
        if not _TINY < mass < _HUGE or step == len(symbols) - 1:
            if not _LOST < mass < np.inf:
                return -np.inf
            room.scales[step] = 1.0 / mass
            law = add_scaled(zeros(), 1.0 / mass, law)
            log_scale += math.log(mass)
        store(room.laws, (step + 1) * LANES, law)
    return log_scale


@inlined
def _narrow_backward(symbols: np.ndarray, phases: int, matrices: Matrices, room: Workspace) -> None:
    future, adjoints = load(room.future, 0), matrices.adjoints
    for back in range(len(symbols)):
        step = np.uintp(len(symbols) - 1 - back)
        matrix, past = symbols[step] * phases * LANES, load(room.laws, step * np.uintp(LANES))
        if room.scales[step] != 1.0:
            future = add_scaled(zeros(), room.scales[step], future)
        for row in range(LANES):
            if row < phases:
                at = matrix + row * LANES
                store(adjoints, at, add_scaled(load(adjoints, at), lane(future, row), past))
        future = _times(future, matrices.transposed, matrix, phases)


@inlined
def _place(places: np.ndarray, symbol: int) -> tuple[int, int, int, int]:
    row = np.uintp(symbol)
    return places[row, 0], places[row, 1], places[row, 2], places[row, 3]


@inlined
def _column_sums(
    laws: np.ndarray, step: int, table: np.ndarray, at: int, width: int, rows: int
) -> Any:
    """LANES columns of a matrix, weighted by a law. Two sums do not wait for each other."""
    even, odd, law = zeros(), zeros(), np.uintp(step)
    for row in range(0, rows - 1, 2):
        even = add_scaled(even, laws[law, np.uintp(row)], load(table, at + row * width))
        odd = add_scaled(odd, laws[law, np.uintp(row + 1)], load(table, at + (row + 1) * width))
    if rows & 1:
        even = add_scaled(even, laws[law, np.uintp(rows - 1)], load(table, at + (rows - 1) * width))
    return add_scaled(even, 1.0, odd)


@inlined
def _forward(symbols: np.ndarray, places: np.ndarray, table: np.ndarray, room: Workspace) -> float:
    laws, log_scale = room.laws, 0.0
    for step in range(len(symbols)):
        matrix, width, before, after = _place(places, symbols[step])
        masses = zeros()
        for column in range(0, after, LANES):
            partial = _column_sums(laws, step, table, matrix + column, width, before)
            store(laws, (step + 1) * laws.shape[1] + column, partial)
            masses = add_scaled(masses, 1.0, partial)
        mass, room.scales[step] = total(masses), 1.0
        if not _TINY < mass < _HUGE or step == len(symbols) - 1:
            if not _LOST < mass < np.inf:
                return -np.inf
            room.scales[step] = 1.0 / mass
            for phase in range(after):
                laws[step + 1, phase] /= mass
            log_scale += math.log(mass)
    return log_scale


@inlined
def _backward(symbols: np.ndarray, places: np.ndarray, matrices: Matrices, room: Workspace) -> None:
    (laws, scales, future), adjoints = room, matrices.adjoints
    stride = laws.shape[1]
    for step in range(len(symbols) - 1, -1, -1):
        matrix, width, before, after = _place(places, symbols[step])
        now = step & 1
        for column in range(0, before, LANES):
            past = add_scaled(zeros(), scales[step], load(laws, step * stride + column))
            partial = zeros()
            for phase in range(after):
                at = matrix + phase * width + column
                weight = future[np.uintp(1 - now), np.uintp(phase)]
                partial = add_scaled(partial, weight, load(matrices.transposed, at))
                store(adjoints, at, add_scaled(load(adjoints, at), weight, past))
            store(future, now * stride + column, add_scaled(zeros(), scales[step], partial))
