"""One group's small chain, and the signals that it trades with its neighbours.

A signal is a function of the coordinates that two neighbours share: the mean, under the sender's
law, of something that the receiver cannot see. It may draw on the signals that the sender has from
its other side, which is how a hole's cascade is followed along the whole line.

All signals lie in one array. Slot 0 holds the constant 1.
"""

from typing import NamedTuple

import numpy as np

from qagg.exact.line.numbering import Numbering
from qagg.exact.line.window import (
    CERTAIN,
    FEED,
    HOLDING,
    PASSING,
    REFILLED,
    RELEASING,
    SIGNALS,
    UNFILLED,
    Term,
    Window,
)
from qagg.models.line import Line
from qagg.models.line_states import Span

ONWARD, BACK = 0, 1


class Border:
    """What two neighbours share, and the slots from `origin` to `end` of the signals across it."""

    def __init__(self, line: Line, span: Span | None, origin: int) -> None:
        self.span = span
        self.numbering = Numbering.of(span.cells(line)) if span else None
        self.size = self.numbering.size if self.numbering else 0
        self.origins = origin, origin + (SIGNALS - 1) * self.size
        self.end = origin + 2 * (SIGNALS - 1) * self.size

    def places(self, window: Window) -> np.ndarray:
        """The shared state within each of the window's states."""
        if self.span is None or self.numbering is None:
            return np.zeros(len(window.states), np.uint32)
        return window.project(self.span, self.numbering).view(np.uint32)

    def slots(self, direction: int, signals: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Where to find `signals` that travel in `direction`, for the shared states `places`."""
        slots = self.origins[direction] + (signals - 1) * self.size + places
        return np.where((signals == CERTAIN) | (self.size == 0), 0, slots).astype(np.uint32)


class Transitions(NamedTuple):
    """Moves, sorted by target as in `Chain`. A rate is its base times the signals in two slots."""

    starts: np.ndarray
    sources: np.ndarray
    bases: np.ndarray
    upstream: np.ndarray
    downstream: np.ndarray


class Relay(NamedTuple):
    """Terms that each add weight × law[state] × the signal `heard` to the signal `told`."""

    states: np.ndarray
    weights: np.ndarray
    heard: np.ndarray
    told: np.ndarray


class Group:
    """A span between two borders."""

    def __init__(self, line: Line, span: Span, upstream: Border, downstream: Border) -> None:
        self.span = span
        self.window = Window(line, span, Numbering.of(span.cells(line)))
        self.size = len(self.window.states)
        # By the direction in which signals travel: the border at which they leave the group.
        self.exits = downstream, upstream
        self.places = downstream.places(self.window), upstream.places(self.window)

    def transitions(self) -> Transitions:
        kinds = list(self.window.moves())
        sources, targets, bases = (np.concatenate([kind[i] for kind in kinds]) for i in range(3))
        signals = np.repeat([kind[3:] for kind in kinds], [len(kind[0]) for kind in kinds], axis=0)
        order = np.argsort(targets, kind="stable")
        sources, signals = sources[order], signals[order]
        return Transitions(
            np.searchsorted(targets[order], np.arange(self.size + 1)).astype(np.uint32),
            sources.astype(np.uint32),
            bases[order],
            self.heard(ONWARD, signals[:, 0], sources),
            self.heard(BACK, signals[:, 1], sources),
        )

    def relay(self, direction: int) -> Relay:
        border = self.exits[direction]
        describe = _onward_terms if direction == ONWARD else _back_terms
        terms = describe(self.window, border.span) if border.span else []
        values = np.array([term.values for _, term in terms], float).reshape(-1, self.size)
        which, states = np.nonzero(values)
        heard = np.array([term.signal for _, term in terms], int)[which]
        told = np.array([signal for signal, _ in terms], int)[which]
        return Relay(
            states.astype(np.uint32),
            values[which, states],
            self.heard(direction, heard, states),
            border.slots(direction, told, self.places[direction][states]),
        )

    def heard(self, direction: int, signals: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The slots of `signals` that come in travelling in `direction`, as `states` see them."""
        entry = 1 - direction
        return self.exits[entry].slots(direction, signals, self.places[entry][states])

    def tally(self, node: int, law: np.ndarray, signals: np.ndarray) -> list[float]:
        """The profile's column for a node of the line whose v and b are both in sight."""
        local = node - self.span.nodes[0]
        downstream = np.ones(1)
        if local == self.window.last:
            downstream = signals[
                self.heard(BACK, np.arange(SIGNALS)[:, None], np.arange(self.size))
            ]
        return self.window.tally(local, law, downstream)


def _onward_terms(window: Window, shared: Span) -> list[tuple[int, Term]]:
    """What the next group must know of the nodes before its own."""
    node = shared.nodes[0] - window.span.nodes[0]
    if shared.first % 2:
        return [(FEED, Term(window.loaded[node]))]
    node -= 1
    holds = window.held[node] > 0
    arrivals = Term(window.loaded[node] * window.exits(node), window.feed(node))
    return [(FEED, arrivals), (REFILLED, Term(holds)), (UNFILLED, Term(~holds))]


def _back_terms(window: Window, shared: Span) -> list[tuple[int, Term]]:
    """What the previous group must know of its own last node."""
    node = shared.nodes[-1] - window.span.nodes[0]
    releases = [(RELEASING, term) for term in window.releasing(node)]
    return [(PASSING, window.passing(node)), (HOLDING, window.holding(node)), *releases]
