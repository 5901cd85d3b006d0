"""The likelihood of the departures given the arrivals, and the E-step."""

from dataclasses import dataclass

import numpy as np

from qagg.learning.phase.encoding import ROUNDED, encoding
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import KINDS
from qagg.learning.phase.passes import Matrices, Segments, Workspace, run_segments
from qagg.learning.phase.structures import Structure
from qagg.learning.phase.table import Table, aligned, lay_out, padded
from qagg.threads import checkpoint, map_threads

# Work is counted in multiplications. These are the fixed costs of a symbol and of a block.
_SYMBOL_WORK, _BLOCK_WORK = 15, 100_000
# The work from which on a pass is split in 2, and in 4. The split must not depend on the threads
# at hand, or the rounding of the sums would.
_WORTH_SHARING = (4e6, 1e9)
# Python can notice Ctrl-C after so many.
_SYMBOLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Expectation:
    """The outcome of an E-step. The likelihood's derivative by an entry is `gains - exposures`.

    Attributes:
        gains: For each entry, its expected number of uses over its value.
        exposures: For each rate, the expected time in its row's phase. For each arrival weight, the
            expected arrivals in that phase over the row's sum.
    """

    log_likelihood: float
    gains: np.ndarray
    exposures: np.ndarray


class Likelihood:
    """`events` as symbols for one structure. Holds no parameters."""

    def __init__(self, events: Events, structure: Structure, resolution: int = ROUNDED) -> None:
        self.structure, self.events = structure, len(events)
        encoded = encoding(events, structure.speed, structure.levels, resolution)
        self.tick, self.symbols, self.bounds, nodes, uses, self.log_speeds = encoded
        self.blocks, self.places = lay_out(nodes, np.count_nonzero(structure.starts, axis=1))
        first_levels = np.minimum(events.populations[events.bounds[:-1]], structure.levels)
        first_laws = structure.starts[first_levels]
        self.segments = Segments(self.symbols, self.bounds, first_laws, self.places)
        self.uses = uses.reshape(-1, KINDS).sum(axis=1)
        passing = int(uses @ (_SYMBOL_WORK + self.places[:, 1] * self.places[:, 2]))
        self.work = passing + sum(_BLOCK_WORK + block.work for block in self.blocks)
        shares = min(2 ** int(np.searchsorted(_WORTH_SHARING, passing)), events.segments)
        self.shares = np.array_split(np.arange(events.segments), shares)

    def by_segment(self, entries: np.ndarray) -> np.ndarray:
        """The log-likelihood of each segment."""
        table = Table(entries, self.tick, self.blocks)
        scales = np.add.reduceat(table.logs[self.symbols // KINDS], self.bounds[:-1])
        return scales + self.log_speeds + self._passes(table, None)[0]

    def expect(self, entries: np.ndarray) -> Expectation:
        """The E-step."""
        table = Table(entries, self.tick, self.blocks)
        logs, adjoints = self._passes(table, table.transposed())
        total = (logs + self.log_speeds).sum() + (self.uses * table.logs).sum()
        return Expectation(float(total), *table.unwind(adjoints))

    def _passes(self, table: Table, transposed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The segments' scaled log-likelihoods, and with `transposed` the table's adjoints."""
        logs = np.empty(len(self.bounds) - 1)
        longest, width = int(np.diff(self.bounds).max()), padded(self.structure.phases)
        transposed = np.zeros(0) if transposed is None else transposed
        stride = max(_SYMBOLS_AT_ONCE // longest, 1)

        def run(share: np.ndarray) -> np.ndarray:
            room = Workspace(aligned((longest + 1, width)), np.empty(longest), aligned((2, width)))
            matrices, end = (
                Matrices(table.matrices, transposed, aligned(transposed.shape)),
                share[-1] + 1,
            )
            for first in range(share[0], end, stride):
                checkpoint()
                run_segments(
                    self.segments, first, matrices, room, logs[first : min(first + stride, end)]
                )
            return matrices.adjoints

        total, *others = map_threads(run, self.shares) if self.shares[1:] else [run(self.shares[0])]
        for adjoints in others:
            total += adjoints
        return logs, total
