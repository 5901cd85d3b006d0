"""The E-step's hot loops.

Durations are whole numbers of ticks. The *nodes* are those with at most four significant bits:
0, 1, ..., 16, 18, ..., 32, 36, ... Any duration is a short sum of nodes, so a trace becomes a
string of symbols (block, node, kind), each standing for the matrix exp(G t) M. G is the block's
generator between events, and M is the identity, its arrival matrix or its departure matrix. The
forward and backward passes are then those of a discrete hidden Markov model, and the expected
counts follow by differentiating the products that built the table. No eigenvectors are needed and
all products are of non-negative matrices, so defective and stiff generators do no harm.

Matrices are square, with rows padded by zeros to a multiple of LANES. An *adjoint* is the
transposed derivative of the log-likelihood by a matrix. Blocks differ in size, so all matrices lie
in one flat table, and `places[symbol]` holds where one starts, the width of its rows, and how many
phases are possible before and after it.
"""

import math

import numpy as np

from qagg.jit import kernel
from qagg.learning.lanes import LANES, add_scaled, load, store, total, zeros

WAIT, ARRIVAL, DEPARTURE = 0, 1, 2
KINDS = 3
PER_OCTAVE = 8

_TINY, _HUGE = 1e-30, 1e30


@kernel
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


@kernel
def _add_product(out: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray) -> None:
    phases, width = out.shape
    for row in range(phases):
        for lane in range(0, width, LANES):
            partial = zeros()
            for inner in range(phases):
                partial = add_scaled(partial, left[row, inner], load(right, inner * width + lane))
            at = row * width + lane
            store(out, at, add_scaled(load(out, at), factor, partial))


@kernel
def _rescale(matrix: np.ndarray) -> float:
    """Scale a matrix so that its entries sum to 1, and return the factor."""
    partial = zeros()
    for at in range(0, matrix.size, LANES):
        partial = add_scaled(partial, 1.0, load(matrix, at))
    factor = 1.0 / total(partial)
    for at in range(0, matrix.size, LANES):
        store(matrix, at, add_scaled(zeros(), factor, load(matrix, at)))
    return factor


@kernel
def _octave(node: int) -> int:
    """The step from `node` to the next is 2 ** octave ticks."""
    return max(node // PER_OCTAVE - 1, 0)


@kernel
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


@kernel
def square_down(powers: np.ndarray, factors: np.ndarray, adjoints: np.ndarray) -> None:
    """Carry the adjoints of `square_up`'s powers down to the first."""
    for k in range(len(powers) - 1, 0, -1):
        _add_product(adjoints[k - 1], factors[k], powers[k - 1], adjoints[k])
        _add_product(adjoints[k - 1], factors[k], adjoints[k], powers[k - 1])


@kernel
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


@kernel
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


@kernel(inline="always")
def _place(places: np.ndarray, symbol: int) -> tuple[int, int, int, int]:
    row = np.uintp(symbol)
    return places[row, 0], places[row, 1], places[row, 2], places[row, 3]


@kernel
def forward(
    symbols: np.ndarray, places: np.ndarray, table: np.ndarray, laws: np.ndarray, scales: np.ndarray
) -> float:
    """The log-likelihood of one segment from the law `laws[0]`. Fills the rest of `laws`."""
    log_scale, mass = 0.0, 1.0
    for step in range(len(symbols)):
        matrix, width, before, after = _place(places, symbols[step])
        masses = zeros()
        for lane in range(0, after, LANES):
            partial = zeros()
            for phase in range(before):
                row = load(table, matrix + phase * width + lane)
                partial = add_scaled(partial, laws[np.uintp(step), np.uintp(phase)], row)
            store(laws, (step + 1) * laws.shape[1] + lane, partial)
            masses = add_scaled(masses, 1.0, partial)
        mass, scales[step] = total(masses), 1.0
        # Scaling at every step would put a division and a logarithm on the critical path.
        if not _TINY < mass < _HUGE or step == len(symbols) - 1:
            if not 1e-290 < mass < np.inf:
                return -np.inf
            scales[step] = 1.0 / mass
            for phase in range(after):
                laws[step + 1, phase] /= mass
            log_scale += math.log(mass)
    return log_scale


@kernel
def backward(
    symbols: np.ndarray,
    places: np.ndarray,
    transposed: np.ndarray,
    laws: np.ndarray,
    scales: np.ndarray,
    adjoints: np.ndarray,
) -> None:
    """Add one segment's share to the table's `adjoints`, after `forward`."""
    stride = laws.shape[1]
    future = np.ones((2, stride))
    for step in range(len(symbols) - 1, -1, -1):
        matrix, width, before, after = _place(places, symbols[step])
        now = step & 1
        for lane in range(0, before, LANES):
            past = add_scaled(zeros(), scales[step], load(laws, step * stride + lane))
            partial = zeros()
            for phase in range(after):
                at = matrix + phase * width + lane
                weight = future[np.uintp(1 - now), np.uintp(phase)]
                partial = add_scaled(partial, weight, load(transposed, at))
                store(adjoints, at, add_scaled(load(adjoints, at), weight, past))
            store(future, now * stride + lane, add_scaled(zeros(), scales[step], partial))
