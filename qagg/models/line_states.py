"""The coordinates of a line's states, and counts of those states without enumeration.

Node k, from 0, has v vacancies (coordinate 2k), b finished jobs (coordinate 2k + 1) and a phase.
They obey v + b <= C and b <= B, and b is 0 while the next node has room. An idle server has already
drawn the phase in which its next service will begin.
"""

import functools
from decimal import Decimal
from typing import NamedTuple

from qagg.errors import InputError, TooLargeError
from qagg.models.distributions import MAX_PHASES, Distribution, as_phase_type, phase_count
from qagg.models.line import Line


class Cell(NamedTuple):
    """One node as a span sees it. A coordinate that is hidden, or cannot vary, stays at 0.

    Attributes:
        most_vacant: The largest v.
        most_held: The largest b.
        initial: Whether service can begin in each phase.
    """

    capacity: int
    most_vacant: int
    most_held: int
    initial: tuple[bool, ...]

    def sizes(self, room: bool) -> tuple[int, int]:
        """Its states with v = 0 and with v > 0, given whether the next node has room."""
        phases, idle = len(self.initial), sum(self.initial)
        places, held = self.capacity, self.most_held
        if room:
            full, vacant = phases, (places - 1) * phases + idle
        else:
            serving = held * (2 * places - held - 1) // 2
            pairs = (held + 1) * (2 * places - held) // 2
            full, vacant = held * phases + idle, serving * phases + (pairs - serving) * idle
        return full, vacant if self.most_vacant else 0

    @property
    def widest_room(self) -> bool:
        """The case of `room` that allows every state, for when the next node is out of sight."""
        return self.most_held == 0


class Span(NamedTuple):
    """Coordinates `first` to `last`, with the phase of every node that they touch."""

    first: int
    last: int

    @classmethod
    def whole(cls, line: Line) -> "Span":
        return cls(0, 2 * line.nodes - 1)

    @property
    def nodes(self) -> range:
        return range(self.first // 2, self.last // 2 + 1)

    def overlap(self, later: "Span") -> "Span":
        return Span(later.first, self.last)

    def cells(self, line: Line) -> list[Cell]:
        return [
            Cell(
                line.capacities[node],
                line.capacities[node] if node > 0 and 2 * node >= self.first else 0,
                line.holding[node] if 2 * node < self.last else 0,
                _initial(line.services[node]),
            )
            for node in self.nodes
        ]

    def count(self, line: Line) -> int:
        """The number of its feasible states."""
        cells = self.cells(line)
        return prefix_counts(cells)[-1][cells[-1].widest_room]


def prefix_counts(cells: list[Cell]) -> list[tuple[int, int]]:
    """The states of the first 0, 1, ... cells, if the next node is full and if it has room."""
    counts = [(1, 1)]
    for cell in cells:
        before = counts[-1]
        full, room = (cell.sizes(room) for room in (False, True))
        counts.append(
            (full[0] * before[0] + full[1] * before[1], room[0] * before[0] + room[1] * before[1])
        )
    return counts


def phase_obstacle(line: Line, remedy: str) -> InputError | None:
    """Why the line is no Markov chain of a usable size, or None if each service is in phases."""
    for name, service in zip(line.names, line.services, strict=True):
        phases = phase_count(service)
        if phases is None:
            rule = f"service at {name} is not of phase type, so the line is no Markov chain"
            if line.service:
                return InputError("model.service", rule, remedy)
            return InputError("model.scv", rule, remedy, service.scv)
        if phases > MAX_PHASES:
            rule = f"service at {name} needs {phases:,} phases, and the limit is {MAX_PHASES}"
            return TooLargeError("model.scv", rule, remedy, service.scv)
    return None


def spelled(count: int) -> str:
    """A count for a message. A long line's is beyond the range of a float."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"


@functools.lru_cache(maxsize=4096)
def _initial(service: Distribution) -> tuple[bool, ...]:
    if phase_count(service) == 1:
        return (True,)
    return tuple(share > 0 for share in as_phase_type(service).initial)
