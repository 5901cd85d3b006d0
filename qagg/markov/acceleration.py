"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np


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
        self._products[slot, :used] = self._products[:used, slot] = steps @ steps[slot]
        products = self._products[:used, :used]
        lengths = np.sqrt(products.diagonal()) + 1e-150
        cosines = products / np.outer(lengths, lengths) + 1e-12 * np.eye(used)
        weights = np.linalg.solve(cosines, steps @ residual / lengths) / lengths
        return image - weights @ self._image_steps[:used]
