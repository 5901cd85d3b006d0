"""The settings of cross aggregation, their checks, and the results that it reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qagg import checks
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.cram.groupings import GROUPINGS, cover, level_step, lowest_level, variables
from qagg.aggregates.cram.indices import indices
from qagg.errors import InputError, TooLargeError
from qagg.exact.line import obstacle
from qagg.models.line import Line
from qagg.models.line_profile import line_values, with_profile
from qagg.models.line_states import phase_obstacle, spelled
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation

if TYPE_CHECKING:
    from qagg.aggregates.cram.levels import Solution

# The states of all groups together. A level that spans the line has the exact chain's limit.
MAX_VARIABLES = 3_000_000

_SIMULATE = "aggregate=none with reference=simulation"


@dataclass(frozen=True)
class Cram(Aggregate):
    """Covers a line with overlapping groups, and takes its law to be Markov along them.

    Attributes:
        grouping: What a group is made of: `nodes`, `pseudo-nodes`, `coordinates`, `look-back` or
            `look-ahead`.
        level: How many of these a group takes in. `auto` raises the level and extrapolates.
        tolerance_pct: The estimated error of the throughput at which `auto` stops.
        max_states: The budget of `auto`: the states of all groups of one level together.
        max_iterations: The most sweeps along the line, at each level.
    """

    grouping: str = "pseudo-nodes"
    level: int | str = 2
    tolerance_pct: float = 0.5
    max_states: int = 1_500_000
    max_iterations: int = 3000

    def __post_init__(self) -> None:
        if isinstance(self.level, str) and self.level != "auto":
            raise InputError("level", "must be a whole number or auto", "Try auto.", self.level)
        checks.store(
            self,
            grouping=checks.choice("grouping", self.grouping, GROUPINGS, "grouping"),
            level="auto" if self.level == "auto" else checks.count("level", self.level),
            tolerance_pct=checks.positive("tolerance_pct", self.tolerance_pct, 100),
            max_states=checks.count("max_states", self.max_states, most=MAX_VARIABLES),
            max_iterations=checks.count("max_iterations", self.max_iterations),
        )

    def check(self, model: Any) -> None:
        if not isinstance(model, Line):
            remedy = "Use a model such as minimal-blocking, or another aggregate."
            raise InputError("aggregate", "applies only to lines with blocking", remedy, "cram")
        if error := phase_obstacle(model, f"Use {_SIMULATE}."):
            raise error
        lowest = lowest_level(model)
        level = self.level if isinstance(self.level, int) else lowest
        if level < lowest:
            rule = f"gives weight to impossible states under {model.blocking} blocking"
            raise InputError("aggregate.level", rule, "Use 2 or more, or auto.", level)
        if not self._fits(model, level):
            raise self._too_large(model, level)

    def evaluate(
        self,
        model: Line,
        simulation: Simulation | None = None,
        seed: int = 0,
        fitted: Fitted | None = None,
    ) -> Measures:
        from qagg.aggregates.cram.levels import climb, solve_level

        self.check(model)
        if isinstance(self.level, int):
            solutions = [solve_level(model, self.grouping, self.level, self.max_iterations)]
        else:
            budget = self.tolerance_pct, self.max_states, self.max_iterations
            solutions = climb(model, self.grouping, *budget)
        return with_profile(model, self._measures(model, solutions))

    def _measures(self, line: Line, solutions: "list[Solution]") -> Measures:
        from qagg.aggregates.cram.levels import error_estimate_pct, extrapolate

        top = solutions[-1]
        spans = cover(line, self.grouping, top.level)
        diagnostics = {
            "level": top.level,
            "iterations": sum(len(solution.changes) for solution in solutions),
            **indices(line, spans),
        }
        profile, stop = top.profile, "the sweeps settled"
        warnings = [_unsettled(solution) for solution in solutions[-3:] if not solution.converged]
        if len(spans) == 1:
            stop, warnings = "the level spans the line, so the result is exact", []
            diagnostics["error_estimate_pct"] = 0.0
        elif self.level == "auto":
            estimate, stop = None, "the error estimate is under the tolerance"
            if len(solutions) > 1:
                profile = extrapolate(line, solutions)
                estimate = diagnostics["error_estimate_pct"] = error_estimate_pct(solutions)
            if estimate is None or estimate >= self.tolerance_pct:
                stop = "the budget of states ran out"
                warnings.append(self._over_budget(line, top.level, estimate))
        if len(spans) > 1 and not all(solution.converged for solution in solutions[-3:]):
            stop = "the sweeps did not settle"
        return Measures(
            line_values(line, profile),
            "cram",
            stop=stop,
            converged=not warnings,
            diagnostics=diagnostics,
            warnings=warnings,
            curves={"change": top.changes},
            tables={"levels": _level_table(solutions)} if self.level == "auto" else {},
        )

    def _fits(self, line: Line, level: int) -> bool:
        spans = cover(line, self.grouping, level)
        if len(spans) == 1:
            return obstacle(line) is None
        return variables(line, spans) <= MAX_VARIABLES

    def _too_large(self, line: Line, level: int) -> TooLargeError:
        spans = cover(line, self.grouping, level)
        if len(spans) == 1 and (error := obstacle(line)):
            rule = f"spans the line, so {error.rule}"
        else:
            size = spelled(variables(line, spans))
            rule = f"the groups have {size} states in all, and the limit is {MAX_VARIABLES:,}"
        highest = lowest_level(line) - 1
        while highest + 1 < level and self._fits(line, highest + 1):
            highest += 1
        if highest >= lowest_level(line):
            remedy = f"Use aggregate.level={highest} or less, or auto, or {_SIMULATE}."
        elif self.grouping != "coordinates" and Cram("coordinates")._fits(line, 2):
            remedy = f"Use aggregate.grouping=coordinates at level 2, or {_SIMULATE}."
        else:
            remedy = f"Use {_SIMULATE}."
        return TooLargeError("aggregate.level", rule, remedy, self.level)

    def _over_budget(self, line: Line, level: int, estimate: float | None) -> str:
        following = level + level_step(line, self.grouping)
        needed = variables(line, cover(line, self.grouping, following))
        known = (
            "with no estimate of the error"
            if estimate is None
            else f"with an estimated error of {estimate:.2g}%, where {self.tolerance_pct:g}% was asked"
        )
        remedy = "Raise aggregate.max_states, or use" if needed <= MAX_VARIABLES else "Use"
        return (
            f"The budget of {self.max_states:,} states ran out at level {level}, {known}. "
            f"Level {following} needs {spelled(needed)}. {remedy} {_SIMULATE}."
        )


def _unsettled(solution: "Solution") -> str:
    return (
        f"Level {solution.level} did not converge in {len(solution.changes):,} sweeps: the nodes' "
        f"throughputs differ by {100 * solution.spread:.2g}%, and their populations may be far off. "
        f"Raise aggregate.max_iterations, or use {_SIMULATE}."
    )


def _level_table(solutions: "list[Solution]") -> dict[str, list[float]]:
    return {
        "level": [solution.level for solution in solutions],
        "level_throughput": [solution.throughput for solution in solutions],
        "sweeps": [len(solution.changes) for solution in solutions],
    }
