"""Ways to cover a line's coordinates with a chain of overlapping groups."""

from typing import NamedTuple

from qagg.models.line import Line
from qagg.models.line_states import Span

# The states of all groups together. A level that spans the line has the exact chain's limit.
MAX_VARIABLES = 3_000_000
# What to use where no cover will do.
SIMULATE = "aggregate=none with reference=simulation"


class Grouping(NamedTuple):
    """At level L the first group runs from `first` to `stride * L + offset`.

    Each next group lies `stride` coordinates further on.
    """

    first: int
    stride: int
    offset: int


# In the order of the paper's Models 1 to 5.
GROUPINGS = {
    "nodes": Grouping(0, 2, -1),
    "pseudo-nodes": Grouping(1, 2, 0),
    "coordinates": Grouping(1, 1, 0),
    "look-back": Grouping(1, 2, -1),
    "look-ahead": Grouping(0, 2, -2),
}


def lowest_level(line: Line) -> int:
    """Groups that share nothing would give weight to impossible states, unless no job is held."""
    return 1 if line.blocking == "communication" else 2


def cover(line: Line, grouping: str, level: int) -> list[Span]:
    """The groups, from upstream to downstream. There is one if the level spans the line."""
    first, stride, offset = _grouping(line, grouping)
    last, end = stride * level + offset, 2 * line.nodes - 2
    if last >= end:
        return [Span.whole(line)]
    return [Span(first + shift, last + shift) for shift in range(0, end - last + stride, stride)]


def level_step(line: Line, grouping: str) -> int:
    """The rise in level that adds a node to each group."""
    return 2 // _grouping(line, grouping).stride


def variables(line: Line, spans: list[Span]) -> int:
    """The feasible states of all groups together."""
    return sum(span.count(line) for span in spans)


def _grouping(line: Line, name: str) -> Grouping:
    # Where no job is ever held, a node, a pseudo-node and a coordinate are the same thing.
    return GROUPINGS[name if any(line.holding) else "pseudo-nodes"]
