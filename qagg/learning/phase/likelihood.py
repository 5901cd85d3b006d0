"""The likelihood of the departures given the arrivals, and the E-step."""

import math
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase import kernels
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import DEPARTURE, KINDS
from qagg.learning.phase.structures import Structure
from qagg.learning.phase.table import Table, aligned, lay_out, padded
from qagg.threads import checkpoint, map_threads

# Ticks in a median gap. Rounded gaps serve the search; exact ones are good to five digits.
ROUNDED, EXACT = 2**7, 2**16
# In typical gaps. Longer ones would only drown the rest of the likelihood in rounding errors.
_LONGEST_GAP = 1e12
# Work is counted in multiplications. These are the fixed costs of a symbol and of a block.
_SYMBOL_WORK, _BLOCK_WORK = 15, 100_000
# The work from which on a pass is split in 2, and in 4. The split must not depend on the threads
# at hand, or the rounding of the sums would.
_WORTH_SHARING = (4e6, 1e9)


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
    """`events` spelled as symbols for one structure. Holds no parameters."""

    def __init__(self, events: Events, structure: Structure, resolution: int = ROUNDED) -> None:
        self.structure, speeds = structure, structure.speed(events.populations)
        gaps = events.gaps * speeds
        positive = gaps[(gaps > 0) & (events.populations > 0)]
        median = float(np.median(positive)) if len(positive) else float(gaps.max()) or 1.0
        self.tick = median / resolution
        ticks = np.minimum(gaps / self.tick, _LONGEST_GAP * resolution)
        symbols, ends = _encoded(ticks, events.kinds, resolution > ROUNDED)
        levels = np.minimum(events.populations, structure.levels)
        owners = np.repeat(levels, np.diff(ends))
        nodes = np.ones(structure.levels + 1, dtype=np.int32)
        np.maximum.at(nodes, owners, symbols // KINDS + 1)
        self.blocks, self.places = lay_out(nodes, np.count_nonzero(structure.starts, axis=1))
        self.symbols = (symbols + KINDS * (np.cumsum(nodes) - nodes)[owners]).astype(np.int32)
        self.bounds, self.first_levels = ends[events.bounds], levels[events.bounds[:-1]]
        uses = np.bincount(self.symbols, minlength=len(self.places))
        self.uses = uses.reshape(-1, KINDS).sum(axis=1)
        log_speeds = np.log(speeds) * (events.kinds == DEPARTURE)
        self.log_speeds = np.add.reduceat(log_speeds, events.bounds[:-1])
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
        logs = np.empty(len(self.first_levels))
        longest, phases = int(np.diff(self.bounds).max()), self.structure.phases

        def run(segments: np.ndarray) -> np.ndarray:
            laws, scales = aligned((longest + 1, padded(phases))), np.empty(longest)
            adjoints = aligned((0,) if transposed is None else transposed.shape)
            for segment in segments.tolist():
                checkpoint()
                spelled = self.symbols[self.bounds[segment] : self.bounds[segment + 1]], self.places
                laws[0, :phases] = self.structure.starts[self.first_levels[segment]]
                logs[segment] = kernels.forward(*spelled, table.matrices, laws, scales)
                if transposed is not None and math.isfinite(logs[segment]):
                    kernels.backward(*spelled, transposed, laws, scales, adjoints)
            return adjoints

        total, *others = map_threads(run, self.shares) if self.shares[1:] else [run(self.shares[0])]
        for adjoints in others:
            total += adjoints
        return logs, total


def _encoded(ticks: np.ndarray, kinds: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The symbols of all events, and where each event's symbols start and end."""
    symbols, ends = np.empty(len(ticks), dtype=np.int32), np.zeros(len(ticks) + 1, dtype=np.int64)
    length = kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    if length > len(symbols):
        symbols = np.empty(length, dtype=np.int32)
        kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    return symbols, ends
