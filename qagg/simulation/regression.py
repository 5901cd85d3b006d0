"""Take out of each replication's totals the part that its control variates explain."""

import numpy as np

# Controls that are nearly the same would otherwise get large coefficients that cancel.
_RIDGE = 1e-4
# A control whose variance comes from fewer batches than this would get a wild coefficient.
_FEWEST_BATCHES = 5


def teachers(replications: int) -> int:
    """How many replications give the coefficients for one."""
    return (replications - 1) // 2


def explained(controls: np.ndarray, totals: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The part of each replication's totals that is due to its `sums` of controls.

    The coefficients are fitted by least squares on the batches of the next few replications, round
    a circle. They are thus independent of the sums that they multiply, so the correction has a mean
    of 0. No two replications teach each other, so the corrected totals are uncorrelated, and their
    spread shows all of their error, that of the coefficients included.

    Args:
        controls: Equally long batches, with the axes (replication, batch, control).
        totals: The same batches, with the axes (replication, batch, total).
        sums: The controls over the whole run, with the axes (replication, control).
    """
    count, parts = len(controls), []
    # Any unit of time would do, but fourth powers must not overflow.
    unit = np.maximum(np.abs(controls).max(axis=(0, 1)), np.finfo(float).tiny)
    controls, sums = controls / unit, sums / unit
    grams, firsts = controls.transpose(0, 2, 1) @ controls, controls.sum(axis=1)
    fourths = np.square(np.square(controls)).sum(axis=1)
    for own in range(count):
        others = (own + 1 + np.arange(teachers(count))) % count
        rows = len(others) * controls.shape[1]
        mean, gram = firsts[others].sum(axis=0) / rows, sum(grams[other] for other in others)
        dense = gram.diagonal() ** 2 > _FEWEST_BATCHES * fourths[others].sum(axis=0)
        gram += np.diag(_RIDGE * gram.diagonal()) - rows * np.outer(mean, mean)
        direction = np.zeros(len(mean))
        direction[dense] = np.linalg.solve(gram[np.ix_(dense, dense)], sums[own, dense])
        weights = (controls[other] @ direction - mean @ direction for other in others)
        parts.append(sum(w @ totals[other] for w, other in zip(weights, others, strict=True)))
    return np.array(parts)
