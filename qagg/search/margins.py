"""Where the reference's value may lie, given the aggregate's and the errors seen so far.

An error here is the logarithm of the reference's value over the aggregate's.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from qagg.search.evaluation import Evaluation
from qagg.search.goal import Bounds, Goal
from qagg.search.kriging import Kriging
from qagg.search.space import Design, Space

# The margin beyond all errors seen, for a design that is unlike those confirmed: a factor of 1.35.
WIDE = 0.3
# An aggregate's error is seldom more than twice its own estimate.
_ESTIMATES = 2
_HALF_WIDTHS = 2  # standard errors in a 95% half-width
# Values are shifted by this share of their scale, so that those near 0 have a logarithm.
_SHIFT = 1e-3
_MOST_FITTED = 60


class Margins:
    """The bounds of every key of a goal, at one moment of a search."""

    def __init__(
        self,
        space: Space,
        goal: Goal,
        screened: Mapping[Design, Evaluation],
        confirmed: Mapping[Design, Evaluation],
    ) -> None:
        self._goal, self._screened = goal, screened
        self.errors = {
            key: Errors(key, _scale(key, goal, screened), space, screened, confirmed)
            for key in goal.measures
        }

    def bounds(
        self, designs: Sequence[Design], deviations: float, wide: np.ndarray | bool = False
    ) -> dict[str, Bounds]:
        """For each key, at so many standard deviations, and for some designs at the wide margin."""
        found = {key: each.bounds(designs, deviations, wide) for key, each in self.errors.items()}
        for key in self._goal.settings:
            known = np.array([self._screened[design].values[key] for design in designs], float)
            found[key] = Bounds(known, known, known)
        return found


class Errors:
    """The aggregate's errors in one key."""

    def __init__(
        self,
        key: str,
        scale: float,
        space: Space,
        screened: Mapping[Design, Evaluation],
        confirmed: Mapping[Design, Evaluation],
    ) -> None:
        self._key, self._shift, self._space, self._screened = key, _SHIFT * scale, space, screened
        self._known = [
            design
            for design, truth in confirmed.items()
            if key in truth.values and truth.is_steady and screened[design].source(key)
        ]
        truths = [confirmed[design] for design in self._known]
        self._levels = self._logs([screened[design] for design in self._known])
        self.seen = self._logs(truths) - self._levels
        self._noise = np.hypot(self._widths(truths), self._widths(self._of(self._known)))

    def bounds(
        self, designs: Sequence[Design], deviations: float, wide: np.ndarray | bool
    ) -> Bounds:
        screens = self._of(designs)
        levels = self._logs(screens)
        error, deviation = self._predicted(designs, levels)
        estimates = _ESTIMATES * np.array([screen.error_estimate for screen in screens])
        # What the aggregate's own estimate has beyond that of any confirmed design is news.
        tested = _ESTIMATES * max((s.error_estimate for s in self._of(self._known)), default=0)
        margin = deviations * np.hypot(deviation, self._widths(screens) / _HALF_WIDTHS)
        margin += np.maximum(estimates - tested, 0)
        low, high = error - margin, error + margin
        widest, wide = np.maximum(WIDE, estimates), wide | (not self._known)
        low = np.where(wide, np.minimum(low, self.seen.min(initial=0) - widest), low)
        high = np.where(wide, np.maximum(high, self.seen.max(initial=0) + widest), high)
        low, error, high = (np.exp(levels + end) - self._shift for end in (low, error, high))
        return Bounds(np.fmax(low, 0), error, np.where(np.isnan(high), np.inf, high))

    def _predicted(self, designs: Sequence[Design], levels: np.ndarray) -> tuple[np.ndarray, ...]:
        if not self._known:
            return np.zeros(len(designs)), np.zeros(len(designs))
        return self._kriging.predict(self._distances(designs, np.nan_to_num(levels)))

    @cached_property
    def _kriging(self) -> Kriging:
        latest = slice(-_MOST_FITTED, None)
        distances = self._distances(self._known[latest], self._levels[latest])
        return Kriging(distances, self.seen[latest], self._noise[latest] / _HALF_WIDTHS)

    def _distances(self, designs: Sequence[Design], levels: np.ndarray) -> np.ndarray:
        """Errors follow the load, so designs with like values are nearer to each other."""
        apart = np.subtract.outer(levels, self._levels[-_MOST_FITTED:]) ** 2
        return self._space.distances(designs, self._known[-_MOST_FITTED:]) + apart / 4

    def _of(self, designs: Sequence[Design]) -> list[Evaluation]:
        return [self._screened[design] for design in designs]

    def _logs(self, evaluations: Sequence[Evaluation]) -> np.ndarray:
        guesses = np.array([evaluation.guess(self._key) for evaluation in evaluations])
        return np.log(np.maximum(guesses, 0) + self._shift)

    def _widths(self, evaluations: Sequence[Evaluation]) -> np.ndarray:
        """The half-widths of those that are simulated, as shares of their values."""
        sources = [(each, each.source(self._key) or "") for each in evaluations]
        return np.array(
            [e.half_widths.get(k, 0) / (abs(e.values.get(k, 0)) + self._shift) for e, k in sources]
        )


def _scale(key: str, goal: Goal, screened: Mapping[Design, Evaluation]) -> float:
    """The size at which the key matters: its limit, or for an objective the smallest value."""
    if limits := [each.scale for each in goal.requirements if each.key == key]:
        return min(limits)
    return min((guess for e in screened.values() if (guess := e.guess(key)) > 0), default=1.0)
