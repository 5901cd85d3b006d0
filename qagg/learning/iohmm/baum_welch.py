"""Baum-Welch from one start, with or without the report's evolution step."""

from dataclasses import dataclass

import numpy as np

from qagg.learning.iohmm.parameters import Parameters, mutated
from qagg.learning.iohmm.passes import Passes

ROUND = 10
CONVERGED, CAPPED = "likelihood converged", "iteration cap"
# Rounds in a row without a better model, after which evolution gives up.
_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best model seen, and the best log-likelihood after 0, 1, 2, ... iterations."""

    model: Parameters
    curve: list[float]
    stop: str

    @property
    def log_likelihood(self) -> float:
        return self.curve[-1]

    @property
    def iterations(self) -> int:
        return len(self.curve) - 1


def baum_welch(
    passes: Passes,
    start: Parameters,
    iterations: int,
    tolerance: float,
    evolution: np.random.Generator | None = None,
) -> Estimate:
    """Iterate until the relative gain is within `tolerance`. Mutate if `evolution` is a stream."""
    best, curve = start, [passes.evaluate(start)]
    span = 1 if evolution is None else _PATIENCE * ROUND
    for iteration in range(1, iterations + 1):
        model = passes.improve()
        log_likelihood = passes.evaluate(model)
        best = model if log_likelihood > curve[-1] else best
        curve.append(max(curve[-1], log_likelihood))
        if evolution is not None and iteration % ROUND:
            continue
        if iteration >= span and curve[-1] - curve[-1 - span] <= tolerance * abs(curve[-1]):
            return Estimate(best, curve, CONVERGED)
        if evolution is not None:
            passes.evaluate(mutated(model, evolution))
    return Estimate(best, curve, CAPPED)
