"""The likelihood of the departures given the arrivals, and the E-step."""

import math
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase import kernels
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, KINDS, PER_OCTAVE, WAIT
from qagg.learning.lanes import LANES
from qagg.learning.phase.speeds import CONSTANT, Speed
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.threads import checkpoint
from qagg.traces.trace import Trace

# Ticks in a median gap. Rounded gaps serve the search; exact ones are good to seven digits.
ROUNDED, EXACT = 2**7, 2**23
# Squaring starts from a step so short that exp(G t) = I + G t to this relative error.
_FIRST_ORDER = 2.0**-40
# In typical gaps. Longer ones would only drown the rest of the likelihood in rounding errors.
_LONGEST_GAP = 1e12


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
    """`events` spelled as symbols for one speed and number of blocks. Holds no parameters."""

    def __init__(
        self, events: Events, levels: int, speed: Speed, resolution: int = ROUNDED
    ) -> None:
        speeds = speed(events.populations)
        gaps = events.gaps * speeds
        positive = gaps[(gaps > 0) & (events.populations > 0)]
        median = float(np.median(positive)) if len(positive) else float(gaps.max()) or 1.0
        self.tick = median / resolution
        ticks = np.minimum(gaps / self.tick, _LONGEST_GAP * resolution)
        symbols, ends = _encoded(ticks, events.kinds, resolution > ROUNDED)
        blocks = np.minimum(events.populations, levels)
        owners = np.repeat(blocks, np.diff(ends))
        nodes = np.ones(levels + 1, dtype=np.int32)
        np.maximum.at(nodes, owners, symbols // KINDS + 1)
        self.offsets = np.append(0, np.cumsum(nodes))
        self.symbols = (symbols + KINDS * self.offsets[owners]).astype(np.int32)
        self.bounds, self.first_blocks = ends[events.bounds], blocks[events.bounds[:-1]]
        self.uses = np.bincount(self.symbols // KINDS, minlength=self.offsets[-1]).astype(float)
        log_speeds = np.log(speeds) * (events.kinds == DEPARTURE)
        self.log_speeds = np.add.reduceat(log_speeds, events.bounds[:-1])

    def by_segment(self, entries: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The log-likelihood of each segment."""
        table = _Table(entries, self.tick, self.offsets)
        scales = np.add.reduceat(table.logs[self.symbols // KINDS], self.bounds[:-1])
        return scales + self.log_speeds + self._passes(table, starts, None)

    def expect(self, entries: np.ndarray, starts: np.ndarray) -> Expectation:
        """The E-step. `starts` holds the law of the first phase of a segment, by block."""
        table = _Table(entries, self.tick, self.offsets)
        adjoints = _aligned(table.matrices.shape)
        total = (
            self._passes(table, starts, adjoints) + self.log_speeds
        ).sum() + self.uses @ table.logs
        return Expectation(float(total), *table.unwind(adjoints))

    def _passes(
        self, table: "_Table", starts: np.ndarray, adjoints: np.ndarray | None
    ) -> np.ndarray:
        phases, width = table.matrices.shape[2:]
        matrices = table.matrices.reshape(-1, phases, width)
        longest = int(np.diff(self.bounds).max())
        laws, scales = _aligned((longest + 1, width)), np.empty(longest)
        if adjoints is not None:
            transposed = _aligned(matrices.shape)
            transposed[:, :, :phases] = matrices[:, :, :phases].swapaxes(1, 2)
        logs = np.empty(len(self.first_blocks))
        for segment, block in enumerate(self.first_blocks):
            checkpoint()
            symbols = self.symbols[self.bounds[segment] : self.bounds[segment + 1]]
            laws[0, :phases] = starts[block]
            logs[segment] = kernels.forward(symbols, matrices, laws, scales)
            if adjoints is not None and math.isfinite(logs[segment]):
                kernels.backward(symbols, transposed, laws, scales, adjoints)
        return logs


def log_likelihood(stand_in: PhaseStandIn, trace: Trace) -> float:
    """The natural logarithm of the density of the trace's departures, given its arrivals.

    A trace that starts with jobs inside starts with all phases equally likely.
    """
    events = Events.of(trace)
    levels = min(stand_in.last_level, int(events.populations.max()))
    entries = np.stack([stand_in.silent, stand_in.arrival, stand_in.departure], axis=1)
    starts = np.full((levels + 1, stand_in.phases), 1 / stand_in.phases)
    starts[0] = stand_in.initial
    likelihood = Likelihood(events, levels, CONSTANT, EXACT**2)
    return float(likelihood.by_segment(entries[: levels + 1], starts).sum())


class _Table:
    """The matrix of every symbol, with the powers that it was built from."""

    def __init__(self, entries: np.ndarray, tick: float, offsets: np.ndarray) -> None:
        blocks, _, phases, _ = entries.shape
        width = -(-phases // LANES) * LANES
        self.spans = [slice(offsets[block], offsets[block + 1]) for block in range(blocks)]
        self.row_sums = entries[:, ARRIVAL].sum(axis=-1, keepdims=True)
        self.jumps = np.zeros((blocks, KINDS, phases, width))
        self.jumps[..., :phases] = entries
        self.jumps[:, ARRIVAL] /= self.row_sums
        out = (entries[:, WAIT] + entries[:, DEPARTURE]).sum(axis=-1)
        self.halvings = max(math.frexp(out.max() * tick / _FIRST_ORDER)[1], 0)
        self.step = math.ldexp(tick, -self.halvings)
        small = self.step * (self.jumps[:, WAIT] - out[:, :, None] * np.eye(phases, width))
        self.depths = self.halvings + np.diff(offsets) // PER_OCTAVE + 1
        self.powers = _aligned((blocks, self.depths.max(), phases, width))
        self.power_factors, power_logs = np.zeros((2, *self.powers.shape[:2]))
        self.matrices = _aligned((offsets[-1], KINDS, phases, width))
        self.factors, self.logs = np.zeros((2, offsets[-1]))
        for block, span in enumerate(self.spans):
            powers, logs = self.powers[block, : self.depths[block]], power_logs[block]
            kernels.square_up(small[block], powers, self.power_factors[block], logs)
            table = self.matrices[span], self.factors[span], self.logs[span]
            whole = slice(self.halvings, None)
            kernels.fill_table(powers[whole], logs[whole], self.jumps[block], *table)

    def unwind(self, adjoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gains and exposures of the entries, from the adjoints of the symbols' matrices."""
        by_power, by_jump = _aligned(self.powers.shape), np.zeros(self.jumps.shape)
        whole = slice(self.halvings, None)
        for block, span in enumerate(self.spans):
            powers = self.powers[block, : self.depths[block]]
            table = self.matrices[span], self.factors[span], adjoints[span]
            outputs = by_power[block, whole], by_jump[block]
            kernels.unwind_table(powers[whole], self.jumps[block], *table, *outputs)
            kernels.square_down(powers, self.power_factors[block], by_power[block])
        by_jump[:, WAIT] = self.step * by_power[:, 0]
        phases = by_jump.shape[2]
        gains = by_jump[..., :phases].swapaxes(2, 3).copy()
        exposures = np.empty(gains.shape)
        exposures[:] = np.diagonal(gains[:, WAIT], axis1=1, axis2=2)[:, None, :, None]
        gains[:, ARRIVAL] /= self.row_sums
        uses = gains[:, ARRIVAL] * self.jumps[:, ARRIVAL, :, :phases]
        exposures[:, ARRIVAL] = uses.sum(axis=-1, keepdims=True)
        return gains, exposures


def _encoded(ticks: np.ndarray, kinds: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The symbols of all events, and where each event's symbols start and end."""
    symbols, ends = np.empty(len(ticks), dtype=np.int32), np.zeros(len(ticks) + 1, dtype=np.int64)
    length = kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    if length > len(symbols):
        symbols = np.empty(length, dtype=np.int32)
        kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    return symbols, ends


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    skip = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[skip : skip + size].reshape(shape)
