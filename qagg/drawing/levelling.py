"""Take needless bends out of the lines. To the linear program, two steps cost as much as one."""

from collections import defaultdict
from itertools import pairwise

from qagg.drawing.columns import Columns, Slot
from qagg.drawing.heights import BOX_BOTTOM, BOX_TOP, GAP, Heights
from qagg.models.graphs import reached

_ROUNDS = 4
_ROUNDING = 1.1  # Heights are whole points.


def level(columns: Columns, heights: Heights) -> None:
    """Move slots in `heights`, alone or as a level run, wherever that leaves fewer bends."""
    levels, neighbours, by_column = heights.slots, defaultdict(list), defaultdict(list)
    hops = (pairwise(stop.slot for stop in way) for way in columns.ways)
    for first, second in dict.fromkeys(hop for way in hops for hop in way):
        if first.column != second.column:
            neighbours[first].append(second)
            neighbours[second].append(first)
    for slot in (slot for slot, size in columns.sizes.items() if size):
        by_column[slot.column].append(slot)

    def move(run: set[Slot], height: float) -> bool:
        others = [levels[other] for slot in run for other in neighbours[slot] if other not in run]
        for new in sorted(set(others), key=lambda new: (-others.count(new), abs(new - height))):
            if others.count(new) > others.count(height) and all(
                _fits(slot, new, columns, heights, by_column) for slot in run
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


def _fits(
    slot: Slot, height: float, columns: Columns, heights: Heights, by_column: dict[int, list[Slot]]
) -> bool:
    """Whether `slot` can go to `height` without meeting another slot or the side of a box."""
    half, old = columns.sizes[slot].imag / 2 - _ROUNDING, heights.slots[slot]
    top, bottom = min(old, height) - half, max(old, height) + half
    if slot.box is not None:
        first, last = heights.boxes[slot.box]
        if top < first + BOX_TOP or bottom > last - BOX_BOTTOM:
            return False
    own = columns.boxes_around(slot.box)
    for other in (other for other in by_column[slot.column] if other != slot):
        middle, reach = heights.slots[other], columns.sizes[other].imag / 2
        foreign = [heights.boxes[box] for box in columns.boxes_around(other.box) if box not in own]
        first, last = foreign[-1] if foreign else (middle - reach, middle + reach)
        if top < last + GAP and first - GAP < bottom:
            return False
    return True
