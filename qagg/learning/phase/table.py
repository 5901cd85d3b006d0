"""The matrix of every symbol, and the way back from their adjoints to the entries."""

import math
from dataclasses import dataclass

import numpy as np

from qagg.learning.lanes import LANES
from qagg.learning.phase import kernels
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, KINDS, PER_OCTAVE, WAIT

# Squaring starts from a step so short that exp(G t) = I + G t to this relative error.
_FIRST_ORDER = 2.0**-40


@dataclass(frozen=True)
class Block:
    """Where one block's matrices lie in the table, with the axes (node, kind, row, column).

    Attributes:
        possible: The phases that the block can be in. Its matrices also cover those of the next.
    """

    start: int
    shape: tuple[int, int, int, int]
    possible: int

    @property
    def end(self) -> int:
        return self.start + math.prod(self.shape)

    @property
    def work(self) -> int:
        """The multiplications in one product of matrices for each node."""
        nodes, _, size, width = self.shape
        return nodes * size * size * width

    def of(self, table: np.ndarray) -> np.ndarray:
        """Its part of a flat table."""
        return table[self.start : self.end].reshape(self.shape)


def lay_out(nodes: np.ndarray, possible: np.ndarray) -> tuple[list[Block], np.ndarray]:
    """Blocks with so many nodes and possible phases each, and the `places` of all symbols."""
    blocks: list[Block] = []
    places = []
    for level, (count, own) in enumerate(zip(nodes.tolist(), possible.tolist(), strict=True)):
        size = int(possible.max() if possible.max() <= LANES else possible[: level + 2].max())
        block = Block(blocks[-1].end if blocks else 0, (count, KINDS, size, padded(size)), own)
        place = np.empty((count, KINDS, 4), dtype=np.int64)
        place[:] = 0, padded(size), own, own
        place[..., 0] = np.arange(block.start, block.end, size * padded(size)).reshape(-1, KINDS)
        place[:, ARRIVAL, 3] = size
        if 0 < level < len(nodes) - 1:
            place[:, DEPARTURE, 3] = possible[level - 1]
        blocks.append(block)
        places.append(place.reshape(-1, 4))
    return blocks, np.concatenate(places)


class Table:
    """The matrices that some entries give. Those of a node are divided by exp(logs[node])."""

    def __init__(self, entries: np.ndarray, tick: float, blocks: list[Block]) -> None:
        self.shape, self.blocks = entries.shape, blocks
        self.matrices = aligned((blocks[-1].end + LANES,))  # A narrow pass may read one row more.
        self._parts = [
            _Part(own, tick, block.possible, block.of(self.matrices))
            for own, block in zip(entries, blocks, strict=True)
        ]
        self.logs = np.concatenate([part.logs for part in self._parts])

    def transposed(self) -> np.ndarray:
        """`matrices`, with each one transposed."""
        table = aligned(self.matrices.shape)
        for block in self.blocks:
            size = block.shape[2]
            block.of(table)[..., :size] = block.of(self.matrices)[..., :size].swapaxes(2, 3)
        return table

    def unwind(self, adjoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gains and exposures of the entries, from the adjoints of `matrices`."""
        gains, exposures = np.zeros((2, *self.shape))
        for level, (block, part) in enumerate(zip(self.blocks, self._parts, strict=True)):
            size = block.shape[2]
            used = np.s_[level, :, :size, :size]
            gains[used], exposures[used] = part.unwind(block.of(adjoints))
        return gains, exposures


class _Part:
    """Fills one block's `matrices`, and keeps the powers that they were built from."""

    def __init__(
        self, entries: np.ndarray, tick: float, possible: int, matrices: np.ndarray
    ) -> None:
        nodes, _, size, width = matrices.shape
        self.jumps = np.zeros((KINDS, size, width))
        self.jumps[..., :size] = entries[:, :size, :size]
        self.row_sums = self.jumps[ARRIVAL].sum(axis=1, keepdims=True)
        self.jumps[ARRIVAL] /= self.row_sums
        out = (self.jumps[WAIT] + self.jumps[DEPARTURE]).sum(axis=1)
        # Impossible phases must fade too, or over a long gap they would drown the others.
        out[possible:] = out.max()
        self.halvings = max(math.frexp(out.max() * tick / _FIRST_ORDER)[1], 0)
        self.step = math.ldexp(tick, -self.halvings)
        small = self.step * (self.jumps[WAIT] - out[:, None] * np.eye(size, width))
        self.powers = aligned((self.halvings + nodes // PER_OCTAVE + 1, size, width))
        self.power_factors, power_logs = np.zeros((2, len(self.powers)))
        kernels.square_up(small, self.powers, self.power_factors, power_logs)
        self.matrices, (self.factors, self.logs) = matrices, np.zeros((2, nodes))
        whole = self.powers[self.halvings :], power_logs[self.halvings :]
        kernels.fill_table(*whole, self.jumps, matrices, self.factors, self.logs)

    def unwind(self, adjoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_power, by_jump = aligned(self.powers.shape), np.zeros(self.jumps.shape)
        whole, size = slice(self.halvings, None), self.jumps.shape[1]
        table = self.matrices, self.factors, adjoints
        kernels.unwind_table(self.powers[whole], self.jumps, *table, by_power[whole], by_jump)
        kernels.square_down(self.powers, self.power_factors, by_power)
        by_jump[WAIT] = self.step * by_power[0]
        gains = by_jump[..., :size].swapaxes(1, 2)
        gains[ARRIVAL] /= self.row_sums
        times, arrivals = gains[WAIT].diagonal(), gains[ARRIVAL] * self.jumps[ARRIVAL, :, :size]
        return gains, np.array([times, arrivals.sum(axis=1), times])[:, :, None]


def padded(phases: int) -> int:
    """The width of a row."""
    return -(-phases // LANES) * LANES


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    skip = -(spare.__array_interface__["data"][0] // spare.itemsize) % LANES
    return spare[skip : skip + size].reshape(shape)
