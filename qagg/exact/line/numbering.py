"""Numbers for the states of a span, found by arithmetic and never by search.

A state is an array with a row (v, b, phase) for each node. The last node is the most significant
digit and fuller nodes come later, so all moves but those that send a job out lead to a higher
number. That is the order in which Gauss-Seidel converges fastest.
"""

import functools
from typing import NamedTuple

import numpy as np

from qagg.jit import kernel
from qagg.models.line_states import Cell, prefix_counts

VACANT, HELD, PHASE = range(3)
# What happens at a node: its phase alone changes; it holds the job it has finished; it passes that
# job on; it passes on a job that it held; a job enters it from outside the span.
TURN, HOLD, PASS, RELEASE, ENTER = range(5)


class Numbering(NamedTuple):
    """Tables by node, and then by whether the next node has room.

    Attributes:
        shapes: The ranges of v, b and the phase.
        origins: Where the node's entries begin in `digits` and `rows`.
        digits: The digit of each (v, b, phase), or -1 if it is infeasible. Those with v > 0 lead.
        rows: The (v, b, phase) of each digit.
        vacant: How many digits have v > 0.
        weights: The states of all earlier nodes, if this one is full and if it has room.
        last_room: What to assume of the node after the last.
    """

    shapes: np.ndarray
    origins: np.ndarray
    digits: np.ndarray
    rows: np.ndarray
    vacant: np.ndarray
    weights: np.ndarray
    last_room: int

    @classmethod
    def of(cls, cells: list[Cell]) -> "Numbering":
        tables = [_tables(cell, room) for cell in cells for room in (False, True)]
        lengths = [len(digits) for digits, _ in tables]
        return cls(
            np.array([_shape(cell) for cell in cells]),
            np.cumsum([0, *lengths[:-1]]).reshape(-1, 2),
            np.concatenate([digits for digits, _ in tables]),
            np.concatenate([rows for _, rows in tables]),
            np.array([[cell.sizes(room)[1] for room in (False, True)] for cell in cells]),
            np.array(prefix_counts(cells)),
            int(cells[-1].widest_room),
        )

    @property
    def size(self) -> int:
        return int(self.weights[-1, self.last_room])

    def states(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The states numbered `start` to `stop`."""
        stop = self.size if stop is None else min(stop, self.size)
        states = np.empty((stop - start, len(self.shapes), 3), np.int32)
        _states(*self[1:], start, states)
        return states

    def numbers(self, states: np.ndarray) -> np.ndarray:
        """The number of each state. Coordinates that the span hides are ignored."""
        seen = np.minimum(states, self.shapes - 1, dtype=np.int32)
        return self.after(seen, np.arange(len(seen)), 0, TURN)

    def after(
        self,
        states: np.ndarray,
        chosen: np.ndarray,
        node: int,
        event: int,
        phase: int = -1,
        refill: bool = False,
    ) -> np.ndarray:
        """The number of each chosen state after `event`, or -1 where that is infeasible.

        `phase` is the node's new phase, if any. With `refill`, a job waits to enter the first node.
        """
        numbers, state = np.empty(len(chosen), np.int32), np.empty(self.shapes.shape, np.int32)
        _after(*self, states, chosen, node, event, phase, refill, state, numbers)
        return numbers


def _shape(cell: Cell) -> tuple[int, int, int]:
    return cell.most_vacant + 1, cell.most_held + 1, len(cell.initial)


def _tables(cell: Cell, room: bool) -> tuple[np.ndarray, np.ndarray]:
    return (_remembered if np.prod(_shape(cell)) < 1000 else _tabulate)(cell, room)


def _tabulate(cell: Cell, room: bool) -> tuple[np.ndarray, np.ndarray]:
    shape = _shape(cell)
    vacant, held, phase = np.indices(shape, np.int32).reshape(3, -1)
    vacant = cell.most_vacant - vacant
    serving = (vacant + held < cell.capacity) & (room | (held < cell.most_held))
    feasible = (vacant + held <= cell.capacity) & (serving | np.array(cell.initial)[phase])
    if room:
        feasible &= held == 0
    rows = np.zeros((len(phase), 3), np.int32)
    count = int(feasible.sum())
    rows[:count] = np.stack([vacant, held, phase], axis=1)[feasible]
    digits = np.full(shape, -1, np.int32)
    digits[tuple(rows[:count].T)] = np.arange(count)
    return digits.ravel(), rows


_remembered = functools.lru_cache(maxsize=1024)(_tabulate)


@kernel(_nrt=False)
def _states(
    origins: np.ndarray,
    digits: np.ndarray,
    rows: np.ndarray,
    vacant: np.ndarray,
    weights: np.ndarray,
    last_room: int,
    start: int,
    states: np.ndarray,
) -> None:
    for index in range(len(states)):
        rest, room = start + index, last_room
        for node in range(len(origins) - 1, -1, -1):
            row, leading = origins[node, room], vacant[node, room]
            room = int(rest < leading * weights[node, 1])
            if not room:
                row, rest = row + leading, rest - leading * weights[node, 1]
            digit, rest = divmod(rest, weights[node, room])
            for part in range(3):
                states[index, node, part] = rows[row + digit, part]


@kernel(_nrt=False)
def _after(
    shapes: np.ndarray,
    origins: np.ndarray,
    digits: np.ndarray,
    rows: np.ndarray,
    vacant: np.ndarray,
    weights: np.ndarray,
    last_room: int,
    states: np.ndarray,
    chosen: np.ndarray,
    node: int,
    event: int,
    phase: int,
    refill: bool,
    state: np.ndarray,
    numbers: np.ndarray,
) -> None:
    for index in range(len(chosen)):
        for k in range(len(shapes)):
            for part in range(3):
                state[k, part] = states[chosen[index], k, part]
        if phase >= 0:
            state[node, PHASE] = phase
        _apply(state, shapes, node, event, refill)
        number, room = 0, last_room
        for k in range(len(shapes) - 1, -1, -1):
            code = (state[k, VACANT] * shapes[k, HELD] + state[k, HELD]) * shapes[k, PHASE]
            digit = digits[origins[k, room] + code + state[k, PHASE]]
            if digit < 0:
                number = -1
                break
            leading = min(digit, vacant[k, room])
            number += leading * weights[k, 1] + (digit - leading) * weights[k, 0]
            room = int(state[k, VACANT] > 0)
        numbers[index] = number


@kernel(inline="always")
def _apply(state: np.ndarray, shapes: np.ndarray, node: int, event: int, refill: bool) -> None:
    if event == ENTER:
        state[node, VACANT] -= 1
    elif event == PASS and node + 1 < len(state):
        state[node + 1, VACANT] -= 1
    elif event in (HOLD, RELEASE) and shapes[node, HELD] > 1:
        state[node, HELD] += 1 if event == HOLD else -1
    if event in (PASS, RELEASE):
        # The hole runs upstream through every node that holds a finished job.
        hole = node
        while hole > 0 and state[hole - 1, HELD] > 0:
            hole -= 1
            state[hole, HELD] -= 1
        refilled = refill and hole == 0 and state[0, VACANT] == 0
        if shapes[hole, VACANT] > 1 and not refilled:
            state[hole, VACANT] += 1
