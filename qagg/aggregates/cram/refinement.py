"""Successive levels, extrapolated to an answer with an estimate of its error."""

import math
from dataclasses import replace

import numpy as np

from qagg.aggregates.cram.bottlenecks import BottleneckPair, bottleneck_pairs
from qagg.aggregates.cram.extrapolation import LEAST_LEVELS, aitken_factor, remainder_pct
from qagg.aggregates.cram.groupings import cover, level_step, lowest_level, variables
from qagg.aggregates.cram.levels import ROUGH_TOLERANCE, TOLERANCE, solve_level
from qagg.exact.line import obstacle
from qagg.models.line import Line
from qagg.models.line_profile import BLOCKED, POPULATION, UTILIZATION
from qagg.models.line_states import Span

# Three levels can agree by accident, so a fourth is solved unless it has more states than this.
_CHEAP_STATES = 250_000
# Distant bottlenecks are sought at this level, the lowest that is fair under every blocking rule.
_BOTTLENECK_LEVEL = 3
# Once the levels have lost this share of a pair's loss, their own gains tell of the rest.
_NOTICED = 1 / 3


class Refinement:
    """Ever higher levels of one grouping, and what they imply. It begins with the lowest solved."""

    def __init__(self, line: Line, grouping: str, max_iterations: int) -> None:
        self.line, self.grouping, self._max_iterations = line, grouping, max_iterations
        self.solutions = [solve_level(line, grouping, lowest_level(line), max_iterations)]
        self._states = Span.whole(line).count(line) if obstacle(line) is None else math.inf
        self._pairs: tuple[int, list[BottleneckPair]] | None = None

    def run(self, tolerance_pct: float, max_states: int) -> None:
        """Go on until the error is small enough, or the next level would pass `max_states`."""
        while (last := self.solutions[-1]).system is not None:
            level, cost = self.next_level()
            enough = len(self.solutions) >= LEAST_LEVELS + (cost <= _CHEAP_STATES)
            if cost > max_states or (enough and self.is_within(tolerance_pct)):
                return
            self.solutions[-1] = replace(last, system=None)
            self.solutions.append(
                solve_level(self.line, self.grouping, level, self._max_iterations, last.system)
            )

    def next_level(self) -> tuple[int, int]:
        """The level to solve next, and its states. It spans the line if that takes no more."""
        line, grouping = self.line, self.grouping
        level = self.solutions[-1].level + level_step(line, grouping)
        needed = variables(line, cover(line, grouping, level))
        if needed < self._states:
            return level, needed
        while len(cover(line, grouping, level)) > 1:
            level += 1
        return level, int(self._states)

    def is_within(self, tolerance_pct: float) -> bool:
        """Whether there are levels enough for an estimate, and it is under `tolerance_pct`."""
        if len(self.solutions) < LEAST_LEVELS or self._remainder_pct() >= tolerance_pct:
            return False  # Spares the search for distant bottlenecks.
        return self.error_estimate_pct() < tolerance_pct

    def error_estimate_pct(self) -> float:
        """How far off the throughput may be, from two levels or more."""
        pair = self.unseen_bottlenecks()
        return max(self._remainder_pct(), pair.loss_pct if pair else 0.0)

    def population_estimate_pct(self) -> float:
        """How far the whole line's population may yet move, from two levels or more."""
        return remainder_pct([solution.profile[POPULATION].sum() for solution in self.solutions])

    def unseen_bottlenecks(self) -> BottleneckPair | None:
        """The bottlenecks whose loss the levels do not show yet, if it outweighs the remainder."""
        index, found = self._pairs = self._pairs or self._find_pairs()
        throughputs = self._throughputs()[index:]
        noticed_pct = 100 * (1 - throughputs[-1] / max(throughputs))
        width = len(cover(self.line, self.grouping, self.solutions[-1].level)[0].nodes)
        least = max(noticed_pct / _NOTICED, self._remainder_pct())
        unseen = [r for r in found if r.second - r.first >= width and r.loss_pct > least]
        return max(unseen, key=lambda pair: pair.loss_pct, default=None)

    def profile(self) -> np.ndarray:
        """The profile that ever higher levels tend to, by Aitken's rule on the throughput."""
        before, last = (solution.profile for solution in self.solutions[-2:])
        profile = last + aitken_factor(self._throughputs()) * (last - before)
        profile[POPULATION] = np.clip(profile[POPULATION], 0, self.line.capacities)
        profile[UTILIZATION] /= max(profile[UTILIZATION].max(), 1)
        idle = np.where(profile[BLOCKED:] > 0, profile[BLOCKED:], last[BLOCKED:])
        profile[BLOCKED:] = idle / np.maximum(idle.sum(axis=0), 1e-300) * (1 - profile[UTILIZATION])
        return profile

    def _throughputs(self) -> list[float]:
        return [solution.throughput for solution in self.solutions]

    def _remainder_pct(self) -> float:
        return remainder_pct(self._throughputs()) + 100 * max(self.solutions[-1].spread, TOLERANCE)

    def _find_pairs(self) -> tuple[int, list[BottleneckPair]]:
        """The index of the solution in which bottlenecks were sought, and the pairs found."""
        index = sum(solution.level < _BOTTLENECK_LEVEL for solution in self.solutions[:-2])
        rough = self.solutions[index]

        def solve(part: Line) -> np.ndarray:
            settings = self.grouping, rough.level, self._max_iterations
            return solve_level(part, *settings, tolerance=ROUGH_TOLERANCE).profile

        return index, list(bottleneck_pairs(self.line, rough.profile, solve))
