"""The designs screened so far, and how promising each looks in the light of those confirmed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from qagg.search import exploring
from qagg.search.evaluation import Evaluation, Evaluator
from qagg.search.goal import Bounds, Goal
from qagg.search.margins import Margins
from qagg.search.space import Design, Space
from qagg.search.standings import Standings


@dataclass
class Screening:
    """At most `budget` designs are screened."""

    space: Space
    goal: Goal
    evaluator: Evaluator
    budget: int
    screened: dict[Design, Evaluation] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        return self.space.fits(self.budget)

    def screen(self, designs: Sequence[Design]) -> None:
        new = [design for design in dict.fromkeys(designs) if design not in self.screened]
        if new := new[: self.budget - len(self.screened)]:
            self.screened.update(zip(new, self.evaluator.screen(new), strict=True))

    def possible(self) -> list[Design]:
        """Those screened that no obstacle rules out."""
        return [design for design, screen in self.screened.items() if not screen.obstacle]

    def explore(self, standings: Standings, rng: np.random.Generator | None) -> None:
        """Screen towards the best design, and then towards the nearest miss.

        With `rng`, the whole space is looked over first.
        """
        confirmed, to_beat, caution = standings.confirmed, standings.to_beat, standings.caution
        margins = Margins(self.space, self.goal, self.screened, confirmed)

        def by_cost(designs: Sequence[Design]) -> np.ndarray:
            miss, cost = self._expected(designs, margins, confirmed)
            return np.column_stack([np.maximum(miss + caution, 0), cost, miss])

        def by_miss(designs: Sequence[Design]) -> np.ndarray:
            miss, cost = self._expected(designs, margins, confirmed)
            return np.column_stack([cost >= to_beat, miss, cost])

        if rng is not None:
            exploring.evolve(self.space, by_cost, rng)
        chases = self.goal.requirements and np.isfinite(to_beat)
        for ranking in (by_cost, by_miss, by_cost) if chases else (by_cost,):
            exploring.descend(self.space, exploring.best_of(list(self.screened), ranking), ranking)

    def _expected(
        self, designs: Sequence[Design], margins: Margins, confirmed: Mapping[Design, Evaluation]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The miss and the cost of each design. Both are infinite where nothing is known of it."""
        self.screen(designs)
        known = np.array([self._gives_all(design, confirmed) for design in designs])
        miss, cost = np.full((2, len(designs)), np.inf)
        if known.any():
            bounds: Mapping[str, Bounds] = margins.bounds(
                [d for d, k in zip(designs, known, strict=True) if k], 0
            )
            miss[known], cost[known] = (
                self.goal.miss(bounds).expected,
                self.goal.cost(bounds).expected,
            )
        return miss, cost

    def _gives_all(self, design: Design, confirmed: Mapping[Design, Evaluation]) -> bool:
        screen = self.screened.get(design)
        if (
            screen is None
            or screen.obstacle
            or (design in confirmed and confirmed[design].obstacle)
        ):
            return False
        return all(screen.source(key) for key in self.goal.keys)
