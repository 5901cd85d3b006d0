"""Accelerated sweeps to the fixed point of a system of groups.

Plain sweeps act like time: they spread jobs along the line by diffusion, so their number grows as
the square of its length. Anderson's mixing is far quicker, but it stalls when the edge of a jam
must first travel from one bottleneck to another. So the past sweeps serve as a linear model in
which to take an implicit step of time. A short step is a plain sweep, and an endless one is
Anderson's. The step grows for as long as the model holds.
"""

from typing import NamedTuple

import numpy as np

from qagg.aggregates.cram.system import System
from qagg.jit import kernel
from qagg.markov.acceleration import less_mix
from qagg.markov.chain import FLOOR

_PLAIN_SWEEPS = 3
_DEPTH = 16
_LEAST_DEPTH = 6
_HISTORY_CELLS = 20_000_000
_SHORTEST_STEP = 2.0
_LONGEST_STEP = 1e12
# The model is trusted to move the square root of a group's law this far.
_TRUST = 0.1


class Settling(NamedTuple):
    """How the sweeps went. `changes` has the largest change of a group's law in each."""

    changes: list[float]
    converged: bool


def settle(system: System, tolerance: float, max_iterations: int) -> Settling:
    """Sweep until no group's law changes by more than `tolerance` in all."""
    laws, starts = system.laws, system.bounds[:-1]
    stepper = _Stepper(len(laws), starts)
    changes: list[float] = []
    while True:
        before = laws.copy()
        system.sweep()
        changes.append(float(np.add.reduceat(np.abs(laws - before), starts).max()))
        if not changes[-1] > tolerance or len(changes) == max_iterations:
            return Settling(changes, changes[-1] <= tolerance)
        if len(changes) >= _PLAIN_SWEEPS:
            # Square roots give rare states more say than probabilities would, and less than logs.
            point, image = np.sqrt(before), np.sqrt(laws)
            roots = np.clip(point + stepper.step(point, image - point), image / 2, image * 2)
            np.maximum(roots**2, FLOOR, out=laws)
            laws /= np.repeat(np.add.reduceat(laws, starts), np.diff(system.bounds))


class _Stepper:
    """Keeps differences of points (even rows) and of residuals (odd rows), and their products."""

    def __init__(self, size: int, starts: np.ndarray) -> None:
        depth = int(np.clip(_HISTORY_CELLS // size, _LEAST_DEPTH, _DEPTH))
        self._rows = np.empty((2 * depth, size))
        self._products = np.zeros((2 * depth, 2 * depth))
        self._starts = starts
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._count = 0
        self._time = _SHORTEST_STEP

    def step(self, point: np.ndarray, residual: np.ndarray) -> np.ndarray:
        last, self._last = self._last, (point, residual)
        if last is None:
            return residual
        rows, overlaps = self._remember(point - last[0], residual - last[1], residual)
        held = np.square(residual).sum() < 1.5 * np.square(last[1]).sum()
        self._time = np.clip(self._time * (3 if held else 0.25), _SHORTEST_STEP, _LONGEST_STEP)
        trusted = max(_TRUST, 1.5 * self._length(residual))
        while self._time >= 1:
            step = less_mix(residual, self._weights(overlaps), rows)
            if self._length(step) <= trusted:
                return step
            self._time = min(self._time / 3, 1e4)
        return residual

    def _remember(
        self, moved: np.ndarray, changed: np.ndarray, residual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows in use, and their products with `residual`."""
        slot = 2 * self._count % len(self._rows)
        self._count += 1
        self._rows[slot], self._rows[slot + 1] = moved, changed
        rows = self._rows[: 2 * self._count]
        products = _products(rows, moved, changed, residual)
        self._products[slot : slot + 2, : len(rows)] = products[:2]
        self._products[: len(rows), slot : slot + 2] = products[:2].T
        return rows, products[2]

    def _weights(self, overlaps: np.ndarray) -> np.ndarray:
        """The mix of rows that best solves: step = time × the residual after the step."""
        used, lag = len(overlaps), 1 / self._time
        half = self._products[1:used:2, :used] - lag * self._products[0:used:2, :used]
        normal = half[:, 1::2] - lag * half[:, 0::2]
        lengths = np.sqrt(np.abs(normal.diagonal())) + 1e-150
        cosines = normal / np.outer(lengths, lengths) + 1e-12 * np.eye(len(lengths))
        mix = np.linalg.solve(cosines, (overlaps[1::2] - lag * overlaps[0::2]) / lengths) / lengths
        return np.outer(mix, [1 - lag, 1]).ravel()

    def _length(self, vector: np.ndarray) -> float:
        return float(np.sqrt(np.add.reduceat(vector**2, self._starts).max()))


# Not BLAS: it would read the history once for each vector, and wake threads that cost more than
# they save.
def _products(rows: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    products = np.empty((3, len(rows)))
    _multiply(rows, a, b, c, products)
    return products


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def _multiply(
    rows: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, products: np.ndarray
) -> None:
    for row in range(len(rows)):
        with_a = with_b = with_c = 0.0
        for cell in range(len(a)):
            with_a += rows[row, cell] * a[cell]
            with_b += rows[row, cell] * b[cell]
            with_c += rows[row, cell] * c[cell]
        products[0, row], products[1, row], products[2, row] = with_a, with_b, with_c
