"""Fit candidate structures to most of a trace, and score them on the rest."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase.ascent import Ascent, Climb
from qagg.learning.phase.events import Events
from qagg.learning.phase.likelihood import Likelihood
from qagg.learning.phase.settings import PhaseSettings
from qagg.learning.phase.structures import Structure
from qagg.threads import map_threads

# Restarts race on a sample; only the winner sees the training part.
_SAMPLE_EVENTS = 24_000
_TRAINING_EVENTS = 150_000
_RACE_ITERATIONS = 60
_TRAINING_ITERATIONS = 150
_TOLERANCE = 1.0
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

    climb: Climb
    gains: tuple[float, ...]
    scores: np.ndarray
    held_out_events: int
    growing: bool = False

    @property
    def structure(self) -> Structure:
        """What was fitted."""
        return self.climb.structure

    @property
    def parameters(self) -> np.ndarray:
        """The fitted parameters."""
        return self.climb.point.parameters

    @property
    def score(self) -> float:
        """The held-out log-likelihood."""
        return float(self.scores.sum())

    @property
    def objective(self) -> float:
        """The log-likelihood of both parts. It compares structures with equally many parameters."""
        return self.climb.point.objective + self.score

    def beats(self, other: "Candidate", errors: float = 1.0) -> bool:
        """Whether it scores higher by more than so many standard errors of the difference."""
        if not np.isfinite(self.score + other.score):
            return self.score > other.score
        gains = self.scores - other.scores
        return bool(gains.sum() > errors * max(1.0, gains.std() * np.sqrt(len(gains))))


class Trials:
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
        # Lists, since threads and reduced trials add to them.
        self.iterations: list[int] = []
        self._work: list[int] = []

    @property
    def work(self) -> int:
        """About how many multiplications all ascents have taken. Unlike a clock, it repeats."""
        return sum(self._work)

    def reduced(self) -> "Trials":
        """Trials on about a quarter of the events. Their scores do not compare with these."""
        other = copy.copy(self)
        other.training = self.training.thinned(_TRAINING_EVENTS // 6)
        other.held_out = self.held_out.thinned(_TRAINING_EVENTS // 3)
        other.sample, other.tried = self.sample.thinned(_SAMPLE_EVENTS // 4), []
        return other

    def race(self, structure: Structure, starts: Sequence[np.ndarray]) -> Candidate:
        """Climb from each of the cold `starts` on the sample, and train the winner."""
        racing = Ascent(Likelihood(self.sample, structure))
        winner = self._best(racing, starts, _RACE_ITERATIONS, plain=4)
        return self.train(structure, winner.point.parameters, winner.gains(len(self.sample)))

    def train(
        self, structure: Structure, start: np.ndarray, gains: tuple[float, ...] = ()
    ) -> Candidate:
        """Climb from `start` on the training part. `gains` are those that led to `start`."""
        training = Ascent(Likelihood(self.training, structure))
        climb = self._best(training, [start], _TRAINING_ITERATIONS)
        scores = Likelihood(self.held_out, structure).by_segment(climb.entries)
        gains += climb.gains(len(self.training))
        self.tried.append(candidate := Candidate(climb, gains, scores, len(self.held_out)))
        return candidate

    def carry(self, structure: Structure, fitted: Candidate) -> Candidate:
        """Train on from `fitted`, in a structure that has the same parameters."""
        return self.train(structure, fitted.parameters, fitted.gains)

    def random_starts(self, structure: Structure) -> list[np.ndarray]:
        """Parameters of very unequal sizes: near-equal ones lie close to a saddle."""
        draws = self.rng.exponential(size=(self.settings.restarts, len(structure.typical)))
        return list(structure.typical * draws**2)

    def _best(
        self, ascent: Ascent, starts: Sequence[np.ndarray], iterations: int, plain: int = 1
    ) -> Climb:
        affordable = max(_ASCENT_WORK // ascent.likelihood.work, _LEAST_ITERATIONS)
        most = min(iterations, affordable, self.settings.iterations)
        climbs = map_threads(lambda start: ascent.climb(start, most, _TOLERANCE, plain), starts)
        self.iterations.extend(len(climb.curve) - 1 for climb in climbs)
        self._work.extend(len(climb.curve) * ascent.likelihood.work for climb in climbs)
        return max(climbs, key=lambda climb: climb.point.objective)
