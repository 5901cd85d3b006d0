"""The search itself: screen, confirm every rival of the best so far, and settle close calls."""

from dataclasses import dataclass, field

import numpy as np

from qagg.search.evaluation import Evaluation, Evaluator
from qagg.search.goal import Goal
from qagg.search.margins import Margins
from qagg.search.rivals import Effort, Rivals
from qagg.search.screening import Screening
from qagg.search.space import Design, Space
from qagg.search.standings import Standings

MAX_SCREENED = 5_000
WHOLE, LOCAL = Effort(deviations=3.5, wary=8, confirmed=500), Effort(1.5, 4, 24)
# How many close calls each round of longer simulations takes on, and again if their order changes.
_ROUNDS = (12, 6, 3)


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
        if self.screening.is_whole:
            self.screening.screen(self.space.designs())
        else:
            self.screening.screen(starts := self.space.starts())
            # A lone start is the even split of a total, which any answer is held against.
            self._confirm(self.screening.possible() if len(starts) == 1 else [])
        while (
            self._confirm(self._next()) or self._lengthen() or self._confirm(self._nearest_miss())
        ):
            pass

    def rivals(self) -> Rivals:
        """The designs that are not confirmed and may be better than the best, within the margin."""
        return Rivals(self.screening, self.standings, self.effort)

    @property
    def _room(self) -> int:
        return (self.max_confirmed or self.effort.confirmed) - len(self.confirmed)

    def _next(self) -> list[Design]:
        if not self.screening.is_whole and self._room:
            self._explore()
        return self.rivals().next_batch()

    def _nearest_miss(self) -> list[Design]:
        design = self.rivals().nearest_miss()
        return [] if design is None or design in self.confirmed else [design]

    def _confirm(self, designs: list[Design]) -> bool:
        if designs := designs[: self._room]:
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
        margins = Margins(self.space, self.goal, self.screening.screened, self.confirmed)
        costs = self.goal.cost(margins.bounds(close, 0)).expected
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
        self.screening.explore(self.standings, self.rng if anew else None)

    def _update(self) -> None:
        # On an interval there is always a design nearer to the limit than a simulation can tell.
        fine = self.space.has_interval and self._noise
        resolution = float(np.median(self._noise)) if fine else 0.0
        self.standings = Standings(self.goal, self.confirmed, self.rounds, resolution)

    def _relative_width(self, evaluation: Evaluation) -> float:
        """That of the requirement which binds."""
        if evaluation.failure or evaluation.obstacle or not self.goal.requirements:
            return 0.0
        binding = self.goal.binding(evaluation.values)
        assert binding is not None
        scale = max(binding.scale, abs(evaluation.values[binding.key]))
        return evaluation.half_widths.get(binding.key, 0.0) / scale
