"""Hot loops: convolution on a lattice, and sorting and sweeping a queue's chain."""

import numpy as np

from qagg.jit import kernel

# Products of two weights at this floor are still normal doubles.
FLOOR = 1e-140
_MAX_SWEEPS = 500


@kernel(fastmath={"reassoc", "contract"})
def convolve(first: np.ndarray, second: np.ndarray, pairs: np.ndarray, out: np.ndarray) -> None:
    """Add the convolution of two lattices to `out`.

    Each has the axes (row, last group), and `pairs` lists the rows whose sum lies in the lattice.
    """
    length = first.shape[1]
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        for at in range(length):
            weight = first[one, at]
            if weight > FLOOR:
                for rest in range(length - at):
                    out[one + other, np.uint64(at + rest)] += weight * second[other, rest]


@kernel
def by_target(origin: np.ndarray, target: np.ndarray, starts: np.ndarray, order: np.ndarray) -> int:
    """Sort the moves that lead elsewhere by counting, and return the length of the longest."""
    width = 1
    for move in range(len(origin)):
        if origin[move] != target[move]:
            starts[target[move] + 2] += 1
            width = max(width, abs(origin[move] - target[move]))
    for state in range(1, len(starts)):
        starts[state] += starts[state - 1]
    for move in range(len(origin)):
        if origin[move] != target[move]:
            order[starts[target[move] + 1]] = move
            starts[target[move] + 1] += 1
    return width


@kernel
def relax(
    starts: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    outflow: np.ndarray,
    level: np.ndarray,
    rising: np.ndarray,
    law: np.ndarray,
    tolerance: float,
) -> float:
    """Improve `law` in place, and estimate how far it still is from the stationary law.

    A round is a Gauss-Seidel sweep up and one down. It ends by balancing the flows between levels,
    which sweeps alone do slowly. `rising` has each state's rates to the levels above and below.
    """
    size, levels = len(law), level.max() + 1
    before, sums, factor = np.empty(size), np.empty((levels, 3)), np.ones(levels)
    change, damping, left = 2.0, 0.8, 2.0
    for _ in range(_MAX_SWEEPS):
        for state in range(size):
            before[state] = law[state]
        for step in range(2 * size):
            state = step if step < size else 2 * size - 1 - step
            inflow = 0.0
            for move in range(starts[state], starts[state + 1]):
                inflow += law[sources[move]] * rates[move]
            law[state] = max(inflow / outflow[state], FLOOR * FLOOR)
        sums[:] = 0.0
        for state in range(size):
            sums[level[state], 0] += law[state] * rising[state, 0]
            sums[level[state], 1] += law[state] * rising[state, 1]
            sums[level[state], 2] += law[state]
        total = sums[0, 2]
        for at in range(1, levels):
            imbalance = sums[at - 1, 0] / max(sums[at, 1], 1e-300)
            factor[at] = min(factor[at - 1] * imbalance**damping, 1e200)
            total += factor[at] * sums[at, 2]
        earlier, change = change, 0.0
        for state in range(size):
            law[state] *= factor[level[state]] / total
            change += abs(law[state] - before[state])
        left = change / max(1 - change / earlier, 0.01)
        if left < tolerance or change < 1e-13:
            break
        if change > earlier:  # The two steps can undo each other for ever.
            damping = max(0.7 * damping, 0.05)
    return min(left, 2.0)
