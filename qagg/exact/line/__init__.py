"""The exact Markov chain of a line."""

from qagg.errors import InputError, TooLargeError
from qagg.models.line import Line
from qagg.models.line_profile import line_values, with_profile
from qagg.models.line_states import Span, phase_obstacle, spelled
from qagg.models.measures import Measures

# Twelve nodes of capacity 2 fit, in under 4 GB.
MAX_STATES = 12_000_000
# Memory goes with the moves, of which a state has up to one for each node and initial phase.
MAX_MOVES = 150_000_000
# A chain that mixes slowly needs the multilevel solver, which takes more memory for each state.
MAX_SLUGGISH_STATES = 2_000_000
SLUGGISH_CAPACITY = 8
SLUGGISH_SCV = 8.0

_REMEDY = "Use reference=simulation, or aggregate=cram with aggregate.level=auto."


def obstacle(line: Line) -> InputError | None:
    """Why `line` has no exact solution, or None if it has one."""
    if error := phase_obstacle(line, "Use reference=simulation."):
        return error
    states, limit = Span.whole(line).count(line), _state_limit(line)
    if states <= limit:
        return None
    rule = f"the exact chain has {spelled(states)} states, and this line's limit is {limit:,}"
    return TooLargeError("model", rule, _REMEDY)


def solve(line: Line) -> Measures:
    """The measures of `line`, from its stationary law."""
    from qagg.exact.line.chain import solve_profile

    if error := obstacle(line):
        raise error
    profile, law = solve_profile(line)
    diagnostics = {
        "states": len(law.probabilities),
        "iterations": law.iterations,
        "residual": law.residual,
    }
    return with_profile(
        line, Measures(line_values(line, profile), "chain", diagnostics=diagnostics)
    )


def is_sluggish(line: Line, span: Span) -> bool:
    """Whether long buffers or rare long services make the span's chain mix slowly."""
    widest = max(max(cell.most_vacant, cell.most_held) for cell in span.cells(line))
    scv = max(line.services[node].scv for node in span.nodes)
    return widest > SLUGGISH_CAPACITY or scv > SLUGGISH_SCV


def _state_limit(line: Line) -> int:
    span = Span.whole(line)
    moves = sum(sum(cell.initial) for cell in span.cells(line))
    limit = MAX_SLUGGISH_STATES if is_sluggish(line, span) else MAX_STATES
    return min(limit, MAX_MOVES // moves)
