"""Cross aggregation at one level."""

import math
from dataclasses import dataclass

import numpy as np

from qagg.aggregates.cram.fixed_point import settle
from qagg.aggregates.cram.groupings import cover, level_step, lowest_level
from qagg.aggregates.cram.system import System
from qagg.errors import SolverError
from qagg.exact.line.chain import solve_profile
from qagg.models.line import Line
from qagg.models.line_profile import (
    line_throughput,
    node_throughputs,
)

TOLERANCE = 1e-9
# At the fixed point all nodes have one throughput. A larger spread means that it was not reached.
MAX_SPREAD = 1e-6
# From this many states a group, it pays to start from the level below.
_WARM_START = 300
ROUGH_TOLERANCE = 1e-5
_EVENING_SWEEPS = 50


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
        lower = solve_level(line, grouping, below, max_iterations, None, ROUGH_TOLERANCE).system
    if lower is not None:
        system.start_from(lower)
    changes, converged = settle(system, tolerance, max_iterations)
    profile = system.profile()
    if converged and tolerance <= TOLERANCE and _spread(line, profile) > MAX_SPREAD:
        _even_out(line, system, changes, max_iterations)
        profile = system.profile()
    return _solution(line, level, profile, changes, converged, system)


def _even_out(line: Line, system: System, changes: list[float], max_iterations: int) -> None:
    """Sweep on while throughputs differ. A very fast node is busy only in the rarest states."""
    for _ in range(min(_EVENING_SWEEPS, max_iterations - len(changes))):
        if not _spread(line, system.profile()) > MAX_SPREAD:
            return
        changes += settle(system, 0.0, 1).changes


def _spread(line: Line, profile: np.ndarray) -> float:
    flows = node_throughputs(line, profile)
    return float(np.ptp(flows) / flows.max()) if flows.max() > 0 else math.nan


def _solution(
    line: Line,
    level: int,
    profile: np.ndarray,
    changes: list[float],
    converged: bool,
    system: System | None,
) -> Solution:
    spread = _spread(line, profile)
    if not (np.isfinite(profile).all() and math.isfinite(spread)):
        raise SolverError(
            f"Cross aggregation broke down at level {level}: the rates are too unequal. "
            "Use aggregate=none with reference=simulation."
        )
    converged = converged and spread <= MAX_SPREAD
    return Solution(
        level, profile, line_throughput(line, profile), spread, changes, converged, system
    )
