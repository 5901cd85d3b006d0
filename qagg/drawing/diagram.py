"""What a picture of a model shows, before anything has a position."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

INK, GREY = "#1c2430", "#5a6472"
# Okabe and Ito's colours, which colour-blind readers can tell apart, dark enough for text.
COLOURS = ("#0072B2", "#C05200", "#008562", "#B0558A", "#9A7000", "#2B8FC4", "#6A4C9C", "#777777")
MOST_LANES = 5  # The classes that can have a line each, side by side.


class Symbol(Enum):
    QUEUE, DELAY, STAND_IN, SOURCE, EXIT, FORK, JOIN, ROUTER = (auto() for _ in range(8))


class Label(NamedTuple):
    """A line of text."""

    text: str
    colour: str = GREY
    bold: bool = False


@dataclass(frozen=True)
class Node:
    """A symbol, with its name above it and `details` below.

    Attributes:
        bounded: Whether its queue has a capacity, and so is drawn closed.
        utilization: The share of its servers' time, if the model was solved.
    """

    symbol: Symbol
    name: Label | None = None
    details: Sequence[Label] = ()
    servers: int = 1
    bounded: bool = False
    utilization: float | None = None
    is_bottleneck: bool = False


@dataclass(frozen=True)
class Arrow:
    """A way from one node to another, with a line for each colour.

    Attributes:
        returns: Whether it ends a closed cycle, and so must point against the flow.
        weight: How much it matters that it is short and straight.
    """

    tail: str
    head: str
    colours: Sequence[str] = (INK,)
    labels: Sequence[Label] = ()
    returns: bool = False
    weight: float = 1.0


@dataclass(frozen=True)
class Box:
    """A frame around nodes: solid for a limit, and dashed for a submodel."""

    label: Label
    nodes: frozenset[str]
    dashed: bool


@dataclass(frozen=True)
class Diagram:
    """Nodes by key, those at which the flow starts first.

    Attributes:
        boxes: Each before those inside it. Two are either apart, or one holds the other.
        legend: The classes, each in its colour, and other remarks.
    """

    nodes: dict[str, Node]
    arrows: list[Arrow]
    boxes: list[Box] = field(default_factory=list)
    legend: list[Label] = field(default_factory=list)
