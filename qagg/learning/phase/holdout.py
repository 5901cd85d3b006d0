"""Fit candidate structures to most of a trace, and score them on the rest."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qagg.learning.phase.ascent import Ascent, Curvature, Estimate
from qagg.learning.phase.events import Events
from qagg.learning.phase.likelihood import Likelihood
from qagg.learning.phase.settings import PhaseSettings
from qagg.learning.phase.structures import Structure
from qagg.threads import map_threads

# Restarts race on a sample; only the winner sees the training part.
_SAMPLE_EVENTS = 24_000
_TRAINING_EVENTS = 150_000
_FIRST_ROUND, _LATER_ROUNDS = 6, (16, 30)
_TRAINING_ITERATIONS = 150
# Fitting noise gains about half a unit for each parameter, so a small part of that is no progress.
_TOLERANCE, _TOLERANCE_A_PARAMETER = 1.0, 0.1
# A costly ascent stops after this much work, once it has had so many iterations.
_ASCENT_WORK, _LEAST_ITERATIONS = 3 * 10**9, 8


@dataclass(frozen=True, eq=False)
class Candidate:
    """A structure fitted to the training part.

    Attributes:
        gains: What each iteration on these parameters gained, for each event that it saw.
        scores: The log-likelihood of each held-out segment.
        growing: Whether its family was still gaining much when it could grow no further.
    """

    estimate: Estimate
    gains: tuple[float, ...]
    scores: np.ndarray
    held_out_events: int
    growing: bool = False

    @property
    def structure(self) -> Structure:
        """What was fitted."""
        return self.estimate.structure

    @property
    def parameters(self) -> np.ndarray:
        """The fitted parameters."""
        return self.estimate.point.parameters

    @property
    def score(self) -> float:
        """The held-out log-likelihood."""
        return float(self.scores.sum())

    @property
    def objective(self) -> float:
        """The log-likelihood of both parts. It compares structures with equally many parameters."""
        return self.estimate.point.objective + self.score

    def beats(self, other: "Candidate", errors: float = 1.0) -> bool:
        """Whether it scores higher by more than so many standard errors of the difference."""
        if not np.isfinite(self.score + other.score):
            return self.score > other.score
        gains = self.scores - other.scores
        return bool(gains.sum() > errors * max(1.0, gains.std() * np.sqrt(len(gains))))


class Holdout:
    """The split of the events, and every candidate tried on it so far."""

    def __init__(self, events: Events, settings: PhaseSettings, rng: np.random.Generator) -> None:
        self.settings, self.rng = settings, rng
        events = events.cut(int(np.clip(len(events) // 60, 5, 2000)))
        numbers = np.arange(events.segments)
        # Held-out segments lie all over the trace, so that slow changes do not decide the choice.
        held = numbers % (4 if len(events) < 2 * _TRAINING_EVENTS else 2) == 1
        self.training = events.take(numbers[~held]).thinned(_TRAINING_EVENTS)
        self.held_out = events.take(numbers[held]).thinned(_TRAINING_EVENTS)
        self.sample = self.training.thinned(_SAMPLE_EVENTS)
        self.tried: list[Candidate] = []
        # Lists, since threads and reduced copies add to them.
        self.iterations: list[int] = []
        self._work: list[int] = []

    @property
    def work(self) -> int:
        """About how many multiplications all ascents have taken. Unlike a clock, it repeats."""
        return sum(self._work)

    def reduced(self) -> "Holdout":
        """The same on about a quarter of the events. Its scores do not compare with these."""
        other = copy.copy(self)
        other.training = self.training.thinned(_TRAINING_EVENTS // 6)
        other.held_out = self.held_out.thinned(_TRAINING_EVENTS // 3)
        other.sample, other.tried = self.sample.thinned(_SAMPLE_EVENTS // 4), []
        return other

    def race(self, structure: Structure, starts: Sequence[np.ndarray]) -> Candidate:
        """Ascend from each of the cold `starts` on the sample, and train the winner."""
        return self.train_on(structure, *self.winner(structure, starts))

    def winner(
        self, structure: Structure, starts: Sequence[np.ndarray]
    ) -> tuple[Estimate, tuple[float, ...]]:
        """The best estimate on the sample, and its gains. Each round halves the starts."""
        racing = Ascent(Likelihood(self.sample, structure))
        field = map_threads(partial(self._ascend, racing, iterations=_FIRST_ROUND, plain=4), starts)
        for iterations in _LATER_ROUNDS:
            field.sort(key=lambda estimate: -estimate.point.objective)
            survivors = field[: (len(field) + 1) // 2]
            field = map_threads(partial(self._resumed, racing, iterations=iterations), survivors)
        best = max(field, key=lambda estimate: estimate.point.objective)
        return best, best.gains(len(self.sample))

    def train(self, structure: Structure, start: np.ndarray) -> Candidate:
        """Ascend from `start` on the training part."""
        training = Ascent(Likelihood(self.training, structure))
        return self._scored(self._ascend(training, start, _TRAINING_ITERATIONS), ())

    def train_on(
        self, structure: Structure, earlier: Estimate, gains: tuple[float, ...]
    ) -> Candidate:
        """Go on from an estimate on the same parameters. `gains` are those that led to its end."""
        training = Ascent(Likelihood(self.training, structure))
        start, known = earlier.point.parameters, earlier.curvature
        return self._scored(self._ascend(training, start, _TRAINING_ITERATIONS, 0, known), gains)

    def carry(self, structure: Structure, fitted: Candidate) -> Candidate:
        """Train on from `fitted`, in a structure that has the same parameters."""
        return self.train_on(structure, fitted.estimate, fitted.gains)

    def random_starts(self, structure: Structure) -> list[np.ndarray]:
        """Parameters of very unequal sizes: near-equal ones lie close to a saddle."""
        draws = self.rng.exponential(size=(self.settings.restarts, len(structure.typical)))
        return list(structure.typical * draws**2)

    def _scored(self, estimate: Estimate, gains: tuple[float, ...]) -> Candidate:
        scores = Likelihood(self.held_out, estimate.structure).by_segment(estimate.entries)
        gains += estimate.gains(len(self.training))
        self.tried.append(candidate := Candidate(estimate, gains, scores, len(self.held_out)))
        return candidate

    def _resumed(self, ascent: Ascent, earlier: Estimate, iterations: int) -> Estimate:
        if earlier.converged:
            return earlier
        later = self._ascend(ascent, earlier.point.parameters, iterations, 0, earlier.curvature)
        return replace(later, curve=earlier.curve + later.curve[1:])

    def _ascend(
        self,
        ascent: Ascent,
        start: np.ndarray,
        iterations: int,
        plain: int = 1,
        known: Curvature | None = None,
    ) -> Estimate:
        affordable = max(_ASCENT_WORK // ascent.likelihood.work, _LEAST_ITERATIONS)
        most = min(iterations, affordable, self.settings.iterations)
        tolerance = max(_TOLERANCE, _TOLERANCE_A_PARAMETER * len(start))
        estimate = ascent.run(start, most, tolerance, plain, known=known)
        self.iterations.append(len(estimate.curve) - 1)
        self._work.append(len(estimate.curve) * ascent.likelihood.work)
        return estimate
