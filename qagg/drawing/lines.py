"""The diagram of a line."""

from collections.abc import Mapping
from itertools import pairwise

from qagg.drawing import labels
from qagg.drawing.diagram import INK, Arrow, Diagram, Label, Node, Symbol
from qagg.models.keys import result_key
from qagg.models.line import Line
from qagg.models.routing import EXIT, SOURCE


def diagram(line: Line, values: Mapping[str, float]) -> Diagram:
    """`values` are the line's results, of which the utilizations are shown."""
    nodes = {SOURCE: Node(Symbol.SOURCE, Label(SOURCE), [Label("never empty")])}
    for name, capacity, time in zip(line.names, line.capacities, line.services, strict=True):
        details = [Label(f"capacity {capacity:,}"), Label(labels.time(time))]
        busy = values.get(result_key("utilization", name))
        nodes[name] = Node(Symbol.QUEUE, Label(name, INK, True), details, 1, True, busy)
    nodes[EXIT] = Node(Symbol.EXIT, Label(EXIT))
    arrows = [Arrow(tail, head) for tail, head in pairwise(nodes)]
    return Diagram(nodes, arrows, legend=[Label(f"{line.blocking} blocking", INK, True)])
