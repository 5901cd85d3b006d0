"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from qagg.jit import kernel


class Anderson:
    """Mixes the last `depth` images so as to cancel their residuals."""

    def __init__(self, size: int, depth: int) -> None:
        self._image_steps = np.empty((depth, size))
        self._residual_steps = np.empty((depth, size))
        self._products = np.zeros((depth, depth))
        self.restart()

    def restart(self) -> None:
        """Forget the past, for when the iteration has changed or the mix has gone astray."""
        self._steps = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def mix(self, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The next point, given the latest image and its residual. Both are kept, not copied."""
        last, self._last = self._last, (image, residual)
        if last is None:
            return image.copy()
        depth = len(self._products)
        slot, used = self._steps % depth, min(self._steps + 1, depth)
        self._steps += 1
        np.subtract(image, last[0], out=self._image_steps[slot])
        np.subtract(residual, last[1], out=self._residual_steps[slot])
        steps = self._residual_steps[:used]
        self._products[slot, :used] = self._products[:used, slot] = _dots(steps, steps[slot])
        products = self._products[:used, :used]
        lengths = np.sqrt(products.diagonal()) + 1e-150
        cosines = products / np.outer(lengths, lengths) + 1e-12 * np.eye(used)
        weights = np.linalg.solve(cosines, _dots(steps, residual) / lengths) / lengths
        return less_mix(image, weights, self._image_steps[:used])


# BLAS would do these two on threads that spin, and round differently for each number of them.
def _dots(rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    dots = np.empty(len(rows))
    _multiply(rows, vector, dots)
    return dots


def less_mix(vector: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`vector - weights @ rows`."""
    rest = vector.copy()
    _subtract(rest, weights, rows)
    return rest


@kernel(_nrt=False, fastmath={"reassoc"})
def _multiply(rows: np.ndarray, vector: np.ndarray, dots: np.ndarray) -> None:
    for number in range(len(rows)):
        dot = 0.0
        for at in range(len(vector)):
            dot += rows[number, at] * vector[at]
        dots[number] = dot


@kernel(_nrt=False)
def _subtract(rest: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    for number in range(len(rows)):
        weight = weights[number]
        for at in range(len(rest)):
            rest[at] -= weight * rows[number, at]
