"""The settings of cross aggregation and their checks."""

from dataclasses import dataclass
from typing import Any

from qagg import checks, declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.cram.groupings import (
    GROUPINGS,
    MAX_VARIABLES,
    SIMULATE,
    cover,
    lowest_level,
    variables,
)
from qagg.errors import InputError, TooLargeError
from qagg.exact.line import obstacle
from qagg.models.line import Line
from qagg.models.line_profile import with_profile
from qagg.models.line_states import phase_obstacle, spelled
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation


@dataclass(frozen=True, kw_only=True)
class Cram(Aggregate):
    """Covers a line with overlapping groups, and takes its law to be Markov along them.

    Attributes:
        grouping: What a group is made of: `nodes`, `pseudo-nodes`, `coordinates`, `look-back` or
            `look-ahead`.
        level: How many of these a group takes in. `auto` raises the level and extrapolates.
        tolerance_pct: The estimated error of the throughput at which `auto` stops.
        max_states: The budget of `auto`: the states of all groups of one level together.
        max_iterations: The most sweeps along the line, at each level.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.Line(nodes=5, capacities=2), qagg.Cram(level=3))
        >>> round(found["error_pct.throughput"], 2)
        -0.09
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

    declaration = declarations.CRAM

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` gives its own.

    def check(self, model: Any) -> None:
        if not isinstance(model, Line):
            remedy = "Use a model such as minimal-blocking, or another aggregate."
            raise InputError("aggregate", "applies only to lines with blocking", remedy, "cram")
        if error := phase_obstacle(model, f"Use {SIMULATE}."):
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
        from qagg.aggregates.cram.levels import solve_level
        from qagg.aggregates.cram.refinement import Refinement
        from qagg.aggregates.cram.results import extrapolated_measures, level_measures

        self.check(model)
        if isinstance(self.level, int):
            solution = solve_level(model, self.grouping, self.level, self.max_iterations)
            return with_profile(model, level_measures(model, self.grouping, [solution]))
        refinement = Refinement(model, self.grouping, self.max_iterations)
        refinement.run(self.tolerance_pct, self.max_states)
        return with_profile(
            model, extrapolated_measures(refinement, self.tolerance_pct, self.max_states)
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
            remedy = f"Use aggregate.level={highest} or less, or auto, or {SIMULATE}."
        elif self.grouping != "coordinates" and Cram(grouping="coordinates")._fits(line, 2):
            remedy = f"Use aggregate.grouping=coordinates at level 2, or {SIMULATE}."
        else:
            remedy = f"Use {SIMULATE}."
        return TooLargeError("aggregate.level", rule, remedy, self.level)
