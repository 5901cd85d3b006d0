"""What the reference has said so far: which designs are feasible, best, or too close to call."""

import math
from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property

from qagg.search.evaluation import Evaluation
from qagg.search.goal import ROUNDING, Bounds, Goal
from qagg.search.space import Design


class Verdict(StrEnum):
    BEST = "best"
    TIED = "tied"  # feasible, and with an objective that cannot be told from the best's
    FEASIBLE = "feasible"
    UNDECIDED = "undecided"  # a limit lies inside an interval of the simulation
    INFEASIBLE = "infeasible"
    FAILED = "failed"


class Standings:
    """The confirmed designs. `rounds` says how often each one's simulation was lengthened.

    A design counts as better than another only by more than the share `resolution`. One that
    is not confirmed needs the share `caution` to spare in order to look feasible.
    """

    def __init__(
        self,
        goal: Goal,
        confirmed: Mapping[Design, Evaluation],
        rounds: Mapping[Design, int],
        resolution: float = 0.0,
    ) -> None:
        self.confirmed, self._rounds = confirmed, rounds
        self._resolution, self.caution = max(resolution, ROUNDING), 1.5 * resolution
        bounds = {
            d: e.bounds(goal.keys) for d, e in confirmed.items() if not e.failure and not e.obstacle
        }
        self.costs: dict[Design, Bounds] = {d: goal.cost(each) for d, each in bounds.items()}
        self.misses: dict[Design, Bounds] = {d: goal.miss(each) for d, each in bounds.items()}

    @cached_property
    def feasible(self) -> list[Design]:
        """A requirement holds only if its whole interval does."""
        holding = (design for design, miss in self.misses.items() if miss.high <= 0)
        return [design for design in holding if self.confirmed[design].is_steady]

    @cached_property
    def best(self) -> Design | None:
        """Among those that no other beats: the best of the longest simulations, then the safest."""
        if not (leaders := self._leaders):
            return None
        simulated = any(_width(self.costs[design]) for design in leaders)
        longest = max(self._rounds.get(design, 0) for design in leaders) if simulated else 0
        finalists = [design for design in leaders if self._rounds.get(design, 0) >= longest]
        return min(
            finalists,
            key=lambda design: (
                self.costs[design].expected * simulated,
                self.misses[design].expected,
            ),
        )

    @property
    def to_beat(self) -> float:
        """The cost that a design must be under to be better than the best."""
        if self.best is None:
            return math.inf
        cost = self.costs[self.best].expected
        return cost - self._resolution * abs(cost)

    @property
    def better(self) -> list[Design]:
        """Those whose objective is better than the best's, feasible or not."""
        return [design for design, cost in self.costs.items() if cost.expected < self.to_beat]

    @property
    def tied(self) -> list[Design]:
        return [design for design in self._leaders if design != self.best]

    @property
    def undecided(self) -> list[Design]:
        """Designs that would be better than the best, if they proved feasible."""
        unsure = (d for d in self.misses if self.verdict(d) == Verdict.UNDECIDED)
        return [design for design in unsure if self.costs[design].low < self.to_beat]

    @property
    def close_rivals(self) -> list[Design]:
        """Those whose order a longer simulation might settle, the best included."""
        return (
            self._leaders if self.tied and any(_width(self.costs[d]) for d in self._leaders) else []
        )

    def verdict(self, design: Design) -> Verdict:
        if self.confirmed[design].failure:
            return Verdict.FAILED
        if design in self._leaders:
            return Verdict.BEST if design == self.best else Verdict.TIED
        if design in self.feasible:
            return Verdict.FEASIBLE
        may_hold = design in self.misses and self.misses[design].low <= 0
        return Verdict.UNDECIDED if may_hold else Verdict.INFEASIBLE

    @cached_property
    def _leaders(self) -> list[Design]:
        costs = [self.costs[design] for design in self.feasible]
        return [d for d in self.feasible if not any(_beats(c, self.costs[d]) for c in costs)]


def _beats(one: Bounds, other: Bounds) -> bool:
    """Common random numbers make a difference surer than this test takes it to be."""
    unsure = math.hypot(_width(one), _width(other)) + ROUNDING * abs(other.expected)
    return other.expected - one.expected > unsure


def _width(bounds: Bounds) -> float:
    return (bounds.high - bounds.low) / 2
