"""Positions for the nodes, arrows and boxes of a diagram."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qagg.drawing import channels, fonts, levelling, symbols
from qagg.drawing.columns import Columns, Slot, Stop, columns_of
from qagg.drawing.diagram import Diagram
from qagg.drawing.heights import Heights, heights_of

PADDING = 9.0  # Between a box and what it holds.
_BEFORE_NODES, _BEFORE_LABELS, _AFTER = 16.0, 7.0, 5.0


class Route(NamedTuple):
    """The corners of an arrow, from one symbol to the other, and the centre of its labels.

    Attributes:
        backwards: A point at which it runs from right to left, if it does.
    """

    points: list[complex]
    label: complex
    backwards: complex | None


class Layout(NamedTuple):
    """`frames` has the top left and the bottom right corner of each box."""

    centres: dict[str, complex]
    routes: list[Route]
    frames: list[tuple[complex, complex]]


def layout_of(diagram: Diagram, track: float) -> Layout:
    """`track` is the room between parallel lines."""
    columns = columns_of(diagram)
    # With one seed, a model always has the same picture.
    heights = heights_of(columns, np.random.default_rng(0))
    levelling.level(columns, heights)
    grid = _Grid(diagram, columns, heights, track)
    routes = [grid.route(way) for way in columns.ways]
    centres = {key: grid.centre(slot) for key, slot in columns.nodes.items()}
    return Layout(centres, routes, grid.frames(routes))


class _Grid:
    """The x of each column and track, given the heights."""

    def __init__(self, diagram: Diagram, columns: Columns, heights: Heights, track: float) -> None:
        self.diagram, self.columns, self.heights, self.track = diagram, columns, heights, track
        self.tracks = channels.tracks_of(columns.ways, heights.slots)
        self.members = defaultdict(list)
        for slot in (slot for slot, size in columns.sizes.items() if size):
            for box in columns.boxes_around(slot.box):
                self.members[box].append(slot)
        self.widths: dict[int, float] = defaultdict(float)
        for slot, size in columns.sizes.items():
            self.widths[slot.column] = max(self.widths[slot.column], size.real)
        self._fit_titles()
        self.middles: dict[int, float] = {}
        self.first_tracks: dict[int, float] = {}
        self._spread()

    def centre(self, slot: Slot) -> complex:
        return complex(self.middles[slot.column], self.heights.slots[slot])

    def route(self, way: list[Stop]) -> Route:
        tail, label, *_, head = (stop.slot for stop in way)
        points = [self.centre(tail) + self._half_width(tail)]
        for start, end in channels.hops(way):
            levels = [self.heights.slots[port.slot] for port in (start, end)]
            if levels[0] != levels[1]:
                x = self.first_tracks[start.channel] + self.track * self.tracks[start]
                points += [complex(x, level) for level in levels]
        points.append(self.centre(head) - self._half_width(head))
        backwards = self.centre(way[-2].slot) if way[-2].leftwards else None
        return Route(points, self.centre(label), backwards)

    def frames(self, routes: list[Route]) -> list[tuple[complex, complex]]:
        """A box reaches around its slots, the arrows among its nodes and the boxes inside it."""
        reach: dict[int | None, list[float]] = defaultdict(list)
        frames = []
        for number, box in reversed(list(enumerate(self.diagram.boxes))):
            xs = reach[number]
            for column in {slot.column for slot in self.members[number]}:
                xs += [self.middles[column] + side * self.widths[column] / 2 for side in (-1, 1)]
            for arrow, route in zip(self.diagram.arrows, routes, strict=True):
                xs += (
                    [p.real for p in route.points] if {arrow.tail, arrow.head} <= box.nodes else []
                )
            left, right, (top, bottom) = min(xs), max(xs), self.heights.boxes[number]
            reach[self.columns.parents[number]] += [left - PADDING, right + PADDING]
            frames.append((complex(left - PADDING, top), complex(right + PADDING, bottom)))
        return frames[::-1]

    def _half_width(self, slot: Slot) -> float:
        return symbols.size(self.diagram.nodes[str(slot.owner)]).real / 2

    def _span(self, box: int) -> range:
        taken = [slot.column for slot in self.members[box]]
        return range(min(taken), max(taken) + 1)

    def _fit_titles(self) -> None:
        for number, box in enumerate(self.diagram.boxes):
            span = self._span(number)
            channels_inside = (len(span) - 1) * (_BEFORE_LABELS + _AFTER)
            lacking = fonts.width(box.label) - sum(self.widths[c] for c in span) - channels_inside
            self.widths[span[0]] += max(lacking, 0)

    def _spread(self) -> None:
        """A channel holds the right sides of boxes, then its tracks, then left sides."""
        counts: dict[int, int] = defaultdict(int)
        for port, track in self.tracks.items():
            counts[port.channel] = max(counts[port.channel], track + 1)
        spans = [self._span(number) for number in range(len(self.diagram.boxes))]
        x = 0.0
        for column in range(max(self.widths) + 2):
            x += _AFTER + PADDING * self._depth([span[-1] == column - 1 for span in spans])
            self.first_tracks[column] = x + self.track / 2
            x += self.track * counts[column] + (_BEFORE_NODES if column % 2 else _BEFORE_LABELS)
            x += PADDING * self._depth([span[0] == column for span in spans])
            self.middles[column] = x + self.widths[column] / 2
            x += self.widths[column]

    def _depth(self, chosen: list[bool]) -> int:
        """The most of the `chosen` boxes that lie one inside the other."""
        nests = (self.columns.boxes_around(box) for box in range(len(chosen)))
        return max((sum(chosen[box] for box in nest) for nest in nests), default=0)
