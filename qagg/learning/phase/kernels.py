"""The hot loops that build the E-step's matrices.

Durations are whole numbers of ticks. The *nodes* are those with at most four significant bits:
0, 1, ..., 16, 18, ..., 32, 36, ... Any duration is a short sum of nodes, so a trace becomes a
string of symbols (block, node, kind), each standing for the matrix exp(G t) M. G is the block's
generator between events, and M is the identity, its arrival matrix or its departure matrix. The
forward and backward passes are then those of a discrete hidden Markov model, and the expected
counts follow by differentiating the products that built the table. No eigenvectors are needed and
all products are of non-negative matrices, so defective and stiff generators do no harm.

Matrices are square, with rows padded by zeros to a multiple of LANES. An *adjoint* is the
transposed derivative of the log-likelihood by a matrix. Blocks differ in size, so all matrices lie
in one flat table.
"""

import math
from typing import Any

import numpy as np

from qagg.jit import called, inlined, kernel
from qagg.learning.lanes import LANES, add_scaled, load, store, total, zeros

WAIT, ARRIVAL, DEPARTURE = 0, 1, 2
KINDS = 3
PER_OCTAVE = 8


@kernel(_nrt=False)
def encode(
    ticks: np.ndarray, kinds: np.ndarray, exact: bool, symbols: np.ndarray, ends: np.ndarray
) -> int:
    """Spell each gap as nodes, or unless `exact` round it to one. Returns the number of symbols.

    Writes node * KINDS + kind to `symbols` while there is room, and each event's end to `ends`.
    """
    length = 0
    for event in range(len(ticks)):
        left = np.rint(ticks[event])
        while True:
            octave = max(math.frexp(left)[1] - 4, 0)
            spacing = math.ldexp(1.0, octave)
            digit = np.floor(left / spacing + (0.0 if exact else 0.5))
            left = left - digit * spacing if exact else 0.0
            if length < len(symbols):
                node = octave * PER_OCTAVE + int(digit)
                symbols[length] = node * KINDS + (WAIT if left else kinds[event])
            length += 1
            if not left:
                break
        ends[event] = length
    return length


@called
def _add_product(out: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray) -> None:
    phases, width = out.shape
    # Four rows at once share each load, and their sums do not wait for each other.
    for first in range(0, phases, 4):
        rows = (
            first,
            min(first + 1, phases - 1),
            min(first + 2, phases - 1),
            min(first + 3, phases - 1),
        )
        for column in range(0, width, LANES):
            a = b = c = d = zeros()
            for inner in range(phases):
                k, part = np.uintp(inner), load(right, inner * width + column)
                a = add_scaled(a, left[np.uintp(rows[0]), k], part)
                b = add_scaled(b, left[np.uintp(rows[1]), k], part)
                c = add_scaled(c, left[np.uintp(rows[2]), k], part)
                d = add_scaled(d, left[np.uintp(rows[3]), k], part)
            _add_to_row(out, first, column, factor, a)
            _add_to_row(out, first + 1, column, factor, b)
            _add_to_row(out, first + 2, column, factor, c)
            _add_to_row(out, first + 3, column, factor, d)


@inlined
def _add_to_row(out: np.ndarray, row: int, column: int, factor: float, sums: Any) -> None:
    if row < len(out):
        at = row * out.shape[1] + column
        store(out, at, add_scaled(load(out, at), factor, sums))


@called
def _rescale(matrix: np.ndarray) -> float:
    """Scale a matrix so that its entries sum to 1, and return the factor."""
    partial = zeros()
    for at in range(0, matrix.size, LANES):
        partial = add_scaled(partial, 1.0, load(matrix, at))
    factor = 1.0 / total(partial)
    for at in range(0, matrix.size, LANES):
        store(matrix, at, add_scaled(zeros(), factor, load(matrix, at)))
    return factor


@called
def _octave(node: int) -> int:
    """The step from `node` to the next is 2 ** octave ticks."""
    return max(node // PER_OCTAVE - 1, 0)


@kernel(_nrt=False)
def square_up(small: np.ndarray, powers: np.ndarray, factors: np.ndarray, logs: np.ndarray) -> None:
    """Fill `powers[k]` with (I + small) ** (2 ** k), over exp(logs[k]). Overwrites `small`."""
    phases, width = small.shape
    near_identity = True
    for k in range(len(powers)):
        if not near_identity:
            _add_product(powers[k], 1.0, powers[k - 1], powers[k - 1])
            factors[k] = _rescale(powers[k])
            logs[k] = 2 * logs[k - 1] - math.log(factors[k])
            continue
        # Squaring I + small as it stands would round the rates away.
        for row in range(phases):
            near_identity &= small[row, row] > -0.1
            for column in range(width):
                powers[k, row, column] = small[row, column]
                small[row, column] *= 2
        _add_product(small, 1.0, powers[k], powers[k])
        for row in range(phases):
            powers[k, row, row] += 1.0
        factors[k], logs[k] = 1.0, 0.0


@kernel(_nrt=False)
def square_down(powers: np.ndarray, factors: np.ndarray, adjoints: np.ndarray) -> None:
    """Carry the adjoints of `square_up`'s powers down to the first."""
    for k in range(len(powers) - 1, 0, -1):
        _add_product(adjoints[k - 1], factors[k], powers[k - 1], adjoints[k])
        _add_product(adjoints[k - 1], factors[k], adjoints[k], powers[k - 1])


@kernel(_nrt=False)
def fill_table(
    powers: np.ndarray,
    power_logs: np.ndarray,
    jumps: np.ndarray,
    table: np.ndarray,
    factors: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Fill one block's `table[node, kind]`, divided by exp(logs[node]). `powers[0]` is one tick."""
    for phase in range(table.shape[2]):
        table[0, WAIT, phase, phase] = 1.0
    for node in range(len(table)):
        if node:
            octave = _octave(node - 1)
            _add_product(table[node, WAIT], 1.0, table[node - 1, WAIT], powers[octave])
            factors[node] = _rescale(table[node, WAIT])
            logs[node] = logs[node - 1] + power_logs[octave] - math.log(factors[node])
        for kind in range(ARRIVAL, KINDS):
            _add_product(table[node, kind], 1.0, table[node, WAIT], jumps[kind])


@kernel(_nrt=False)
def unwind_table(
    powers: np.ndarray,
    jumps: np.ndarray,
    table: np.ndarray,
    factors: np.ndarray,
    adjoints: np.ndarray,
    power_adjoints: np.ndarray,
    jump_adjoints: np.ndarray,
) -> None:
    """Carry the `adjoints` of one block's table back to the arguments of `fill_table`."""
    for node in range(len(table) - 1, -1, -1):
        waiting = adjoints[node, WAIT]
        for kind in range(ARRIVAL, KINDS):
            _add_product(waiting, 1.0, jumps[kind], adjoints[node, kind])
            _add_product(jump_adjoints[kind], 1.0, adjoints[node, kind], table[node, WAIT])
        if node:
            octave = _octave(node - 1)
            _add_product(adjoints[node - 1, WAIT], factors[node], powers[octave], waiting)
            _add_product(power_adjoints[octave], factors[node], waiting, table[node - 1, WAIT])
