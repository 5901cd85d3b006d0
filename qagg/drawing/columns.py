"""Put a diagram into columns, so that the flow reads from left to right.

Nodes take the odd columns, and the labels of the arrows that leave them take the next one. An arrow
also needs a slot in each column that it passes, which it shares with the others to the same node.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from qagg.drawing import shapes, symbols
from qagg.drawing.diagram import Arrow, Diagram, Symbol
from qagg.errors import TooLargeError
from qagg.models.graphs import reached

MAX_SLOTS = 20_000

_LINE = 8j  # The room for a line that passes a column.
_AROUND_LABEL = 8 + 2j


class Slot(NamedTuple):
    """A place in a column, for a node, a label or a line. `box` is the innermost around it."""

    owner: Hashable
    column: int
    box: int | None


class Stop(NamedTuple):
    """A slot on an arrow's way, and whether the arrow passes it from right to left."""

    slot: Slot
    leftwards: bool = False


@dataclass
class Columns:
    """The slots of a diagram.

    Attributes:
        ways: The stops of each arrow, from its tail by way of its label to its head.
        links: Pairs of slots in adjacent columns, and how much it matters that they are level.
        parents: The box that is next around each box.
    """

    nodes: dict[str, Slot] = field(default_factory=dict)
    sizes: dict[Slot, complex] = field(default_factory=dict)
    ways: list[list[Stop]] = field(default_factory=list)
    links: dict[tuple[Slot, Slot], int] = field(default_factory=dict)
    parents: list[int | None] = field(default_factory=list)

    def boxes_around(self, box: int | None) -> list[int]:
        """`box` and the boxes around it, innermost first."""
        return [] if box is None else [box, *self.boxes_around(self.parents[box])]

    def spans(self) -> dict[int, range]:
        """The columns that each box covers. It may have no slot in some of them."""
        taken = defaultdict(list)
        for slot in self.sizes:
            for box in self.boxes_around(slot.box):
                taken[box].append(slot.column)
        return {box: range(min(own), max(own) + 1) for box, own in taken.items()}


def columns_of(diagram: Diagram) -> Columns:
    backward = _backward(diagram)
    forward = [arrow for number, arrow in enumerate(diagram.arrows) if number not in backward]
    ranks = _ranks(list(diagram.nodes), forward)
    for key in (key for key, node in diagram.nodes.items() if node.symbol == Symbol.EXIT):
        ranks[key] = max(rank for other, rank in ranks.items() if other != key) + 1
    builder = _Builder(diagram, ranks)
    for number, arrow in enumerate(diagram.arrows):
        builder.add(number, arrow)
        if len(builder.columns.sizes) > MAX_SLOTS:
            rule = f"needs more than the limit of {MAX_SLOTS:,} places for its symbols and lines"
            raise TooLargeError("model", rule, "Draw a part of it.")
    return builder.columns


def _backward(diagram: Diagram) -> set[int]:
    """The arrows that close a cycle, once those along the likeliest ways are in place."""
    backward = {number for number, arrow in enumerate(diagram.arrows) if arrow.returns}
    arrows = {number: arrow for number, arrow in enumerate(diagram.arrows) if not arrow.returns}
    place = _by_likeliest_way(list(diagram.nodes), arrows.values())
    against = {n for n, arrow in arrows.items() if place[arrow.head] <= place[arrow.tail]}
    after: dict[str, list[str]] = defaultdict(list)
    for number in sorted(arrows, key=lambda n: (n in against, -arrows[n].weight)):
        arrow = arrows[number]
        if number in against and arrow.tail in reached(after, [arrow.head]):
            backward.add(number)
        else:
            after[arrow.tail].append(arrow.head)
    return backward


def _by_likeliest_way(keys: Sequence[str], arrows: Iterable[Arrow]) -> dict[str, int]:
    """The nodes, numbered as Dijkstra's search finds them from each of `keys` in turn."""
    leaving, place = defaultdict(list), dict[str, int]()
    for arrow in arrows:
        leaving[arrow.tail].append(arrow)
    for start in keys:
        ways = [(-1.0, 0, start)]  # Minus its probability, its length and its end.
        while ways:
            odds, length, key = heappop(ways)
            if key not in place:
                place[key] = len(place)
                for arrow in leaving[key]:
                    heappush(ways, (odds * arrow.weight, length + 1, arrow.head))
    return place


