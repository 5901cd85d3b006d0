"""Take needless bends out of the lines. To the linear program, two steps cost as much as one."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from qagg.drawing.columns import Columns, Slot
from qagg.drawing.heights import BOX_BOTTOM, BOX_TOP, GAP, Heights
from qagg.models.graphs import reached

_ROUNDS = 4
_ROUNDING = 1.1  # Heights are whole points.


class _Column(NamedTuple):
    slots: list[Slot]
    boxes: list[int]


def level(columns: Columns, heights: Heights) -> None:
    """Move slots in `heights`, alone or as a level run, wherever that leaves fewer bends."""
    levels, neighbours, by_column = heights.slots, defaultdict(list), _by_column(columns)
    hops = (pairwise(stop.slot for stop in way) for way in columns.ways)
    for first, second in dict.fromkeys(hop for way in hops for hop in way):
        if first.column != second.column:
            neighbours[first].append(second)
            neighbours[second].append(first)

    def move(run: set[Slot], height: float) -> bool:
        others = [levels[other] for slot in run for other in neighbours[slot] if other not in run]
        for new in sorted(set(others), key=lambda new: (-others.count(new), abs(new - height))):
            if others.count(new) > others.count(height) and all(
                _fits(slot, new, columns, heights, by_column[slot.column]) for slot in run
            ):
                levels.update(dict.fromkeys(run, new))
                return True
        return False

    for _ in range(_ROUNDS):
        moved = [move({slot}, levels[slot]) for slot in list(neighbours)]
        seen: set[Slot] = set()
        even = {s: [o for o in own if levels[o] == levels[s]] for s, own in neighbours.items()}
        for slot in (slot for slot in even if slot not in seen):
            seen |= (run := reached(even, [slot]))
            moved.append(move(run, levels[slot]))
        if not any(moved):
            return


def _by_column(columns: Columns) -> dict[int, _Column]:
    found: dict[int, _Column] = defaultdict(lambda: _Column([], []))
    for slot in (slot for slot, size in columns.sizes.items() if size):
        found[slot.column].slots.append(slot)
    for box, span in columns.spans().items():
        for number in span:
            found[number].boxes.append(box)
    return found


def _fits(slot: Slot, height: float, columns: Columns, heights: Heights, column: _Column) -> bool:
    """Whether `slot` can go to `height` without meeting another slot or the side of a box."""
    half, old = columns.sizes[slot].imag / 2 - _ROUNDING, heights.slots[slot]
    top, bottom = min(old, height) - half, max(old, height) + half
    if slot.box is not None:
        first, last = heights.boxes[slot.box]
        if top < first + BOX_TOP or bottom > last - BOX_BOTTOM:
            return False
    own = columns.boxes_around(slot.box)
    taken = [heights.boxes[box] for box in column.boxes if box not in own]
    for other in (other for other in column.slots if other != slot):
        middle, reach = heights.slots[other], columns.sizes[other].imag / 2
        taken.append((middle - reach, middle + reach))
    return not any(top < last + GAP and first - GAP < bottom for first, last in taken)
