"""The height of each slot, from a linear program that keeps the lines as level as it can.

The program is that of Gansner, Koutsofios, North and Vo for Graphviz's `dot`: with the slots of
each column in order and apart, it minimizes the weighted sum of the lines' rises and falls.
"""

import math
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from qagg.drawing.columns import Columns, Slot
from qagg.drawing.ordering import Border, order_of

GAP = 8.0  # Between the slots of a column.
BOX_TOP, BOX_BOTTOM = 22.0, 10.0  # Inside a box. Its label is at the top.
# The room that the top of a box needs above and below it, and that its bottom needs.
_AROUND_BORDER = {True: (4.0, BOX_TOP - GAP), False: (BOX_BOTTOM - GAP, 4.0)}
# What a box's height costs beside a line's rise, and what it costs that a slot is low.
_BOX_WEIGHT, _SLOT_WEIGHT = 1.0, 1e-4


class Heights(NamedTuple):
    """The middle of each slot, and the top and bottom of each box."""

    slots: dict[Slot, float]
    boxes: list[tuple[float, float]]


def heights_of(columns: Columns, rng: np.random.Generator) -> Heights:
    """`rng` gives the orders that the search for few crossings starts from."""
    gaps = [
        (_unknown(upper), _unknown(lower), _distance(columns, upper, lower))
        for column in order_of(columns, rng)
        for upper, lower in pairwise(column)
    ]
    frames = [(Border(box, True), Border(box, False)) for box in range(len(columns.parents))]
    links: dict = dict.fromkeys(frames, _BOX_WEIGHT)
    links.update(columns.links)
    found = _solved([*columns.sizes, *(b for pair in frames for b in pair)], gaps, links)
    boxes = [(found[top], found[bottom]) for top, bottom in frames]
    return Heights({slot: found[slot] for slot in columns.sizes}, boxes)


def _unknown(slot: Slot) -> Hashable:
    """All the slots of a border have one height."""
    return slot.owner if isinstance(slot.owner, Border) else slot


def _distance(columns: Columns, upper: Slot, lower: Slot) -> int:
    return math.ceil(_room(columns, upper)[1] + GAP + _room(columns, lower)[0])


def _room(columns: Columns, slot: Slot) -> tuple[float, float]:
    if isinstance(slot.owner, Border):
        return _AROUND_BORDER[slot.owner.is_top]
    return (columns.sizes[slot].imag / 2,) * 2


def _solved(
    unknowns: list[Hashable], gaps: list[tuple[Hashable, Hashable, int]], links: dict
) -> dict[Hashable, float]:
    """Each link adds an unknown that lies above both its ends, and as low as it can."""
    index = {unknown: number for number, unknown in enumerate(unknowns)}
    rows = [(index[upper], index[lower], distance) for upper, lower, distance in gaps]
    costs = [_SLOT_WEIGHT] * len(unknowns)
    for ends, weight in links.items():
        for end in ends:
            rows.append((len(costs), index[end], 0))
            costs[index[end]] += weight
        costs.append(-2 * weight)
    uppers, lowers, distances = np.array(rows).T
    each = sparse.eye_array(len(costs), format="csr")
    # The distances are whole numbers, so the heights are too.
    heights = linprog(costs, each[uppers] - each[lowers], -distances, method="highs-ds").x.round()
    return dict(zip(unknowns, heights.tolist(), strict=False))
