"""Take out of each replication's totals the part that its control variates explain."""

import numpy as np

# Controls that are nearly the same would otherwise get large coefficients that cancel.
_RIDGE = 1e-4
# A control whose mean lies this many standard errors from 0 has not shown its true law. It may be
# mere rounding, or wait for a rare event to balance it.
_ASTRAY = 4.5
# More would make the work grow as the square of the replications.
_MOST_FITTED_ON = 25


def fitted_on(replications: int) -> int:
    """How many replications give the coefficients for one."""
    return min((replications - 1) // 2, _MOST_FITTED_ON)


def explained(controls: np.ndarray, totals: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The part of each replication's totals that is due to its `sums` of controls.

    The coefficients are fitted by least squares on the batches of the next few replications, round
    a circle. They are thus independent of the sums that they multiply, so the correction has a mean
    of 0. No two replications give each other coefficients, so the corrected totals are
    uncorrelated, and their spread shows all of their error, that of the coefficients included.

    Args:
        controls: Equally long batches, with the axes (replication, batch, control).
        totals: The same batches, with the axes (replication, batch, total).
        sums: The controls over the whole run, with the axes (replication, control).
    """
    count, parts = len(controls), []
    # Any unit of time would do, but products must not overflow.
    unit = np.abs(controls).max(axis=(0, 1))
    controls, sums = (amounts / np.where(unit > 0, unit, 1.0) for amounts in (controls, sums))
    grams, firsts = controls.transpose(0, 2, 1) @ controls, controls.sum(axis=1)
    for own in range(count):
        others = (own + 1 + np.arange(fitted_on(count))) % count
        rows = len(others) * controls.shape[1]
        mean, gram = firsts[others].sum(axis=0) / rows, np.zeros_like(grams[own])
        for other in others:
            gram += grams[other]
        usable = (rows * mean) ** 2 < _ASTRAY**2 * gram.diagonal()
        gram += np.diag(_RIDGE * gram.diagonal()) - rows * np.outer(mean, mean)
        direction = np.zeros(len(mean))
        direction[usable] = np.linalg.solve(gram[np.ix_(usable, usable)], sums[own, usable])
        weights = (controls[other] @ direction - mean @ direction for other in others)
        parts.append(sum(w @ totals[other] for w, other in zip(weights, others, strict=True)))
    return np.array(parts)
