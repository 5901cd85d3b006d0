"""The designs that might still beat the best, and which of them to confirm next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.search.goal import Bounds
from qagg.search.margins import Margins
from qagg.search.screening import Screening
from qagg.search.space import Design
from qagg.search.standings import Standings

_NEIGHBOURS = 6


class Effort(NamedTuple):
    """How thorough a search is.

    Attributes:
        deviations: The width of the margin, in standard deviations of the predicted error.
        wary: Until this many designs are confirmed, all others keep the wide margin.
        confirmed: The most designs to confirm, unless the study says.
    """

    deviations: float
    wary: int
    confirmed: int


class Rivals:
    """The miss and the cost that each design may have which is screened and not confirmed."""

    def __init__(self, screening: Screening, standings: Standings, effort: Effort) -> None:
        self._screening, self._standings, self._effort = screening, standings, effort
        self._space, goal = screening.space, screening.goal
        self._confirmed = list(standings.confirmed)
        self._open = [d for d in screening.possible() if d not in standings.confirmed]
        self._novelty = np.zeros(len(self._open))
        self._miss = self._cost = Bounds(*np.zeros((3, 0)))
        if self._open:
            if standings.costs:
                self._novelty = self._space.beyond(self._open, list(standings.costs))
            wide = (self._novelty > 0) | self._beside_best() | (len(self._confirmed) < effort.wary)
            margins = Margins(self._space, goal, screening.screened, standings.confirmed)
            bounds = margins.bounds(self._open, effort.deviations, wide)
            self._miss, self._cost = goal.miss(bounds), goal.cost(bounds)
        may_hold = self._miss.low + standings.caution <= 0
        self._may_win = may_hold & (self._cost.low < standings.to_beat)

    def __len__(self) -> int:
        return int(self._may_win.sum())

    def next_batch(self) -> list[Design]:
        """First the designs that are expected to win, then unfamiliar ones, then the closest."""
        count, to_beat = len(self._confirmed), self._standings.to_beat
        miss, cost = self._miss.expected, np.nan_to_num(self._cost.expected, nan=-np.inf)
        winners = self._may_win & (miss + self._standings.caution <= 0) & (cost < to_beat)
        # Batches grow with the work done, and never with the workers, so results do not vary.
        if winners.any():
            return self._sorted(winners, cost, miss)[: max(count // 4, 1)]
        novel = self._may_win & ((self._novelty > 0) | (0 < count < self._effort.wary // 2))
        if novel.any():
            return self._far_apart(self._sorted(novel, miss))
        with np.errstate(divide="ignore", invalid="ignore"):
            # The share of its margin that a design needs in order to win.
            needs = miss / (miss - self._miss.low), (cost - to_beat) / (cost - self._cost.low)
        return self._sorted(self._may_win, np.fmax(*needs))[: max(count // 4, 2)]

    def nearest_miss(self) -> Design | None:
        """Of all designs with a better objective than the best, the nearest to being feasible."""
        standings = self._standings
        better = (self._cost.expected < standings.to_beat) & np.isfinite(self._miss.expected)
        misses = {design: standings.misses[design].expected for design in standings.better}
        misses |= {self._open[n]: self._miss.expected[n] for n in np.flatnonzero(better)}
        return min(misses, key=lambda design: misses[design], default=None)

    def rest_on_the_margin(self) -> bool:
        """Whether only its screening rules out some design, which might otherwise be better."""
        goal = self._screening.goal
        if goal.weights.keys() - goal.settings:
            return bool(self._open)
        return bool((self._cost.low < self._standings.to_beat).any())

    def _sorted(self, among: np.ndarray, *by: np.ndarray) -> list[Design]:
        order = np.lexsort(by[::-1])
        return [self._open[n] for n in order[among[order]]]

    def _beside_best(self) -> np.ndarray:
        """Which are the best's nearest neighbours.

        Designs get confirmed because they look good, so their errors lean one way. Neighbours are
        a sample without that bias, and show how much the error jumps from one design to the next.
        """
        if (best := self._standings.best) is None or not self._screening.is_whole:
            return np.zeros(len(self._open), bool)
        others = [design for design in self._screening.screened if design != best]
        order = np.argsort(self._space.distances(others, [best])[:, 0], kind="stable")
        nearest = {others[n] for n in order[:_NEIGHBOURS]}
        return np.array([design in nearest for design in self._open])

    def _far_apart(self, designs: list[Design]) -> list[Design]:
        """The one least like the confirmed designs, and a second if the first leaves a gap."""
        first = self._farthest(designs, self._confirmed)
        known, rest = [*self._confirmed, first], [design for design in designs if design != first]
        if rest and (len(known) < self._effort.wary // 2 or self._space.beyond(rest, known).any()):
            return [first, self._farthest(rest, known)]
        return [first]

    def _farthest(self, designs: Sequence[Design], known: Sequence[Design]) -> Design:
        apart = self._space.distances(designs, known).min(axis=1)
        return designs[np.lexsort((-apart, -self._space.beyond(designs, known)))[0]]
