"""The order and height of the slots in each column, from Graphviz's `dot` by way of pygraphviz.

It sees only sizes and numbered names, never users' text. It runs in a process of its own, so that
a graph that it cannot manage costs a picture and not a sweep.
"""

import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from qagg.drawing.columns import Columns, Slot
from qagg.errors import QaggError
from qagg.models.graphs import reached

GAP = 8.0  # Between the slots of a column.
BOX_TOP, BOX_BOTTOM = 22.0, 6.0  # Inside a box. Its label is at the top.

_PROGRAM = (
    "import sys, pygraphviz;"
    "graph = pygraphviz.AGraph(string=sys.stdin.read());"
    "sys.stdout.buffer.write(graph.draw(format='json0', prog='dot'))"
)
_POINTS_PER_INCH = 72
# Past this many slots, Graphviz is told to look less hard for a tidy picture.
_MANY_SLOTS = 1_500


class LayoutError(QaggError):
    """Graphviz failed, or ran out of time."""


class Heights(NamedTuple):
    """The middle of each slot, and the top and bottom of each box."""

    slots: dict[Slot, float]
    boxes: list[tuple[float, float]]


def heights_of(columns: Columns, seconds: float) -> Heights:
    """Graphviz keeps the given order best in rows, so it gets those, and its x is our y."""
    names = {slot: f"n{number}" for number, slot in enumerate(columns.sizes)}
    graph = _laid_out("\n".join(_source(columns, names)), seconds)
    objects = {item["name"]: item for item in graph["objects"]}
    frames = (
        objects[f"cluster{number}"]["bb"].split(",") for number in range(len(columns.parents))
    )
    return Heights(
        {slot: round(float(objects[name]["pos"].split(",")[0])) for slot, name in names.items()},
        [(float(top), float(bottom) - BOX_TOP + BOX_BOTTOM) for top, _, bottom, _ in frames],
    )


def _laid_out(source: str, seconds: float) -> dict[str, Any]:
    # -P keeps the current folder, which may hold anyone's files, off the path of imports.
    command = [sys.executable, "-P", "-c", _PROGRAM]
    try:
        done = subprocess.run(command, input=source.encode(), capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise LayoutError(f"Graphviz found no layout in {seconds:g} seconds.") from None
    try:
        return json.loads(done.stdout)
    except ValueError:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        reason = said[-1] if said else f"exit status {done.returncode}"
        raise LayoutError(f"Graphviz could not lay the model out: {reason}") from None


def _source(columns: Columns, names: dict[Slot, str]) -> Iterator[str]:
    yield f"digraph {{ nodesep={GAP / _POINTS_PER_INCH:.4f}; newrank=true; splines=none;"
    yield "nslimit=1; mclimit=0.1;" if len(names) > _MANY_SLOTS else "mclimit=4;"
    yield 'node [shape=box, fixedsize=true, label=""];'
    members = defaultdict(list)
    for slot, size in columns.sizes.items():
        members[slot.box].append(f"{names[slot]} [width={size.imag / _POINTS_PER_INCH:.4f}];")
    yield from _clusters(columns, members, None)
    for (left, right), weight in columns.links.items():
        yield f"{names[left]} -> {names[right]} [weight={weight}];"
    # Parts that no arrow joins must still agree on their columns.
    if len(firsts := list(_firsts(columns))) > 1:
        yield from (f"root -> {names[slot]} [minlen={slot.column + 1}];" for slot in firsts)
    yield "}"


def _clusters(columns: Columns, members: dict[Any, list[str]], outer: int | None) -> Iterator[str]:
    yield from members[outer]
    for number, parent in enumerate(columns.parents):
        if parent == outer:
            yield f"subgraph cluster{number} {{ margin={BOX_TOP:.0f};"
            yield from _clusters(columns, members, number)
            yield "}"


def _firsts(columns: Columns) -> Iterator[Slot]:
    """The leftmost slot of each connected part."""
    neighbours, seen = defaultdict(list), set[Slot]()
    for left, right in columns.links:
        neighbours[left].append(right)
        neighbours[right].append(left)
    for slot in sorted(columns.sizes, key=lambda slot: slot.column):
        if slot not in seen:
            seen |= reached(neighbours, [slot])
            yield slot
