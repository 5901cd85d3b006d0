"""The order of the slots in each column, from the top, with few lines that cross.

This is the layer sweep of Sugiyama's method. A column is sorted by the mean place of each slot's
neighbours in the column before it, and then slots change places wherever that saves a crossing.
A box has a slot for its top and one for its bottom in each of its columns, and moves as a whole.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from qagg.drawing.columns import Columns, Slot

# Each try starts from another order. A large model gets fewer, so that all sort this many slots.
_SORTED_SLOTS, _MOST_TRIES, _SWEEPS = 4_000, 16, 8

Group = list[Slot]  # One slot, or all that a box has in a column.
Rule = Callable[[list[Group]], list[Group]]


class Border(NamedTuple):
    """The owner of the slots along the top or the bottom of a box."""

    box: int
    is_top: bool


def order_of(columns: Columns, rng: np.random.Generator) -> list[list[Slot]]:
    """The slots of each column, with a pair of `Border` slots around those of each box."""
    sweeper = _Sweeper(columns)
    tries = min(max(_SORTED_SLOTS // len(sweeper.places), 1), _MOST_TRIES)
    best, fewest = sweeper.order, None
    for crossings in sweeper.improvements(tries, rng):
        if fewest is None or crossings < fewest:
            best, fewest = list(sweeper.order), crossings
        if not fewest:
            break
    return sweeper.upright(best, list(columns.nodes.values()))


class _Sweeper:
    def __init__(self, columns: Columns) -> None:
        self.nests = {
            box: columns.boxes_around(box)[::-1] for box in (None, *range(len(columns.parents)))
        }
        borders = [
            [Slot(Border(box, is_top), number, box) for number in span]
            for box, span in columns.spans().items()
            for is_top in (True, False)
        ]
        self.left: dict[Slot, list[Slot]] = defaultdict(list)
        self.right: dict[Slot, list[Slot]] = defaultdict(list)
        for first, second in (*columns.links, *(p for own in borders for p in pairwise(own))):
            self.right[first].append(second)
            self.left[second].append(first)
        self.order: list[list[Slot]] = [[] for _ in range(max(s.column for s in columns.sizes) + 1)]
        self.places: dict[Slot, int] = {}
        for slot in (*columns.sizes, *(slot for own in borders for slot in own)):
            self.places[slot] = len(self.order[slot.column])
            self.order[slot.column].append(slot)

    def improvements(self, tries: int, rng: np.random.Generator) -> Iterator[int]:
        """The crossings after each sweep. The first try starts from the model's own order."""
        for _ in range(tries):
            for sweep in range(_SWEEPS):
                self._sweep(rightwards=sweep % 2 == 0)
                yield sum(map(self._crossings, self.order))
            for number in range(len(self.order)):
                self._arrange(number, lambda own: [own[n] for n in rng.permutation(len(own))])

    def upright(self, order: list[list[Slot]], nodes: list[Slot]) -> list[list[Slot]]:
        """`order` or its mirror image, whichever has more of `nodes` in their own order."""
        numbers = {slot: number for number, slot in enumerate(nodes)}
        listed = ([numbers[slot] for slot in column if slot in numbers] for column in order)
        if sum(1 if a < b else -1 for own in listed for a, b in pairwise(own)) >= 0:
            return order
        return [self._arranged(column, 0, lambda groups: groups[::-1]) for column in order]

    def _sweep(self, rightwards: bool) -> None:
        numbers, behind = range(len(self.order)), self.left if rightwards else self.right
        for number in numbers if rightwards else reversed(numbers):
            self._arrange(number, lambda groups: self._sorted(groups, behind))
        # Changes that save nothing can open the way for some that do.
        for least in (0, 1) if rightwards else (1, 1):
            for number in numbers:
                self._arrange(number, partial(self._exchanged, least=least))

    def _arrange(self, number: int, rule: Rule) -> None:
        self.order[number] = self._arranged(self.order[number], 0, rule)
        self.places.update((slot, place) for place, slot in enumerate(self.order[number]))

    def _arranged(self, slots: Group, depth: int, rule: Rule) -> Group:
        """`rule` orders the slots and boxes that are `depth` boxes deep, then those inside."""
        groups: dict[Slot | int, Group] = defaultdict(list)
        for slot in slots:
            nest = self.nests[slot.box]
            groups[nest[depth] if len(nest) > depth else slot].append(slot)
        arranged = []
        for group in rule(list(groups.values())):
            arranged += self._framed(group, depth + 1, rule) if len(group) > 1 else group
        return arranged

    def _framed(self, group: Group, depth: int, rule: Rule) -> Group:
        box, column = self.nests[group[0].box][depth - 1], group[0].column
        top, bottom = (Slot(Border(box, is_top), column, box) for is_top in (True, False))
        inside = [slot for slot in group if slot not in (top, bottom)]
        return [top, *self._arranged(inside, depth, rule), bottom]

    def _sorted(self, groups: list[Group], behind: dict[Slot, list[Slot]]) -> list[Group]:
        """By their neighbours `behind`. A group that has none keeps its place."""
        means = {
            number: fmean(places)
            for number, group in enumerate(groups)
            if (places := self._ends(group, behind))
        }
        moved = iter(sorted(means, key=means.__getitem__))
        order = [next(moved) if number in means else number for number in range(len(groups))]
        # Boxes that go on from the column behind must keep the order that they have there.
        tops = {
            number: min(places)
            for number, group in enumerate(groups)
            if (places := self._ends([s for s in group if isinstance(s.owner, Border)], behind))
        }
        kept = iter(sorted(tops, key=tops.__getitem__))
        return [groups[next(kept) if number in tops else number] for number in order]

    def _exchanged(self, groups: list[Group], least: int) -> list[Group]:
        """Each group rises while that saves `least` crossings, but no box passes another."""
        for number in range(1, len(groups)):
            for lower in range(number, 0, -1):
                above, below = groups[lower - 1 : lower + 1]
                if min(len(above), len(below)) > 1 or not self._saves(above, below, least):
                    break
                groups[lower - 1 : lower + 1] = below, above
        return groups

    def _saves(self, above: Group, below: Group, least: int) -> bool:
        """Whether the lines of the two cross, and `least` fewer would if they changed places."""
        sides = ((self._ends(above, s), self._ends(below, s)) for s in (self.left, self.right))
        signs = [(a > b) - (a < b) for upper, lower in sides for a in upper for b in lower]
        return 1 in signs and sum(signs) >= least

    def _ends(self, group: Group, side: dict[Slot, list[Slot]]) -> list[int]:
        return [self.places[other] for slot in group for other in side[slot]]

    def _crossings(self, column: list[Slot]) -> int:
        """Between `column` and the next."""
        passed, crossings = list[int](), 0
        for end in (end for slot in column for end in sorted(self._ends([slot], self.right))):
            crossings += len(passed) - bisect_right(passed, end)
            insort(passed, end)
        return crossings
