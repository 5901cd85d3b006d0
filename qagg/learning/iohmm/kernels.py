"""The hot loops of Baum-Welch.

Tables hold a matrix for each token, with the axes (token, state, state) and rows padded by zeros
to a multiple of LANES. A token's *slope* is the derivative of the log-likelihood by its matrix, so
that slope times matrix, entry by entry, counts the expected moves. α is scaled up whenever it has
become small, and β by the same factors, which keeps α·β at 1.
"""

import math

import numpy as np

from qagg.jit import kernel
from qagg.learning.iohmm.spelling import NO_FACTOR
from qagg.learning.lanes import LANES, add_scaled, load, store, total, zeros

# No probability falls below this unless it was 0, which bounds β and keeps clear of subnormals.
FLOOR = 1e-30
_SMALL = 1e-30

_inlined = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_inlined
def _times(vectors: np.ndarray, row: int, table: np.ndarray, token: int, lane: int) -> object:
    """LANES entries, from `lane` on, of a row vector times a token's matrix."""
    _, states, width = table.shape
    at, partial = token * states * width + lane, zeros()
    for state in range(states):
        partial = add_scaled(partial, vectors[np.uint64(row), np.uint64(state)], load(table, at))
        at += width
    return partial


@_inlined
def _scale(array: np.ndarray, first: int, size: int, factor: float) -> None:
    for at in range(first, first + size, LANES):
        store(array, at, add_scaled(zeros(), factor, load(array, at)))


@kernel(_nrt=False)
def forward(string: np.ndarray, table: np.ndarray, alphas: np.ndarray, scales: np.ndarray) -> float:
    """Fill α after each token, from `alphas[0]`. Returns the log of what scaling took out."""
    width, removed = table.shape[2], 0.0
    for step in range(len(string)):
        sums, after = zeros(), (step + 1) * width
        for lane in range(0, width, LANES):
            alpha = _times(alphas, step, table, np.int64(string[step]), lane)
            store(alphas, after + lane, alpha)
            sums = add_scaled(sums, 1.0, alpha)
        mass, scales[step] = total(sums), 1.0
        if 0 < mass < _SMALL:
            scales[step] = 1 / mass
            _scale(alphas, after, width, 1 / mass)
            removed += math.log(mass)
    return removed


@kernel(_nrt=False)
def backward(
    string: np.ndarray,
    transposed: np.ndarray,
    alphas: np.ndarray,
    scales: np.ndarray,
    betas: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Add the string's share to `slopes`. `betas[0]` is β after the string, and then before it."""
    _, states, width = transposed.shape
    now = 0
    for step in range(len(string) - 1, -1, -1):
        token = np.int64(string[step])
        if scales[step] != 1:
            _scale(betas, now * width, width, scales[step])
        for lane in range(0, width, LANES):
            store(betas, (1 - now) * width + lane, _times(betas, now, transposed, token, lane))
        for lane in range(0, width, LANES):
            beta, at = load(betas, now * width + lane), token * states * width + lane
            for state in range(states):
                alpha = alphas[np.uint64(step), np.uint64(state)]
                store(slopes, at, add_scaled(load(slopes, at), alpha, beta))
                at += width
        now = 1 - now
    for lane in range(0, width, LANES):
        store(betas, lane, load(betas, now * width + lane))


@kernel(_nrt=False)
def _add_product(
    out: np.ndarray, factor: float, left: np.ndarray, table: np.ndarray, token: int
) -> None:
    """Add `factor` times the product of `left` and a token's matrix to `out`."""
    states, width = out.shape
    for row in range(states):
        for lane in range(0, width, LANES):
            at, product = row * width + lane, _times(left, row, table, token, lane)
            store(out, at, add_scaled(load(out, at), factor, product))


@kernel(_nrt=False)
def _normalise(matrix: np.ndarray) -> float:
    """Scale a matrix so that its largest row sum is 1, and return the factor."""
    states, width = matrix.shape
    largest = 0.0
    for row in range(states):
        sums = zeros()
        for lane in range(0, width, LANES):
            sums = add_scaled(sums, 1.0, load(matrix, row * width + lane))
        largest = max(largest, total(sums))
    factor = 1 / largest if largest else 1.0
    _scale(matrix, 0, matrix.size, factor)
    return factor


@kernel(_nrt=False)
def tabulate(
    transitions: np.ndarray,
    emissions: np.ndarray,
    owners: np.ndarray,
    factors: np.ndarray,
    table: np.ndarray,
    transposed: np.ndarray,
    gains: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Fill the tables. A product is scaled by `gains`, and exp(`logs`) restores the true matrix."""
    states, pair = table.shape[1], -1
    for token in range(len(table)):
        matrix, factor = table[token], factors[token]
        if factor == NO_FACTOR:
            pair += 1
            for before in range(states):
                for after in range(states):
                    chance = transitions[owners[pair], before, after]
                    matrix[before, after] = chance * emissions[pair, after]
        else:
            matrix[:] = 0.0
            _add_product(matrix, 1.0, table[token - 1], table, factor)
            gains[token] = _normalise(matrix)
            logs[token] = logs[token - 1] + logs[factor] - math.log(gains[token])
        for before in range(states):
            for after in range(states):
                transposed[token, after, before] = matrix[before, after]


@kernel(_nrt=False)
def count(
    slopes: np.ndarray,
    owners: np.ndarray,
    factors: np.ndarray,
    table: np.ndarray,
    transposed: np.ndarray,
    gains: np.ndarray,
    moves: np.ndarray,
    emitted: np.ndarray,
) -> None:
    """Pass slopes from products to their factors, and add up the expected counts for A and B."""
    states, pair = table.shape[1], len(owners)
    for token in range(len(table) - 1, -1, -1):
        factor = factors[token]
        if factor != NO_FACTOR:
            _add_product(slopes[token - 1], gains[token], slopes[token], transposed, factor)
            _add_product(slopes[factor], gains[token], transposed[token - 1], slopes, token)
            continue
        pair -= 1
        for before in range(states):
            for after in range(states):
                expected = slopes[token, before, after] * table[token, before, after]
                moves[owners[pair], before, after] += expected
                emitted[pair, after] += expected


@kernel(_nrt=False)
def to_shares(counts: np.ndarray, old: np.ndarray) -> None:
    """Turn counts into a law. With no counts it stays `old`, and it has the zeros of `old`."""
    mass = 0.0
    for index in range(len(counts)):
        mass += counts[index]
    for index in range(len(counts)):
        if mass > FLOOR and old[index] > 0:
            counts[index] = max(counts[index] / mass, FLOOR)
        else:
            counts[index] = old[index]


@kernel(_nrt=False)
def maximise(
    moves: np.ndarray,
    emitted: np.ndarray,
    owners: np.ndarray,
    transitions: np.ndarray,
    emissions: np.ndarray,
) -> None:
    """Turn the expected counts into the next A and B, in place."""
    first = 0
    for last in range(1, len(owners) + 1):
        if last == len(owners) or owners[last] != owners[first]:
            for state in range(moves.shape[1]):
                to_shares(moves[owners[first], state], transitions[owners[first], state])
                to_shares(emitted[first:last, state], emissions[first:last, state])
            first = last
