"""The picture of a model, as the public interface gives it."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from qagg import checks
from qagg.comparison import Comparison
from qagg.drawing import formats, lines, networks
from qagg.drawing.diagram import Diagram
from qagg.drawing.scene import scene_of, side_by_side
from qagg.drawing.shapes import Scene
from qagg.errors import InputError, TooLargeError
from qagg.models.line import Line
from qagg.models.measures import Measures
from qagg.models.network import Network

SUFFIXES = (".svg", ".png")
MAX_ARROWS = 5_000


class Drawing:
    """A queueing diagram, as `qagg.draw` returns it. A notebook shows it as a picture.

    Example:
        >>> import qagg
        >>> qagg.draw(qagg.Line(capacities=[1, 2, 1])).png[:4]
        b'\\x89PNG'
    """

    def __init__(self, scene: Scene) -> None:
        self._scene = scene

    @cached_property
    def svg(self) -> str:
        """The picture as the text of an SVG file."""
        return formats.svg(self._scene)

    @cached_property
    def png(self) -> bytes:
        """The picture as the bytes of a PNG file."""
        return formats.png(self._scene)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to `path`, whose suffix must be `.svg` or `.png`."""
        suffix = checks.choice("path", Path(path).suffix.lower(), SUFFIXES, "kind of picture")
        Path(path).write_bytes(self.svg.encode() if suffix == ".svg" else self.png)

    def _repr_svg_(self) -> str:
        return self.svg


def draw(model: Network | Line, results: Measures | Comparison | None = None) -> Drawing:
    """The queueing diagram of a network or a line.

    Args:
        model: A `Network` or a `Line`.
        results: What `solve`, `simulate` or `compare` gave for it. Stations then show their
            utilization, and the busiest is red. After `compare`, a network stands beside its
            reduced form, in which a stand-in takes the place of each submodel.

    Returns:
        A `Drawing`, with `svg`, `png` and `save(path)`. A notebook shows it as a picture.

    Example:
        >>> import qagg
        >>> tandem = qagg.tandem(jobs=5)
        >>> "bottleneck: queue1" in qagg.draw(tandem, qagg.solve(tandem)).svg
        True
    """
    if not isinstance(model, Network | Line):
        remedy = "Build one with qagg.network, qagg.Line or qagg.load_jmt."
        raise InputError("model", "must be a Network or a Line", remedy, model)
    if not isinstance(results, Measures | Comparison | None):
        raise InputError("results", "must come from solve, simulate or compare", "", results)
    if not isinstance(results, Comparison):
        return picture(diagram_of(model, results.values if results else {}))
    answer, reference = results.answer, results.reference
    if reference is answer or not has_reduced_form(model):
        return picture(diagram_of(model, (reference or answer).values))
    whole = diagram_of(model, reference.values if reference else {})
    reduced = diagram_of(model, answer.values, reduced=True)
    titles = ("Whole network", f"Reduced by {answer.method}")
    return Drawing(side_by_side(list(map(_scene, (whole, reduced), titles))))


def has_reduced_form(model: Network | Line) -> bool:
    return isinstance(model, Network) and bool(model.replaced)


def diagram_of(model: Network | Line, values: Mapping[str, Any], reduced: bool = False) -> Diagram:
    """The diagram of `model`, with the utilizations among `values`."""
    if isinstance(model, Line):
        return lines.diagram(model, values)
    return networks.diagram(model, values, reduced)


def picture(diagram: Diagram) -> Drawing:
    return Drawing(_scene(diagram, None))


def _scene(diagram: Diagram, title: str | None) -> Scene:
    if len(diagram.arrows) > MAX_ARROWS:
        rule = f"has {len(diagram.arrows):,} arrows to draw, and the limit is {MAX_ARROWS:,}"
        raise TooLargeError("model", rule, "Draw a part of it.")
    return scene_of(diagram, title)
