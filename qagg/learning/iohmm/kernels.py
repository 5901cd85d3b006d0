"""The hot loops of Baum-Welch.

Tables hold a matrix for each token, with the axes (token, state, state) and rows padded by zeros
to a multiple of LANES. A token's *slope* is the derivative of the log-likelihood by its matrix, so
that slope times matrix, entry by entry, counts the expected moves. α is scaled up whenever it has
become small, and β by the same factors, which keeps α·β at 1.
"""

import math
from typing import Any

import numpy as np

from qagg.jit import kernel
from qagg.learning.iohmm.powers import NO_FACTOR
from qagg.learning.lanes import LANES, add_scaled, load, store, total, zeros

# No probability falls below this unless it was 0, which bounds β and keeps clear of subnormals.
FLOOR = 1e-30
_SMALL = 1e-30

_inlined = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_inlined
def _times(vector: np.ndarray, table: np.ndarray, token: int, lane: int) -> Any:
    """LANES entries, from `lane` on, of a row vector times a token's matrix."""
    _, states, width = table.shape
    at, partial = token * states * width + lane, zeros()
    for state in range(states):
        partial = add_scaled(partial, vector[np.uint64(state)], load(table, at))
        at += width
    return partial


@_inlined
def _times_wide(vector: np.ndarray, table: np.ndarray, token: int, lane: int) -> Any:
    """Twice as many entries at once, which halves the cost of the loop itself."""
    _, states, width = table.shape
    at, low, high = token * states * width + lane, zeros(), zeros()
    for state in range(states):
        low = add_scaled(low, vector[np.uint64(state)], load(table, at))
        high = add_scaled(high, vector[np.uint64(state)], load(table, at + LANES))
        at += width
    return low, high


@_inlined
def _multiply(vector: np.ndarray, table: np.ndarray, token: int, out: np.ndarray) -> Any:
    """Write a row vector times a token's matrix to `out`, and return sums that add up to its."""
    lane, width, sums = 0, table.shape[2], zeros()
    while lane + LANES < width:
        low, high = _times_wide(vector, table, token, lane)
        store(out, lane, low)
        store(out, lane + LANES, high)
        lane, sums = lane + 2 * LANES, add_scaled(add_scaled(sums, 1.0, low), 1.0, high)
    if lane < width:
        low = _times(vector, table, token, lane)
        store(out, lane, low)
        sums = add_scaled(sums, 1.0, low)
    return sums


@_inlined
def _add_outer(slopes: np.ndarray, token: int, alpha: np.ndarray, beta: np.ndarray) -> None:
    """Add the outer product of α and β to a token's slope."""
    lane, (_, states, width) = 0, slopes.shape
    while lane + LANES < width:
        low, high, at = load(beta, lane), load(beta, lane + LANES), token * states * width + lane
        for state in range(states):
            weight = alpha[np.uint64(state)]
            store(slopes, at, add_scaled(load(slopes, at), weight, low))
            store(slopes, at + LANES, add_scaled(load(slopes, at + LANES), weight, high))
            at += width
        lane += 2 * LANES
    if lane < width:
        low, at = load(beta, lane), token * states * width + lane
        for state in range(states):
            store(slopes, at, add_scaled(load(slopes, at), alpha[np.uint64(state)], low))
            at += width


@_inlined
def _scale(array: np.ndarray, factor: float) -> None:
    for at in range(0, array.size, LANES):
        store(array, at, add_scaled(zeros(), factor, load(array, at)))


@kernel(_nrt=False)
def forward(string: np.ndarray, table: np.ndarray, alphas: np.ndarray, scales: np.ndarray) -> float:
    """Fill α after each token, from `alphas[0]`. Returns the log of what scaling took out."""
    removed = 0.0
    for step in range(len(string)):
        before, after = alphas[np.uint64(step)], alphas[np.uint64(step + 1)]
        mass, scales[step] = total(_multiply(before, table, int(string[step]), after)), 1.0
        if 0 < mass < _SMALL:
            scales[step] = 1 / mass
            _scale(after, 1 / mass)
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
    after, before = betas[0], betas[1]
    for step in range(len(string) - 1, -1, -1):
        token = int(string[np.uint64(step)])
        if scales[np.uint64(step)] != 1:
            _scale(after, scales[step])
        _multiply(after, transposed, token, before)
        _add_outer(slopes, token, alphas[np.uint64(step)], after)
        after, before = before, after
    for lane in range(0, len(after), LANES):
        store(betas, lane, load(after, lane))


@kernel(_nrt=False)
def _add_product(
    out: np.ndarray, factor: float, left: np.ndarray, table: np.ndarray, token: int
) -> None:
    """Add `factor` times the product of `left` and a token's matrix to `out`."""
    states, width = out.shape
    for row in range(states):
        for lane in range(0, width, LANES):
            at, product = row * width + lane, _times(left[row], table, token, lane)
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
    _scale(matrix, factor)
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
