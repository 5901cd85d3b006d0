"""The textbook's symbols. Jobs enter each on the left and leave on the right, at its middle."""

from collections.abc import Callable

from qagg.drawing import shapes
from qagg.drawing.diagram import GREY, INK, Label, Node, Symbol
from qagg.drawing.shapes import Circle, Path, Shape

RED, WHITE = "#c01c28", "#ffffff"
_GAP = 3.0
_QUEUE, _MOST_SERVERS = 34.0, 3
# The colour of a server, from idle to always busy.
_HEAT = ((255, 255, 255), (255, 240, 190), (253, 204, 120), (245, 140, 80), (215, 48, 39))


def size(node: Node) -> complex:
    """The width and height of the symbol alone."""
    if node.symbol == Symbol.QUEUE:
        servers = min(node.servers, _MOST_SERVERS)
        return complex(_QUEUE + 26, 26) if servers == 1 else complex(_QUEUE + 38, 18 * servers)
    return _SYMBOLS[node.symbol][0]


def room(node: Node) -> complex:
    """The size of a box that has the symbol at its centre, and holds its labels too."""
    own, above, below = size(node), shapes.extent(_above(node)), shapes.extent(node.details)
    width = max(own.real, above.real, below.real) + 2 * _GAP
    return complex(width, own.imag + 2 * (_GAP + max(above.imag, below.imag)))


def drawn(node: Node, centre: complex) -> list[Shape]:
    """The symbol with its labels."""
    half, above = size(node) / 2, _above(node)
    top = centre - 1j * (half.imag + _GAP + shapes.extent(above).imag)
    symbol = _queue if node.symbol == Symbol.QUEUE else _SYMBOLS[node.symbol][1]
    return [
        *symbol(node, centre, half),
        *shapes.stacked(above, top),
        *shapes.stacked(node.details, centre + 1j * (half.imag + _GAP)),
    ]


def _above(node: Node) -> list[Label]:
    lines = [node.name] if node.name else []
    if node.utilization is not None:
        busy = f"{100 * node.utilization:.{0 if 0.01 <= node.utilization < 0.995 else 1}f}% busy"
        lines.append(Label(busy, RED if node.is_bottleneck else INK, node.is_bottleneck))
    return lines


def _heat(utilization: float | None) -> str:
    position = min(max(utilization or 0.0, 0.0), 1.0) * (len(_HEAT) - 1)
    step = min(int(position), len(_HEAT) - 2)
    pairs = zip(_HEAT[step], _HEAT[step + 1], strict=True)
    return "#" + "".join(f"{round(a + (b - a) * (position - step)):02x}" for a, b in pairs)


def _queue(node: Node, centre: complex, half: complex) -> list[Shape]:
    """Waiting places, closed at the back if their number is bounded, and then the servers."""
    back = centre - half.real
    front = back + _QUEUE
    walls = [back - 10j, front - 10j, front + 10j, back + 10j]
    ink, width = (RED, 2.2) if node.is_bottleneck else (INK, 1.2)
    parts: list[Shape] = [Path(walls, None, WHITE)]
    parts += [Path([front - x - 10j, front - x + 10j], GREY, width=0.9) for x in (7, 14, 21)]
    parts.append(Path(walls, ink, "none" if node.bounded else None, width))
    if node.servers == 1:
        return [*parts, Circle(front + 13, 13, ink, _heat(node.utilization), width)]
    servers = _side_by_side(front, centre + half.real, min(node.servers, _MOST_SERVERS), 8)
    return [
        *parts,
        *servers[0],
        *(Circle(c, 8, ink, _heat(node.utilization), width) for c in servers[1]),
    ]


def _side_by_side(
    left: complex, right: complex, count: int, radius: float
) -> tuple[list[Shape], list[complex]]:
    """The lines that fan out to parallel servers and back, and the centres of those."""
    middle = (left + right) / 2
    centres = [middle + 1j * (2 * radius + 2) * (n - (count - 1) / 2) for n in range(count)]
    lines = [Path([left, c - radius, c + radius, right], GREY, width=0.9) for c in centres]
    return [*lines], centres


def _delay(_: Node, centre: complex, half: complex) -> list[Shape]:
    lines, (first, middle, last) = _side_by_side(centre - half.real, centre + half.real, 3, 6.5)
    dots = [Circle(middle + 1j * y, 0.6, fill=INK) for y in (-4, 0, 4)]
    return [lines[0], lines[2], Circle(first, 6.5), *dots, Circle(last, 6.5)]


def _stand_in(_: Node, centre: complex, half: complex) -> list[Shape]:
    """A server with an arrow through it is the usual sign for one that depends on its load."""
    frame = Path(shapes.rectangle(centre - half, centre + half), "#4a4f8c", "#eceefa")
    tip = centre + 15 - 13j
    arrow = [Path([centre - 15 + 13j, tip]), Path([tip - 7 + 1j, tip, tip - 2 + 7j])]
    return [frame, Circle(centre, 11), *arrow]


def _source(node: Node, centre: complex, half: complex) -> list[Shape]:
    colour = node.name.colour if node.name else INK
    return [Circle(centre, half.real, colour, colour)]


def _exit(_: Node, centre: complex, half: complex) -> list[Shape]:
    return [Circle(centre, half.real), Circle(centre, half.real / 2, fill=INK)]


def _triangle(node: Node, centre: complex, half: complex) -> list[Shape]:
    tip = -half.real if node.symbol == Symbol.FORK else half.real
    corners = [centre + tip, centre - tip - 1j * half.imag, centre - tip + 1j * half.imag]
    return [Path(corners, INK, "#e6e9ee")]


def _diamond(_: Node, centre: complex, half: complex) -> list[Shape]:
    return [Path([centre + half.real * turn for turn in (1, 1j, -1, -1j)], INK, "#e6e9ee")]


_SYMBOLS: dict[Symbol, tuple[complex, Callable[[Node, complex, complex], list[Shape]]]] = {
    Symbol.DELAY: (42 + 44j, _delay),
    Symbol.STAND_IN: (54 + 36j, _stand_in),
    Symbol.SOURCE: (12 + 12j, _source),
    Symbol.EXIT: (16 + 16j, _exit),
    Symbol.FORK: (24 + 30j, _triangle),
    Symbol.JOIN: (24 + 30j, _triangle),
    Symbol.ROUTER: (20 + 20j, _diamond),
}
