"""Iterative solution of chains that are too wide to eliminate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qagg.markov.acceleration import Anderson
from qagg.markov.chain import FLOOR, Chain, sweep
from qagg.markov.multilevel import Level
from qagg.threads import checkpoint

# The iterations of each round. States are lumped afresh between rounds, as the flows become known.
_ROUNDS = (25, 50, 60, 60, 100, 100, 200, 200, 300)
# The first rounds are bold, which is quicker but less sure.
_BOLD_ROUNDS = 2
# The first lumps go by a poor guess. They are kept only if this iteration moves less than this.
_TRIAL, _PROMISING = 5, 3e-3
_MAX_SWEEPS = 3000
# A state that still grows by this factor may be about to matter, however rare it is now.
_GROWTH = 1.05


class Attempt(NamedTuple):
    """Where an iteration ended."""

    probabilities: np.ndarray
    iterations: int
    converged: bool


def by_levels(chain: Chain, x: np.ndarray, tolerance: float, patience: float) -> Attempt:
    """Multilevel cycles from `x`, giving up after the round that passes `patience` of them."""
    iterations, converged = 0, False
    for backward in (False, True) * 5:
        sweep(*chain, x, backward)
    for number, length in enumerate(_ROUNDS):
        bold = number < _BOLD_ROUNDS
        depth, on_trial = 5 if bold else 8, number == 0
        x, done, converged = _iterate(
            Level(chain, x, bold=bold).cycle, x, tolerance, length, depth, on_trial
        )
        iterations += done
        if converged or iterations > patience:
            break
    return Attempt(x, iterations, converged)


def by_sweeps(chain: Chain, x: np.ndarray, tolerance: float) -> Attempt:
    """Gauss-Seidel alone, for chains whose levels would not fit in memory.

    Sweeps can come to rest far from the answer, in a place that depends on where they began. So
    the result must return to itself after being shaken.
    """

    def step(x: np.ndarray) -> None:
        for backward in (False, False, False, True):
            sweep(*chain, x, backward)

    found = _iterate(step, x, tolerance, _MAX_SWEEPS // 4, depth=3)
    if not found.converged:
        return found
    x[:] = found.probabilities * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    again = _iterate(step, x, 10 * tolerance, _MAX_SWEEPS // 4, depth=3)
    agreed = np.abs(again.probabilities - found.probabilities).sum() < 1000 * tolerance
    return Attempt(found.probabilities, found.iterations + again.iterations, bool(agreed))


def _iterate(
    step: Callable[[np.ndarray], None],
    x: np.ndarray,
    tolerance: float,
    limit: int,
    depth: int,
    on_trial: bool = False,
) -> Attempt:
    anderson = Anderson(len(x), depth)
    x /= x.sum()
    for iteration in range(1, limit + 1):
        checkpoint()
        image = x.copy()
        step(image)
        image /= image.sum()
        change = image - x
        distance = np.abs(change).sum()
        if not np.isfinite(distance):
            return Attempt(x, iteration, False)
        if on_trial and iteration == _TRIAL and distance > _PROMISING:
            return Attempt(image, iteration, False)
        if distance < tolerance:
            if (image < _GROWTH * x + 1e20 * FLOOR).all():
                return Attempt(image, iteration, True)
            # The mix serves the likely states and only disturbs the rare ones.
            anderson.restart()
        x = anderson.mix(image, change)
        np.clip(x, image / 4, image * 4, out=x)
        x /= x.sum()
    return Attempt(image, limit, False)
