"""The three shapes that every picture is made of. Points are complex numbers, with y downwards."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from qagg.drawing import fonts
from qagg.drawing.diagram import INK, Label


class Path(NamedTuple):
    """Straight lines through `points`. One with a `fill` is closed."""

    points: Sequence[complex]
    stroke: str | None = INK
    fill: str | None = None
    width: float = 1.2
    dashed: bool = False


class Circle(NamedTuple):
    centre: complex
    radius: float
    stroke: str = INK
    fill: str = "#ffffff"
    width: float = 1.2


class Text(NamedTuple):
    centre: complex
    label: Label


Shape = Path | Circle | Text


class Scene(NamedTuple):
    """Shapes in the order of painting, all between 0 and the corner `size`."""

    size: complex
    shapes: Sequence[Shape]


def rectangle(corner: complex, opposite: complex) -> list[complex]:
    across = opposite.real - corner.real
    return [corner, corner + across, opposite, opposite - across]


def beside(points: Sequence[complex], distance: float) -> list[complex]:
    """The line that runs `distance` to the right of one that has only right angles."""
    sides = [0, *(1j * distance * (b - a) / abs(b - a) for a, b in pairwise(points)), 0]
    return [point + sum(pair) for point, pair in zip(points, pairwise(sides), strict=True)]


def rounded(points: Sequence[complex], radius: float) -> list[complex]:
    """A line with curves in place of its corners."""
    line = [points[0]]
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        reach = min(radius, abs(before - corner) / 2, abs(after - corner) / 2)
        back, on = ((end - corner) * reach / (abs(end - corner) or 1) for end in (before, after))
        line += [corner + (1 - t) ** 2 * back + t**2 * on for t in (0, 0.25, 0.5, 0.75, 1)]
    return [*line, points[-1]]


def moved(shape: Shape, by: complex) -> Shape:
    if isinstance(shape, Path):
        return shape._replace(points=[point + by for point in shape.points])
    return shape._replace(centre=shape.centre + by)


def bounds(parts: Iterable[Shape]) -> tuple[complex, complex]:
    """The top left and bottom right corner of the rectangle around `parts`."""
    points: list[complex] = []
    for part in parts:
        if isinstance(part, Path):
            points += part.points
        else:
            half = extent([part.label]) / 2 if isinstance(part, Text) else part.radius * (1 + 1j)
            points += [part.centre - half, part.centre + half]
    xs, ys = [point.real for point in points], [point.imag for point in points]
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def stacked(labels: Sequence[Label], top: complex) -> list[Text]:
    """`labels` as centred lines, downwards from `top`."""
    return [Text(top + 1j * fonts.LINE_HEIGHT * (n + 0.5), text) for n, text in enumerate(labels)]


def extent(labels: Sequence[Label]) -> complex:
    """The width and height of `labels` when they are stacked."""
    return complex(max(map(fonts.width, labels), default=0), fonts.LINE_HEIGHT * len(labels))
