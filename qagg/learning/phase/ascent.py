"""EM, accelerated by quasi-Newton steps. Rates are in a unit of time in which about one job leaves.

Plain EM crawls when phases are hard to tell apart. Its step is close to the gradient scaled by the
complete-data information, so that scaling serves as the first guess of limited-memory BFGS, which
learns the missing information as it goes. The steps act on the square roots of the parameters:
there a rate of 0 is an ordinary optimum, not one at minus infinity. A step that fails to raise the
objective is replaced by a plain EM step, which cannot lower it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qagg.jit import kernel
from qagg.learning.phase.likelihood import Likelihood
from qagg.learning.phase.structures import Structure

# The events that a weak prior adds to each parameter. It leaves a way out of unused phases.
PRIOR = 0.01
# Faster phases change nothing that matters, and make the stand-in stiff and slow to simulate.
MAX_RATE = 200.0

_MEMORY = 20
# Progress is judged over so many iterations, or over fewer where those take more than this work.
_WINDOW, _SHORT_WINDOW, _WINDOW_WORK = 8, 3, 6e7


@dataclass(frozen=True, eq=False)
class Point:
    """Parameters with their E-step. `objective` is the log-likelihood plus the prior's share."""

    parameters: np.ndarray
    objective: float
    gains: np.ndarray
    exposures: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where an ascent ended, and its objective at the start and after each iteration.

    Attributes:
        curvature: What it learned of the objective's shape, with which another ascent can go on.
    """

    structure: Structure
    point: Point
    curve: list[float]
    converged: bool
    curvature: "Curvature"

    @property
    def entries(self) -> np.ndarray:
        """The entries of the stand-in reached."""
        return self.structure.entries(self.point.parameters)

    def gains(self, events: int) -> tuple[float, ...]:
        """What each iteration gained, for each of so many events."""
        return tuple((after - before) / events for before, after in pairwise(self.curve))


@dataclass(frozen=True, eq=False)
class Ascent:
    """The problem of maximising a likelihood, with no parameter below `floor`."""

    likelihood: Likelihood
    prior: float = PRIOR
    floor: np.ndarray | float = 1e-30

    @property
    def structure(self) -> Structure:
        """What is fitted."""
        return self.likelihood.structure

    @np.errstate(all="ignore")  # A trial step may be absurd. Its objective is then -inf.
    def evaluate(self, parameters: np.ndarray) -> Point:
        """The E-step at `parameters`, once they are brought within their bounds."""
        structure, parameters = self.structure, np.clip(parameters, self.floor, MAX_RATE)
        found = self.likelihood.expect(structure.entries(parameters))
        ratios = parameters / structure.typical
        objective = found.log_likelihood + self.prior * float((np.log(ratios) - ratios + 1).sum())
        gains = structure.gather(found.gains) + self.prior / parameters
        exposures = structure.gather(found.exposures) + self.prior / structure.typical
        sound = math.isfinite(objective) and np.isfinite(gains).all()
        return Point(parameters, objective if sound else -math.inf, gains, exposures)

    def em_step(self, point: Point) -> Point:
        """One plain EM step: each parameter becomes its expected count over its exposure."""
        ones = np.ones(len(point.gains))
        ratios = np.divide(point.gains, point.exposures, out=ones, where=point.exposures > 0)
        return self.evaluate(point.parameters * ratios)

    def run(
        self,
        start: np.ndarray,
        iterations: int,
        tolerance: float,
        plain: int = 1,
        window_work: float = _WINDOW_WORK,
        known: "Curvature | None" = None,
    ) -> Estimate:
        """Ascend until a few iterations gain less than `tolerance`. The first `plain` are EM.

        Args:
            window_work: The work that those few iterations may take.
            known: The curvature that an earlier ascent found for the same parameters.
        """
        # With a step known for every parameter, one small gain means that little is left.
        shortest = 1 if known is not None and known.count >= len(start) else _SHORT_WINDOW
        window = min(max(int(window_work // self.likelihood.work), shortest), _WINDOW)
        point, memory = self.evaluate(start), Curvature(len(start), self.likelihood.events, known)
        curve = [point.objective]
        converged = False
        while len(curve) <= iterations and not converged and math.isfinite(point.objective):
            better = self._leap(point, memory) if len(curve) > plain else None
            if better is None:
                memory.forget()
                better = self.em_step(point)
            if not better.objective > point.objective:
                return Estimate(
                    self.structure, point, curve, math.isfinite(better.objective), memory
                )
            memory.learn(point, better)
            point = better
            curve.append(point.objective)
            converged = _level(curve[plain:], tolerance, window)
        return Estimate(self.structure, point, curve, converged, memory)

    def _leap(self, point: Point, memory: "Curvature") -> Point | None:
        roots = np.sqrt(point.parameters)
        rising = point.gains > point.exposures
        pinned = np.where(rising, point.parameters >= MAX_RATE, point.parameters <= self.floor)
        direction = memory.direction(point, ~pinned)
        for length in (1.0, 0.3, 0.05):
            # A root that lands near 0 meets the prior's pole, which would spoil the memory.
            trial = self.evaluate(np.maximum(roots + length * direction, 0.3 * roots) ** 2)
            if trial.objective > point.objective:
                return trial
        return None


def _level(curve: list[float], tolerance: float, window: int) -> bool:
    """Whether a window of iterations gained less than `tolerance`, or two next to nothing."""
    slow = len(curve) > window and curve[-1] - curve[-1 - window] < tolerance
    return slow or (len(curve) > 2 and curve[-1] - curve[-3] < tolerance / 40)


class Curvature:
    """The latest steps in the roots, with the fall of the gradient along each."""

    def __init__(self, size: int, events: int, known: "Curvature | None" = None) -> None:
        self.steps, self.falls = np.zeros((2, _MEMORY, size))
        self.count, self.events = 0, events
        if known is not None:
            # The objective is a sum over events, so its curvature grows with their number.
            self.steps[:], self.falls[:] = known.steps, known.falls * (events / known.events)
            self.count = known.count

    def forget(self) -> None:
        self.count = 0

    def learn(self, before: Point, after: Point) -> None:
        step = np.sqrt(after.parameters) - np.sqrt(before.parameters)
        fall = _gradient(before) - _gradient(after)
        if step @ fall > 0:
            self.steps[self.count % _MEMORY], self.falls[self.count % _MEMORY] = step, fall
            self.count += 1

    def direction(self, point: Point, movable: np.ndarray) -> np.ndarray:
        scaling = movable / (2 * (point.gains + point.exposures) + 1e-100)
        direction = _gradient(point) * movable
        _two_loops(direction, scaling, self.steps, self.falls, self.count)
        return direction * movable


def _gradient(point: Point) -> np.ndarray:
    return 2 * np.sqrt(point.parameters) * (point.gains - point.exposures)


@kernel(fastmath=True)
def _two_loops(
    direction: np.ndarray, scaling: np.ndarray, steps: np.ndarray, falls: np.ndarray, count: int
) -> None:
    """Multiply `direction` by the BFGS inverse Hessian that starts from a multiple of `scaling`."""
    memory, size = steps.shape
    weights, curvatures, stretch = np.zeros(memory), np.zeros(memory), 1.0
    for pair in range(count - 1, max(count - memory, 0) - 1, -1):
        k, along, curvature, scaled = pair % memory, 0.0, 0.0, 0.0
        for i in range(size):
            along += steps[k, i] * direction[i]
            curvature += steps[k, i] * falls[k, i]
            scaled += scaling[i] * falls[k, i] ** 2
        weights[k], curvatures[k] = along / curvature, curvature
        if pair == count - 1 and scaled > 0:
            stretch = curvature / scaled
        for i in range(size):
            direction[i] -= weights[k] * falls[k, i]
    for i in range(size):
        direction[i] *= stretch * scaling[i]
    for pair in range(max(count - memory, 0), count):
        k, along = pair % memory, 0.0
        for i in range(size):
            along += falls[k, i] * direction[i]
        weight = weights[k] - along / curvatures[k]
        for i in range(size):
            direction[i] += weight * steps[k, i]
