"""The Markov chain of a span of a line. The span of the whole line gives the exact chain.

Where a span is cut off from the rest of the line, the rate of a move depends on what it cannot see.
Such a move names a signal from that side, by which its rate must be multiplied.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qagg.exact.line.numbering import (
    ENTER,
    HELD,
    HOLD,
    PASS,
    PHASE,
    RELEASE,
    TURN,
    VACANT,
    Numbering,
)
from qagg.models.distributions import Distribution, as_phase_type
from qagg.models.line import Line
from qagg.models.line_states import Span

# The signal of a move that depends on nothing outside.
CERTAIN = 0
# From upstream. If the first node's v is hidden, FEED is the probability that it has an unserved
# job. If not, it is the rate at which jobs come, and a hole is REFILLED at once or left UNFILLED.
FEED, REFILLED, UNFILLED = 1, 2, 3
# From downstream: the probabilities that the last node serves with and without room ahead, and the
# rate at which the jobs that it holds are taken.
PASSING, HOLDING, RELEASING = 1, 2, 3
SIGNALS = 4


class Term(NamedTuple):
    """A quantity in each state: `values` times `signal`."""

    values: np.ndarray
    signal: int = CERTAIN


class Moves(NamedTuple):
    """Moves of one kind. `sources` index the states at hand, and `targets` are numbers."""

    sources: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    upstream: int
    downstream: int


class Phases(NamedTuple):
    """A service time: where it begins, its rates of ending, and its rates between phases."""

    initial: np.ndarray
    exits: np.ndarray
    turns: np.ndarray

    @property
    def most_moves(self) -> int:
        """The most moves that one server can make out of a state."""
        ends = (self.exits > 0) * np.count_nonzero(self.initial)
        return int((ends + np.count_nonzero(self.turns, axis=1)).max())


class Window:
    """The states numbered `start` to `stop` of a span. Nodes count from the span's first."""

    def __init__(
        self, line: Line, span: Span, numbering: Numbering, start: int = 0, stop: int | None = None
    ) -> None:
        self.span, self.numbering, self.start = span, numbering, start
        self.states = numbering.states(start, stop)
        self.vacant, self.held, self.phase = (
            np.ascontiguousarray(self.states[:, :, part].T) for part in (VACANT, HELD, PHASE)
        )
        self.capacities = [line.capacities[node] for node in span.nodes]
        self.holding_limits = [line.holding[node] for node in span.nodes]
        self.services = [phases(line.services[node]) for node in span.nodes]
        self.last = len(span.nodes) - 1
        self.loaded = self.vacant + self.held < np.array(self.capacities)[:, None]
        self.cut_upstream = span.first > 1
        self.cut_downstream = span.last < 2 * line.nodes - 2
        self.sees_entry = self.cut_upstream and span.first % 2 == 0

    def project(self, inner: Span, numbering: Numbering) -> np.ndarray:
        """For each state, the number of its part that lies in `inner`."""
        first = inner.nodes[0] - self.span.nodes[0]
        return numbering.numbers(self.states[:, first : first + len(inner.nodes)])

    def feed(self, node: int) -> int:
        """The upstream signal on which service at `node` depends."""
        return FEED if node == 0 and self.cut_upstream and not self.sees_entry else CERTAIN

    def exits(self, node: int) -> np.ndarray:
        """The rate at which service ends, while it goes on."""
        return self.services[node].exits[self.phase[node]]

    def passing(self, node: int) -> Term:
        """Whether the node serves a job that will find room."""
        if node < self.last:
            return Term(self.loaded[node] & (self.vacant[node + 1] > 0))
        return Term(self.loaded[node] & (self.held[node] == 0), PASSING * self.cut_downstream)

    def holding(self, node: int) -> Term:
        """Whether the node serves a job that it will have to hold."""
        allowed = self.loaded[node] & (self.held[node] < self.holding_limits[node])
        if node < self.last:
            return Term(allowed & (self.vacant[node + 1] == 0))
        return Term(allowed, HOLDING * self.cut_downstream)

    def releasing(self, node: int) -> list[Term]:
        """The rate at which jobs held by the node move on."""
        holds = self.held[node] > 0
        if node < self.last:
            passing = self.passing(node + 1)
            served = Term(passing.values * self.exits(node + 1), passing.signal)
            return [Term(holds * t.values, t.signal) for t in (served, *self.releasing(node + 1))]
        if not self.cut_downstream or self.holding_limits[node] == 0:
            return []
        return [Term(holds if self.span.last % 2 else self.loaded[node], RELEASING)]

    def moves(self) -> Iterator[Moves]:
        """Every move out of these states."""
        for node, service in enumerate(self.services):
            feed, exits = self.feed(node), self.exits(node)
            for event, (serving, signal) in (
                (PASS, self.passing(node)),
                (HOLD, self.holding(node)),
            ):
                for phase in np.flatnonzero(service.initial).tolist():
                    rates = serving * exits * service.initial[phase]
                    yield from self._moves(rates, node, event, phase, feed, signal)
                for phase in np.flatnonzero(service.turns.any(axis=0)).tolist():
                    rates = serving * service.turns[self.phase[node], phase]
                    yield from self._moves(rates, node, TURN, phase, feed, signal)
        for holds, signal in self.releasing(self.last):
            yield from self._moves(holds * 1.0, self.last, RELEASE, -1, CERTAIN, signal)
        if self.sees_entry:
            yield from self._moves((self.vacant[0] > 0) * 1.0, 0, ENTER, -1, FEED, CERTAIN)

    def tally(self, node: int, law: np.ndarray, downstream: np.ndarray) -> list[float]:
        """The node's column of the profile. `downstream` has each signal's value in each state."""
        vacant, held, limit = self.vacant[node], self.held[node], self.holding_limits[node]
        terms = self.passing(node), self.holding(node)
        serving = sum(term.values * downstream[term.signal] for term in terms)
        blocked = held == limit if limit else np.maximum(self.loaded[node] - serving, 0)
        starved = ~self.loaded[node] & (held < max(limit, 1))
        return [float(law @ x) for x in (self.capacities[node] - vacant, serving, blocked, starved)]

    def _moves(
        self, rates: np.ndarray, node: int, event: int, phase: int, upstream: int, downstream: int
    ) -> Iterator[Moves]:
        sources = np.flatnonzero(rates)
        if len(sources) == 0:
            return
        after = functools.partial(self.numbering.after, self.states, sources, node, event, phase)
        targets = after(False)
        outcomes = [(targets, True, upstream)]
        if self.sees_entry and event in (PASS, RELEASE):
            refilled = after(True)
            unsure = refilled != targets
            outcomes = [(targets, ~unsure, upstream), (targets, unsure, UNFILLED)]
            outcomes.append((refilled, unsure, REFILLED))
        for targets, applies, signal in outcomes:
            kept = applies & (targets >= 0) & (targets != sources + self.start)
            yield Moves(sources[kept], targets[kept], rates[sources[kept]], signal, downstream)


@functools.lru_cache(maxsize=2048)
def phases(service: Distribution) -> Phases:
    """`service` as arrays."""
    law = as_phase_type(service)
    generator = np.array(law.generator)
    return Phases(np.array(law.initial), law.exit_rates, generator - np.diag(generator.diagonal()))