def _ranks(keys: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, int]:
    """Each node as far left as it can be, but one that nothing leads to just before the next."""
    before: dict[str, list[str]] = {key: [] for key in keys}
    after = defaultdict(list)
    for arrow in arrows:
        before[arrow.head].append(arrow.tail)
        after[arrow.tail].append(arrow.head)
    ranks: dict[str, int] = {}
    for key in TopologicalSorter(before).static_order():
        ranks[key] = max((ranks[other] + 1 for other in before[key]), default=0)
    firsts = (key for key in keys if after[key] and not before[key])
    return ranks | {key: min(ranks[other] for other in after[key]) - 1 for key in firsts}


class _Builder:
    def __init__(self, diagram: Diagram, ranks: dict[str, int]) -> None:
        self.boxes, self.columns = diagram.boxes, Columns()
        self.columns.parents += [self._innermost(b.nodes, n) for n, b in enumerate(self.boxes)]
        for key, node in diagram.nodes.items():
            slot = Slot(key, 2 * ranks[key] + 1, self._innermost({key}, len(self.boxes)))
            self.columns.nodes[key], self.columns.sizes[slot] = slot, symbols.room(node)
        self.leaving = Counter(arrow.tail for arrow in diagram.arrows)
        self.coming = Counter(arrow.head for arrow in diagram.arrows)
        taken = [[self.columns.nodes[key].column for key in box.nodes] for box in self.boxes]
        self.spans = [range(min(columns), max(columns) + 1) for columns in taken]

    def add(self, number: int, arrow: Arrow) -> None:
        tail, head = self.columns.nodes[arrow.tail], self.columns.nodes[arrow.head]
        of_tail, of_head = (self.columns.boxes_around(slot.box) for slot in (tail, head))
        shared = [box for box in of_tail if box in of_head]
        size = shapes.extent(arrow.labels) + _AROUND_LABEL if arrow.labels else _LINE
        label = self._slot(number, tail.column + 1, of_tail, shared, size)
        weight = 2 + 2 * round(4 * arrow.weight)
        if head.column > tail.column:
            near = [*(box for box in of_head if box not in shared), *of_tail]
            passed = range(label.column + 1, head.column)
            line = [self._slot((head, "on"), column, near, shared) for column in passed]
            # A label lines up with the end that has fewer arrows.
            parts = self.leaving[arrow.tail] > self.coming[arrow.head] or bool(line)
            self._link([tail, label], weight + (not parts))
            self._link([label, *line, head], weight + parts)
            self.columns.ways.append([*map(Stop, (tail, label, *line, head))])
            return
        passed = range(head.column, label.column + 1)
        line = [self._slot((head, "back"), column, shared, shared) for column in passed]
        # Two slots that nothing is drawn in keep the line's ends beside the nodes.
        left = self._slot((head, "left"), head.column - 1, shared, [], 0j)
        right = self._slot((head, "right"), label.column + 1, shared, [], 0j)
        self._link([tail, label], weight - 1)
        self._link([label, right], 1)
        self._link([left, head], 1)
        self._link([left, *line, right], 1)
        back = [Stop(slot, leftwards=True) for slot in reversed(line)]
        self.columns.ways.append([Stop(tail), Stop(label), *back, Stop(head)])

    def _slot(
        self,
        owner: Hashable,
        column: int,
        near: list[int],
        shared: list[int],
        size: complex = _LINE,
    ) -> Slot:
        """A slot in the first of the boxes `near` that spans `column`, or that holds both ends."""
        box = next((box for box in near if column in self.spans[box] or box in shared), None)
        slot = Slot(owner, column, box)
        self.columns.sizes[slot] = size
        return slot

    def _link(self, slots: Sequence[Slot], weight: int) -> None:
        for pair in pairwise(slots):
            # A long line should not bend.
            is_line = all(self.columns.sizes[slot] == _LINE for slot in pair)
            self.columns.links[pair] = max(self.columns.links.get(pair, 0), weight + 8 * is_line)

    def _innermost(self, keys: frozenset[str] | set[str], before: int) -> int | None:
        holders = [number for number, box in enumerate(self.boxes[:before]) if box.nodes >= keys]
        return max(holders, default=None)
