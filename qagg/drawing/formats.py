"""A scene as SVG and as PNG."""

import io
import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise

from PIL import Image, ImageDraw

from qagg.drawing import fonts
from qagg.drawing.shapes import Circle, Path, Scene, Shape, Text

_DASH, _GAP = 5.0, 3.0
# From the middle of a line of text down to its baseline, as a share of the font's size.
_BASELINE = 0.36
_PIXELS_PER_POINT, _SMOOTHING = 2.0, 2
_MOST_PIXELS, _LONGEST_SIDE = 20_000_000, 30_000


def svg(scene: Scene) -> str:
    """One `<svg>` element that refers to nothing outside itself. Users' text stays text."""
    width, height = math.ceil(scene.size.real), math.ceil(scene.size.imag)
    size = f'width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size} '
            f'font-family="{fonts.FAMILY}" text-anchor="middle" stroke-linejoin="round">',
            f'<rect width="{width}" height="{height}" fill="#ffffff"/>',
            *map(_element, scene.shapes),
            "</svg>\n",
        ]
    )


def png(scene: Scene) -> bytes:
    """Two pixels to a point, or fewer where the picture would be too large to open."""
    width, height = scene.size.real, scene.size.imag
    fitting = math.sqrt(_MOST_PIXELS / (width * height)), _LONGEST_SIDE / max(width, height)
    scale = min(_PIXELS_PER_POINT, *fitting) * _SMOOTHING
    image = Image.new("RGB", (math.ceil(width * scale), math.ceil(height * scale)), "#ffffff")
    pen = ImageDraw.Draw(image)
    for shape in scene.shapes:
        _paint(pen, shape, scale)
    picture = io.BytesIO()
    image.reduce(_SMOOTHING).save(picture, "PNG", dpi=(72 * scale / _SMOOTHING,) * 2)
    return picture.getvalue()


def _element(shape: Shape) -> str:
    if isinstance(shape, Text):
        label, size = shape.label, fonts.size(shape.label)
        place = f'x="{shape.centre.real:.1f}" y="{shape.centre.imag + _BASELINE * size:.1f}"'
        weight = ' font-weight="bold"' * label.bold
        text = escape("".join(sign if sign.isprintable() else " " for sign in label.text))
        return f'<text {place} font-size="{size}"{weight} fill="{label.colour}">{text}</text>'
    paint = f'fill="{shape.fill or "none"}"'
    paint += f' stroke="{shape.stroke}" stroke-width="{shape.width}"' if shape.stroke else ""
    if isinstance(shape, Circle):
        centre = f'cx="{shape.centre.real:.1f}" cy="{shape.centre.imag:.1f}"'
        return f'<circle {centre} r="{shape.radius}" {paint}/>'
    points = " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in shape.points)
    paint += f' stroke-dasharray="{_DASH} {_GAP}"' * shape.dashed
    return f'<{"polygon" if shape.fill else "polyline"} points="{points}" {paint}/>'


def _paint(pen: ImageDraw.ImageDraw, shape: Shape, scale: float) -> None:
    def pixels(points: Sequence[complex]) -> list[tuple[float, float]]:
        return [(point.real * scale, point.imag * scale) for point in points]

    if isinstance(shape, Text):
        label, size = shape.label, fonts.size(shape.label)
        (place,) = pixels([shape.centre + 1j * _BASELINE * size])
        pen.text(
            place, label.text, label.colour, fonts.font(label.bold, max(size * scale, 1)), "ms"
        )
        return
    width = max(round(shape.width * scale), 1)
    if isinstance(shape, Circle):
        corner = (shape.radius + shape.width / 2) * (1 + 1j)
        corners = pixels([shape.centre - corner, shape.centre + corner])
        pen.ellipse(corners, shape.fill, shape.stroke, width)
        return
    if shape.fill not in (None, "none"):
        pen.polygon(pixels(shape.points), shape.fill)
    for stroke in _strokes(shape) if shape.stroke else ():
        pen.line(pixels(stroke), shape.stroke, width, "curve")


def _strokes(path: Path) -> Iterator[Sequence[complex]]:
    """The unbroken lines of a path: the whole of it, or its dashes."""
    points = [*path.points, *path.points[:2]] if path.fill else path.points
    if not path.dashed:
        yield points
        return
    for start, end in pairwise(points):
        length = abs(end - start)
        for offset in range(0, math.ceil(length), round(_DASH + _GAP)):
            ends = offset, min(offset + _DASH, length)
            yield [start + (end - start) * along / length for along in ends]
