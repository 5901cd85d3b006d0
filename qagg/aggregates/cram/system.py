"""The coupled chains of all groups, and one sweep over them."""

import itertools

import numpy as np

from qagg.aggregates.cram.group import BACK, ONWARD, Border, Group
from qagg.aggregates.cram.kernels import Packed, set_rates, visit
from qagg.exact.line import is_sluggish
from qagg.markov.chain import FLOOR, Chain
from qagg.markov.elimination import bandwidth, eliminate
from qagg.markov.multilevel import Level
from qagg.models.line import Line
from qagg.models.line_states import Span
from qagg.threads import checkpoint

# Solving a group any better is wasted while its neighbours still change.
_SWEEPS = 5
# A sluggish group is eliminated if that costs no more than this for each of its moves.
_ELIMINATION_WORK = 300


class System:
    """Groups along a line. `laws` holds their marginal laws end to end, split at `bounds`."""

    def __init__(self, line: Line, spans: list[Span]) -> None:
        self.line = line
        borders = [Border(line, None, 1)]
        for shared in (*(a.overlap(b) for a, b in itertools.pairwise(spans)), None):
            borders.append(Border(line, shared, borders[-1].end))
        self.groups = [Group(line, span, *borders[i : i + 2]) for i, span in enumerate(spans)]
        self._packed = packed = Packed.of(self.groups)
        self.bounds = packed.state_bounds
        sizes = np.diff(self.bounds)
        self.laws = np.repeat(1 / sizes, sizes)
        self._signals = np.ones(borders[-1].end)
        self._scratch = np.empty(np.diff(packed.move_bounds).max()), np.empty(sizes.max())
        self._sluggish = {
            index: _SluggishChain(packed, index)
            for index, span in enumerate(spans)
            if is_sluggish(line, span)
        }

    def law(self, index: int) -> np.ndarray:
        return self.laws[self.bounds[index] : self.bounds[index + 1]]

    def sweep(self) -> None:
        """Bring each group nearer to balance, down the line and back. It depends on `laws` only."""
        order = np.arange(len(self.groups))
        backward = order[::-1].copy()
        self._visit(backward, BACK, 0)
        self._pass(order, ONWARD)
        self._pass(backward, BACK)

    def start_from(self, lower: "System") -> None:
        """Begin at the joint law that a lower level of the same grouping stands for."""
        extra = len(lower.groups) - len(self.groups)
        for index, group in enumerate(self.groups):
            law = self.law(index)
            law[:] = 1.0
            for part in range(index, index + extra + 1):
                inner, factor = lower.groups[part], lower.law(part)
                if part > index:
                    shared = inner.places[BACK]
                    factor = factor / np.bincount(shared, factor)[shared]
                law *= factor[group.window.project(inner.span, inner.window.numbering)]
            np.maximum(law, FLOOR, out=law)

    def profile(self) -> np.ndarray:
        """Each node's measures, from the group in which it lies most central."""
        first, last = np.array([group.span for group in self.groups]).T
        columns = []
        for node, holding in enumerate(self.line.holding):
            vacant, held = max(2 * node, 1), max(2 * node + (holding > 0), 1)
            index = int(np.argmax(np.minimum(vacant - first, last - held)))
            columns.append(self.groups[index].tally(node, self.law(index), self._signals))
        return np.array(columns).T

    def _pass(self, order: np.ndarray, direction: int) -> None:
        checkpoint()
        if not self._sluggish:
            self._visit(order, direction, _SWEEPS)
            return
        for index in order:
            if index in self._sluggish:
                self._sluggish[index].relax(self._signals, self.law(index))
            self._visit(np.array([index]), direction, 0 if index in self._sluggish else _SWEEPS)

    def _visit(self, order: np.ndarray, direction: int, sweeps: int) -> None:
        visit(self._packed, order, direction, sweeps, self.laws, self._signals, *self._scratch)


class _SluggishChain:
    """A group's chain that plain sweeps would be slow to solve."""

    def __init__(self, packed: Packed, index: int) -> None:
        self._packed, self._index = packed, index
        first, last = packed.state_bounds[index : index + 2]
        starts = packed.transitions.starts[first + index : last + index + 1]
        sources = packed.transitions.sources[slice(*packed.move_bounds[index : index + 2])]
        self._chain = Chain(starts, sources, np.empty(len(sources)), np.empty(last - first))
        self._order = np.arange(last - first)
        self._width = bandwidth(starts, sources, self._order)
        self._levels: Level | None = None
        self._visits = 0

    def relax(self, signals: np.ndarray, law: np.ndarray) -> None:
        chain = self._chain
        set_rates(self._packed, self._index, signals, chain.rates, chain.outflow)
        if chain.size * self._width**2 <= _ELIMINATION_WORK * len(chain.rates):
            law[:] = np.maximum(eliminate(chain, self._order, self._width), FLOOR)
            return
        # The lumps follow the flows at first and then stay, so that a sweep is one fixed map.
        self._visits += 1
        if self._levels is None or self._visits in (3, 7):
            self._levels = Level(chain, law)
        self._levels.cycle(law)
        law /= law.sum()
        checkpoint()
