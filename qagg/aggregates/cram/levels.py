"""Cross aggregation at one level, and the climb through levels that estimates its own error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qagg.aggregates.cram.fixed_point import settle
from qagg.aggregates.cram.groupings import cover, level_step, lowest_level, variables
from qagg.aggregates.cram.system import System
from qagg.errors import SolverError
from qagg.exact.line import obstacle
from qagg.exact.line.chain import solve_profile
from qagg.models.line import Line
from qagg.models.line_profile import BLOCKED, POPULATION, UTILIZATION, node_throughputs
from qagg.models.line_states import Span

TOLERANCE = 1e-9
# At the fixed point all nodes have one throughput. A larger spread means that it was not reached.
MAX_SPREAD = 1e-6
# From this many states a group, it pays to start from the level below.
_WARM_START = 300
_ROUGH_TOLERANCE = 1e-5

# Each level's gain in throughput is taken to be a share of the one before, within these bounds.
_LEAST_RATIO, _USUAL_RATIO, _MOST_RATIO = 0.25, 0.5, 0.75


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer of one level. `system` is kept only while a higher level can start from it."""

    level: int
    profile: np.ndarray
    throughput: float
    spread: float
    changes: list[float]
    converged: bool
    system: System | None


def solve_level(
    line: Line,
    grouping: str,
    level: int,
    max_iterations: int,
    lower: System | None = None,
    tolerance: float = TOLERANCE,
) -> Solution:
    """The fixed point at `level`, begun from that of a `lower` level if there is one."""
    spans = cover(line, grouping, level)
    if len(spans) == 1:
        profile, law = solve_profile(line)
        return _solution(line, level, profile, [law.residual], True, None)
    system = System(line, spans)
    below = level - level_step(line, grouping)
    if (
        lower is None
        and below >= lowest_level(line)
        and len(system.laws) > _WARM_START * len(spans)
    ):
        lower = solve_level(line, grouping, below, max_iterations, None, _ROUGH_TOLERANCE).system
    if lower is not None:
        system.start_from(lower)
    changes, converged = settle(system, tolerance, max_iterations)
    return _solution(line, level, system.profile(), changes, converged, system)


def climb(
    line: Line, grouping: str, tolerance_pct: float, max_states: int, max_iterations: int
) -> list[Solution]:
    """Ever higher levels, until the error is small enough or the next would pass `max_states`."""
    solutions = [solve_level(line, grouping, lowest_level(line), max_iterations)]
    states = Span.whole(line).count(line) if obstacle(line) is None else math.inf
    while (last := solutions[-1]).system is not None:
        if len(solutions) >= 3 and error_estimate_pct(solutions) < tolerance_pct:
            break
        level = last.level + level_step(line, grouping)
        needed = variables(line, cover(line, grouping, level))
        if min(needed, states) > max_states:
            break
        if states <= needed:
            while len(cover(line, grouping, level)) > 1:
                level += 1
        solutions[-1] = replace(last, system=None)
        solutions.append(solve_level(line, grouping, level, max_iterations, last.system))
    return solutions


def error_estimate_pct(solutions: list[Solution]) -> float:
    """What all higher levels together would add to the throughput, from two levels or more."""
    gains = np.abs(np.diff([solution.throughput for solution in solutions]))
    if len(gains) == 1:
        tail = gains[-1] * _tail(_MOST_RATIO)
    else:
        # A gain can be small by accident, where the errors of two stretches of the line cancel.
        gain = max(gains[-1], gains[-2] * _LEAST_RATIO)
        tail = gain * _tail(max(_ratio(solutions), _USUAL_RATIO))
    return 100 * (float(tail) / solutions[-1].throughput + max(solutions[-1].spread, TOLERANCE))


def extrapolate(line: Line, solutions: list[Solution]) -> np.ndarray:
    """The profile that ever higher levels tend to, by Aitken's rule on the throughput."""
    before, last = solutions[-2].profile, solutions[-1].profile
    profile = last + _tail(_ratio(solutions)) * (last - before)
    profile[POPULATION] = np.clip(profile[POPULATION], 0, line.capacities)
    profile[UTILIZATION] /= max(profile[UTILIZATION].max(), 1)
    idle = np.where(profile[BLOCKED:] > 0, profile[BLOCKED:], last[BLOCKED:])
    profile[BLOCKED:] = idle / np.maximum(idle.sum(axis=0), 1e-300) * (1 - profile[UTILIZATION])
    return profile


def _ratio(solutions: list[Solution]) -> float:
    gains = np.diff([solution.throughput for solution in solutions[-3:]])
    if len(gains) < 2:
        return _LEAST_RATIO
    return float(np.clip(gains[1] / gains[0], 0, _MOST_RATIO)) if gains[0] else 0.0


def _tail(ratio: float) -> float:
    return ratio / (1 - ratio)


def _solution(
    line: Line,
    level: int,
    profile: np.ndarray,
    changes: list[float],
    converged: bool,
    system: System | None,
) -> Solution:
    flows = node_throughputs(line, profile)
    if not (np.isfinite(profile).all() and flows.max() > 0):
        raise SolverError(
            f"Cross aggregation broke down at level {level}: the rates are too unequal. "
            "Use aggregate=none with reference=simulation."
        )
    throughput = float(flows[np.argmax(profile[UTILIZATION])])
    spread = float(np.ptp(flows) / flows.max())
    converged = converged and spread <= MAX_SPREAD
    return Solution(level, profile, throughput, spread, changes, converged, system)
