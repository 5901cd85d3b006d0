"""Build a line's whole Markov chain, slice by slice, and solve it."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qagg.exact.line.numbering import Numbering
from qagg.exact.line.window import Window, phases
from qagg.markov import Stationary, stationary
from qagg.models.line import Line
from qagg.models.line_profile import ROWS
from qagg.models.line_states import Span
from qagg.threads import checkpoint

_SLICE = 20_000


def rates(line: Line) -> sparse.csc_array:
    """The rate of each move, from its row to its column."""
    size = Span.whole(line).count(line)
    most = size * sum(phases(service).most_moves for service in line.services)
    # Pages that are never written take no memory, whereas a list of blocks would keep its own.
    values, targets = np.empty(most), np.empty(most, np.int32)
    starts = np.zeros(size + 1, np.int32)
    for window in _windows(line):
        block, used = _block(window), starts[window.start]
        values[used : used + block.nnz] = block.data
        targets[used : used + block.nnz] = block.indices
        starts[window.start : window.start + _SLICE + 1] = used + block.indptr
    for array in (values, targets):
        array.resize(starts[-1], refcheck=False)
    return sparse.csr_array((values, targets, starts), shape=(size, size)).tocsc()


def solve_profile(line: Line) -> tuple[np.ndarray, Stationary]:
    """The line's profile, and the law of the chain behind it."""
    law = stationary(rates(line))
    profile = np.zeros((len(ROWS), line.nodes))
    for window in _windows(line):
        shares = law.probabilities[window.start : window.start + _SLICE]
        for node in range(line.nodes):
            profile[:, node] += window.tally(node, shares, np.ones(1))
    return profile, law


def _windows(line: Line) -> Iterator[Window]:
    span = Span.whole(line)
    numbering = Numbering.of(span.cells(line))
    for start in range(0, numbering.size, _SLICE):
        checkpoint()
        yield Window(line, span, numbering, start, start + _SLICE)


def _block(window: Window) -> sparse.csr_array:
    parts = [moves[:3] for moves in window.moves()]
    sources, targets, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    shape = len(window.states), window.numbering.size
    return sparse.csr_array((values, (sources.astype(np.int32), targets)), shape=shape)
