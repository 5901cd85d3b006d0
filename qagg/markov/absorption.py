"""The probability that a chain ends in one of two absorbing states, from each state."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qagg.markov.acceleration import Anderson
from qagg.markov.chain import Chain, sweep
from qagg.threads import checkpoint

_TOLERANCE = 1e-13
_AGREEMENT = 1e-9
_MAX_ITERATIONS = 2000
_MAX_WORK = 4e9
_MAX_FACTORED = 100_000


def absorption(
    rates: sparse.csr_array, goal: int, other: int, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two solutions, from the starts 0 and 1. Where they differ, the probability is not known.

    Args:
        rates: From each state to the others. The rows of `goal` and `other` are empty.
        weights: How much each state matters in deciding when to stop.
    """
    outflow = rates.sum(axis=1)
    # A state that is never left keeps its value.
    rates = sparse.csr_array(rates + sparse.diags_array((outflow == 0) * 1.0))
    outflow = np.where(outflow == 0, 1.0, outflow)
    starts = np.zeros(len(outflow)), np.ones(len(outflow))
    starts[0][goal], starts[1][other] = 1.0, 0.0
    low, high = (_iterate(rates, outflow, x, weights) for x in starts)
    agreed = (weights * abs(high - low)).sum() <= _AGREEMENT * (weights * low).sum()
    if agreed or len(outflow) > _MAX_FACTORED:
        return low, high
    return _factored(rates, outflow, starts)


def _iterate(
    rates: sparse.csr_array, outflow: np.ndarray, x: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    equations = Chain.of(rates.indptr, rates.indices, rates.data)._replace(outflow=outflow)
    anderson = Anderson(len(x), depth=10)
    for _ in range(min(_MAX_ITERATIONS, int(_MAX_WORK / (rates.nnz + 10 * len(x))))):
        checkpoint()
        image = x.copy()
        for backward in (True, False, True, False):
            sweep(*equations, image, backward)
        change = image - x
        if (weights * abs(change)).sum() <= _TOLERANCE * (weights * image).sum():
            break
        x = np.clip(anderson.mix(image, change), 0.0, 1.0)
    return image


def _factored(
    rates: sparse.csr_array, outflow: np.ndarray, starts: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """For stiff chains. A slight leak towards each start keeps the equations regular."""
    leak = np.where(rates.diagonal() > 0, 1.0, 1e-15) * outflow
    moves = rates - sparse.diags_array(rates.diagonal())
    total = np.where(rates.diagonal() > 0, 0.0, outflow) + leak
    factors = splu(sparse.csc_array(sparse.diags_array(total) - moves))
    low, high = (factors.solve(leak * x) for x in starts)
    return low, high
