"""The search itself: screen, confirm every rival of the best so far, and settle close calls."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qagg.search.evaluation import Evaluation, Evaluator
from qagg.search.goal import Bounds, Goal
from qagg.search.margins import Margins
from qagg.search.screening import Screening
from qagg.search.space import Design, Space
from qagg.search.standings import Standings

MAX_SCREENED = 5_000
# How many close calls each round of longer simulations takes on.
_ROUNDS = (12, 6, 3)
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


WHOLE, LOCAL = Effort(3.5, 8, 500), Effort(1.5, 4, 24)


class Outlook(NamedTuple):
    """The miss and the cost that designs which are not confirmed may have."""

    designs: list[Design]
    miss: Bounds
    cost: Bounds
    novelty: np.ndarray  # how far each lies outside the values that confirmed designs have


@dataclass
class Search:
    """Call `run`. What it does depends on nothing but its evaluations and `rng`."""

    space: Space
    goal: Goal
    evaluator: Evaluator
    rng: np.random.Generator
    max_screened: int = MAX_SCREENED
    max_confirmed: int | None = None
    confirmed: dict[Design, Evaluation] = field(default_factory=dict)
    rounds: dict[Design, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.screening = Screening(self.space, self.goal, self.evaluator, self.max_screened)
        self.effort = WHOLE if self.screening.is_whole else LOCAL
        self._noise: list[float] = []
        self._looked_over = 0
        self._update()

    def run(self) -> None:
        """Go on until no design can be better than the best, or the budget is spent."""
        self.screening.screen(
            self.space.designs() if self.screening.is_whole else self.space.starts()
        )
        while self._confirm(self._next()) or self._lengthen() or self._confirm(self._witness()):
            pass

    def rivals(self) -> list[Design]:
        """The designs that are not confirmed and may be better than the best, within the margin."""
        outlook = self._outlook()
        return [
            d for d, rival in zip(outlook.designs, self._may_win(outlook), strict=True) if rival
        ]

    def nearest_miss(self) -> Design | None:
        """Of the designs with a better objective than the best, the nearest to being feasible."""
        standings, outlook = self.standings, self._outlook()
        misses = {
            d: m.expected
            for d, m in standings.misses.items()
            if standings.costs[d].expected < standings.to_beat
        }
        for design, miss, cost in zip(
            outlook.designs, outlook.miss.expected, outlook.cost.expected, strict=True
        ):
            if cost < standings.to_beat and np.isfinite(miss):
                misses[design] = miss
        return min(misses, key=lambda design: misses[design], default=None)

    def trusts_the_screening(self) -> bool:
        """Whether only its screening rules out some design, which might otherwise be better."""
        designs, to_beat = self._outlook().designs, self.standings.to_beat
        if not designs or self.goal.weights.keys() - self.goal.settings:
            return bool(designs)
        screens = (self.screening.screened[design] for design in designs)
        return any(self.goal.cost(s.bounds(self.goal.weights)).low < to_beat for s in screens)

    @property
    def budget(self) -> int:
        return self.max_confirmed or self.effort.confirmed

    def _next(self) -> list[Design]:
        """First the designs that are expected to win, then unfamiliar ones, then the closest."""
        if not self.screening.is_whole and len(self.confirmed) < self.budget:
            self._explore()
        outlook, count = self._outlook(), len(self.confirmed)
        rivals, to_beat = self._may_win(outlook), self.standings.to_beat
        miss, cost = outlook.miss.expected, np.nan_to_num(outlook.cost.expected, nan=-np.inf)
        # Batches grow with the work done, and never with the workers, so results do not vary.
        if (winners := rivals & (miss + self._caution <= 0) & (cost < to_beat)).any():
            return _first(outlook.designs, winners, max(count // 4, 1), cost, miss)
        novel = rivals & ((outlook.novelty > 0) | (0 < count < self.effort.wary // 2))
        if novel.any():
            return self._spread(_first(outlook.designs, novel, len(novel), miss), 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            # The share of its margin that a design needs in order to win.
            needs = np.fmax(
                miss / (miss - outlook.miss.low), (cost - to_beat) / (cost - outlook.cost.low)
            )
        return _first(outlook.designs, rivals, max(count // 4, 2), needs)

    def _witness(self) -> list[Design]:
        """What the answer is held against: the nearest miss, and an even split of a total."""
        wanted = [self.nearest_miss()]
        if not self.screening.is_whole and len(starts := self.space.starts()) == 1:
            wanted += [design for design in starts if design in self.screening.possible()]
        return [d for d in dict.fromkeys(wanted) if d is not None and d not in self.confirmed]

    def _confirm(self, designs: list[Design]) -> bool:
        if designs := designs[: max(self.budget - len(self.confirmed), 0)]:
            evaluations = self.evaluator.confirm(designs)
            self.confirmed.update(zip(designs, evaluations, strict=True))
            self._noise += [self._relative_width(evaluation) for evaluation in evaluations]
            self._update()
        return bool(designs)

    def _lengthen(self) -> bool:
        """Simulate the most promising close calls for longer, those simulated least first."""
        standings = self.standings
        if not (close := [*standings.undecided, *standings.close_rivals]):
            return False
        # The aggregate helps to rank designs whose simulated objectives are mostly noise.
        costs = self.goal.cost(self._margins().bounds(close, 0)).expected
        costs = np.where(np.isnan(costs), [standings.costs[d].expected for d in close], costs)
        close = [close[n] for n in np.argsort(costs, kind="stable")]
        for number, most in enumerate(_ROUNDS):
            room = 2 * most - sum(done > number for done in self.rounds.values())
            chosen = [d for d in close if self.rounds.get(d, 0) >= number][:most]
            chosen = [d for d in chosen if self.rounds.get(d, 0) == number][: max(room, 0)]
            if chosen and (longer := self.evaluator.lengthen(chosen, number + 1)):
                self.confirmed.update(zip(chosen, longer, strict=True))
                self.rounds.update(dict.fromkeys(chosen, number + 1))
                self._update()
                return True
        return False

    def _explore(self) -> None:
        """Look over the whole space at first, and once more when the errors are roughly known."""
        count = len(self.confirmed)
        anew = self._looked_over == 0 or (self._looked_over == 1 and count >= self.effort.wary)
        self._looked_over += anew
        self.screening.explore(
            self.confirmed, self.standings.to_beat, self._caution, self.rng if anew else None
        )

    def _outlook(self) -> Outlook:
        designs = [design for design in self.screening.possible() if design not in self.confirmed]
        if not designs:
            nothing = Bounds(*np.zeros((3, 0)))
            return Outlook([], nothing, nothing, np.zeros(0))
        known = list(self.standings.costs)
        novelty = self.space.beyond(designs, known) if known else np.zeros(len(designs))
        wide = (novelty > 0) | self._beside_best(designs) | (len(self.confirmed) < self.effort.wary)
        bounds = self._margins().bounds(designs, self.effort.deviations, wide)
        return Outlook(designs, self.goal.miss(bounds), self.goal.cost(bounds), novelty)

    def _beside_best(self, designs: list[Design]) -> np.ndarray:
        """Which are the best's nearest neighbours.

        Designs get confirmed because they look good, so their errors lean one way. Neighbours are
        a sample without that bias, and show how much the error jumps from one design to the next.
        """
        if (best := self.standings.best) is None or not self.screening.is_whole:
            return np.zeros(len(designs), bool)
        others = [design for design in self.screening.screened if design != best]
        order = np.argsort(self.space.distances(others, [best])[:, 0], kind="stable")
        nearest = {others[n] for n in order[:_NEIGHBOURS]}
        return np.array([design in nearest for design in designs])

    def _may_win(self, outlook: Outlook) -> np.ndarray:
        return (outlook.miss.low + self._caution <= 0) & (outlook.cost.low < self.standings.to_beat)

    def _spread(self, designs: list[Design], count: int) -> list[Design]:
        """Each the farthest from the confirmed designs, and from those chosen before it."""
        chosen: list[Design] = []
        while designs and len(chosen) < count:
            known = [*self.confirmed, *chosen]
            novelty = self.space.beyond(designs, known)
            if chosen and not novelty.any() and len(known) >= self.effort.wary // 2:
                break
            apart = self.space.distances(designs, known).min(axis=1)
            chosen.append(designs.pop(np.lexsort((-apart, -novelty))[0]))
        return chosen

    def _margins(self) -> Margins:
        return Margins(self.space, self.goal, self.screening.screened, self.confirmed)

    def _update(self) -> None:
        # On an interval there is always a design nearer to the limit than a simulation can tell.
        fine = self.space.has_interval and self._noise
        resolution = float(np.median(self._noise)) if fine else 0.0
        self._caution = 1.5 * resolution
        self.standings = Standings(self.goal, self.confirmed, self.rounds, resolution)

    def _relative_width(self, evaluation: Evaluation) -> float:
        """That of the requirement which binds."""
        if evaluation.failure or evaluation.obstacle or not self.goal.requirements:
            return 0.0
        binding = self.goal.binding(evaluation.values)
        assert binding is not None
        scale = max(binding.scale, abs(evaluation.values[binding.key]))
        return evaluation.half_widths.get(binding.key, 0.0) / scale


def _first(
    designs: Sequence[Design], among: np.ndarray, count: int, *by: np.ndarray
) -> list[Design]:
    order = np.lexsort(by[::-1])
    return [designs[n] for n in order[among[order]][:count]]
