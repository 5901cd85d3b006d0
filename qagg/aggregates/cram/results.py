"""The measures that cross aggregation reports, and its reasons to doubt them."""

from dataclasses import replace

from qagg.aggregates.cram.extrapolation import LEAST_LEVELS
from qagg.aggregates.cram.groupings import MAX_VARIABLES, SIMULATE, cover
from qagg.aggregates.cram.indices import indices
from qagg.aggregates.cram.levels import Solution
from qagg.aggregates.cram.refinement import Refinement
from qagg.models.line import Line
from qagg.models.line_profile import line_values
from qagg.models.line_states import spelled
from qagg.models.measures import Measures

# The tolerance is for the throughput. Populations get a warning when they are this much less sure.
_POPULATION_TOLERANCE_PCT = 5.0


def level_measures(line: Line, grouping: str, solutions: list[Solution]) -> Measures:
    """The answer of the last of `solutions`, with the effort of them all."""
    top = solutions[-1]
    spans = cover(line, grouping, top.level)
    diagnostics = {
        "level": top.level,
        "iterations": sum(len(solution.changes) for solution in solutions),
        **indices(line, spans),
    }
    if len(spans) == 1:
        stop, warnings = "the level spans the line, so the result is exact", []
        diagnostics["error_estimate_pct"] = 0.0
    else:
        warnings = [_unsettled(s) for s in solutions[-LEAST_LEVELS:] if not s.converged]
        stop = "the sweeps did not settle" if warnings else "the sweeps settled"
    return Measures(
        line_values(line, top.profile),
        "cram",
        stop=stop,
        converged=not warnings,
        diagnostics=diagnostics,
        warnings=warnings,
        curves={"change": top.changes},
    )


def extrapolated_measures(
    refinement: Refinement, tolerance_pct: float, max_states: int
) -> Measures:
    """The extrapolated answer of a refinement that has run, with its estimated error."""
    solutions = refinement.solutions
    top = level_measures(refinement.line, refinement.grouping, solutions)
    top = replace(top, tables={"levels": _level_table(solutions)})
    if solutions[-1].system is None:
        return top
    if len(solutions) > 1:
        diagnostics = {**top.diagnostics, "error_estimate_pct": refinement.error_estimate_pct()}
        top = replace(
            top, values=line_values(refinement.line, refinement.profile()), diagnostics=diagnostics
        )
    if within := refinement.is_within(tolerance_pct):
        stop = "the error estimate is under the tolerance"
        doubts = _unsure_populations(refinement, tolerance_pct)
    else:
        stop = "the budget of states ran out"
        doubts = [_spent(refinement, tolerance_pct, max_states)]
    return replace(
        top,
        stop=stop if top.converged else top.stop,
        converged=top.converged and within,
        warnings=[*top.warnings, *doubts],
    )


def _spent(refinement: Refinement, tolerance_pct: float, max_states: int) -> str:
    following, needed = refinement.next_level()
    remedy = "Raise aggregate.max_states, or use" if needed <= MAX_VARIABLES else "Use"
    return (
        f"The budget of {max_states:,} states ran out at level {refinement.solutions[-1].level}, "
        f"{_standing(refinement, tolerance_pct)}. Level {following} needs {spelled(needed)}. "
        f"{remedy} {SIMULATE}."
    )


def _standing(refinement: Refinement, tolerance_pct: float) -> str:
    if len(refinement.solutions) == 1:
        return "with no estimate of the error"
    estimate = f"{refinement.error_estimate_pct():.2g}%"
    if len(refinement.solutions) < LEAST_LEVELS:
        return f"and the estimated error of {estimate} rests on too few levels to be trusted"
    standing = f"with an estimated error of {estimate}, where {tolerance_pct:g}% was asked"
    if pair := refinement.unseen_bottlenecks():
        first, second = (refinement.line.names[node] for node in (pair.first, pair.second))
        standing += f": the bottlenecks at {first} and {second} are too far apart for one group"
    return standing


def _unsure_populations(refinement: Refinement, tolerance_pct: float) -> list[str]:
    estimate = refinement.population_estimate_pct()
    if estimate <= max(_POPULATION_TOLERANCE_PCT, tolerance_pct):
        return []
    return [
        "The throughput has settled, but the population and response time still change with the "
        f"level, and may be {estimate:.0f}% off. Lower aggregate.tolerance_pct, or use {SIMULATE}."
    ]


def _unsettled(solution: Solution) -> str:
    return (
        f"Level {solution.level} did not converge in {len(solution.changes):,} sweeps: the nodes' "
        f"throughputs differ by {100 * solution.spread:.2g}%, and their populations may be far "
        f"off. Raise aggregate.max_iterations, or use {SIMULATE}."
    )


def _level_table(solutions: list[Solution]) -> dict[str, list[float]]:
    return {
        "level": [solution.level for solution in solutions],
        "level_throughput": [solution.throughput for solution in solutions],
        "sweeps": [len(solution.changes) for solution in solutions],
    }
