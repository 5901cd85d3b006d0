"""From a diagram and its layout to shapes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from qagg.drawing import fonts, shapes, symbols
from qagg.drawing.diagram import INK, MOST_LANES, Arrow, Box, Diagram, Label
from qagg.drawing.layout import PADDING, Layout, Route, layout_of
from qagg.drawing.shapes import Path, Scene, Shape, Text

_MARGIN, _TRACK, _LANE, _HEAD, _CORNER = 14.0, 10.0, 2.6, 8.0, 6.0
_FILLS = {True: "#f4f5fc", False: "#fdf8ec"}  # Of a box, by whether it is dashed.
_LEAST_WIDTH, _LEGEND_GAP = 320.0, 22.0
# Stations this close to the busiest are bottlenecks too.
_TIE = 0.999


def scene_of(diagram: Diagram, title: str | None) -> Scene:
    """The whole picture: the title, the model, and the legend under it."""
    diagram, lanes = _with_bottleneck(diagram), _lanes(diagram)
    layout = layout_of(diagram, _TRACK + 2 * max(lanes.values()))
    parts = list(_model(diagram, layout, lanes))
    first, last = shapes.bounds(parts)
    width = max((last - first).real, _LEAST_WIDTH)
    parts += _flowed(diagram.legend, complex(first.real, last.imag + _MARGIN), width)
    parts += _flowed([Label(title, INK, True)] if title else [], first - 2j * _MARGIN, width)
    first, last = shapes.bounds(parts)
    margin = complex(_MARGIN, _MARGIN)
    return Scene(last - first + 2 * margin, [shapes.moved(p, margin - first) for p in parts])


def _model(diagram: Diagram, layout: Layout, lanes: Mapping[str, float]) -> Iterator[Shape]:
    boxes = list(zip(diagram.boxes, layout.frames, strict=True))
    arrows = list(zip(diagram.arrows, layout.routes, strict=True))
    for box, frame in boxes:
        yield Path(shapes.rectangle(*frame), box.label.colour, _FILLS[box.dashed], 1.0, box.dashed)
    for arrow, route in arrows:
        yield from _arrow(arrow, route, lanes)
    for arrow, route in arrows:
        yield from _on_ground(arrow.labels, route.label, _ground(diagram, layout, route.label))
    for box, frame in boxes:
        yield from _title(box, frame, layout.routes)
    for key, node in diagram.nodes.items():
        yield from symbols.drawn(node, layout.centres[key])


def side_by_side(scenes: Sequence[Scene]) -> Scene:
    """One scene with these next to each other."""
    size, parts = 0j, []
    for scene in scenes:
        parts += [shapes.moved(part, size.real) for part in scene.shapes]
        size = complex(size.real + scene.size.real, max(size.imag, scene.size.imag))
    return Scene(size, parts)


def _with_bottleneck(diagram: Diagram) -> Diagram:
    busy = {key: node.utilization for key, node in diagram.nodes.items() if node.utilization}
    busiest = [key for key, share in busy.items() if share >= _TIE * max(busy.values())]
    if len(busiest) == len(busy):
        return diagram
    marked = {key: replace(diagram.nodes[key], is_bottleneck=True) for key in busiest}
    more = f" and {len(busiest) - 3} more" * (len(busiest) > 3)
    remark = Label(f"bottleneck: {', '.join(busiest[:3])}{more}", symbols.RED, True)
    return replace(diagram, nodes=diagram.nodes | marked, legend=[*diagram.legend, remark])


def _title(box: Box, frame: tuple[complex, complex], routes: Sequence[Route]) -> list[Shape]:
    """A box's label, at the first place along its top that no line crosses, or else at the left."""
    size = shapes.extent([box.label])
    corner = frame[0] + complex(PADDING, 4)
    hops = (hop for route in routes for hop in pairwise(route.points))
    taken = [a.real for a, b in hops if min(a.imag, b.imag) < corner.imag < max(a.imag, b.imag)]
    starts = [corner.real, *sorted(x + PADDING for x in taken if x > corner.real)]
    free = (
        start
        for start in starts
        if start + size.real < frame[1].real
        and not any(start - PADDING < x < start + size.real + PADDING for x in taken)
    )
    corner = complex(next(free, corner.real), corner.imag)
    return _on_ground([box.label], corner + size / 2, _FILLS[box.dashed])


def _on_ground(labels: Sequence[Label], centre: complex, ground: str) -> list[Shape]:
    """`labels` on a patch that hides the lines under them."""
    half = shapes.extent(labels) / 2 + 2
    patch = Path(shapes.rectangle(centre - half, centre + half), None, ground)
    return [patch, *shapes.stacked(labels, centre - 1j * half.imag)] if labels else []


def _ground(diagram: Diagram, layout: Layout, point: complex) -> str:
    fills = [symbols.WHITE]
    for box, (first, last) in zip(diagram.boxes, layout.frames, strict=True):
        inside = first.real < point.real < last.real and first.imag < point.imag < last.imag
        fills += [_FILLS[box.dashed]] * inside
    return fills[-1]


def _lanes(diagram: Diagram) -> dict[str, float]:
    """How far each colour keeps to one side of a line. With too many, they share its middle."""
    colours = list(dict.fromkeys(colour for arrow in diagram.arrows for colour in arrow.colours))
    step = _LANE * (len(colours) <= MOST_LANES)
    return {colour: step * (n - (len(colours) - 1) / 2) for n, colour in enumerate(colours)}


def _arrow(arrow: Arrow, route: Route, lanes: Mapping[str, float]) -> Iterator[Shape]:
    *points, tip = route.points
    for colour in arrow.colours:
        shift = 1j * lanes[colour]
        line = shapes.rounded(shapes.beside([*points, tip - _HEAD], lanes[colour]), _CORNER)
        yield Path(line, colour, width=1.3)
        yield Path([tip + shift, line[-1] + 3j, line[-1] - 3j], None, colour)
        if route.backwards is not None:
            end = route.backwards - shift
            yield Path([end - _HEAD, end + 3j, end - 3j], None, colour)


def _flowed(labels: Sequence[Label], corner: complex, width: float) -> Iterator[Text]:
    """`labels` from left to right, on as many lines as they need."""
    place = 0j
    for label in labels:
        own = fonts.width(label)
        if place.real and place.real + own > width:
            place = 1j * (place.imag + fonts.LINE_HEIGHT + 2)
        yield Text(corner + place + complex(own, fonts.LINE_HEIGHT) / 2, label)
        place += own + _LEGEND_GAP
