"""A chain stored by the moves into each state, which is how Gauss-Seidel reads it."""

from typing import NamedTuple

import numpy as np

from qagg.jit import kernel

# Iterates stay above this, so that ratios of probabilities are always defined.
FLOOR = 1e-200


class Chain(NamedTuple):
    """The moves into state j are entries `starts[j]` to `starts[j + 1]` of `sources` and `rates`.

    `outflow` is the total rate out of each state. No move leads from a state to itself.
    """

    starts: np.ndarray
    sources: np.ndarray
    rates: np.ndarray
    outflow: np.ndarray

    @property
    def size(self) -> int:
        return len(self.outflow)

    @classmethod
    def of(cls, starts: np.ndarray, sources: np.ndarray, rates: np.ndarray) -> "Chain":
        """The chain with these moves. Unsigned indices spare kernels a test for negative ones."""
        starts, sources = (
            a.astype(np.int32, copy=False).view(np.uint32) for a in (starts, sources)
        )
        outflow = np.empty(len(starts) - 1)
        add_outflow(sources, rates, outflow)
        return cls(starts, sources, rates, outflow)


@kernel(_nrt=False)
def add_outflow(sources: np.ndarray, rates: np.ndarray, outflow: np.ndarray) -> None:
    """Overwrite `outflow` with the total rate out of each state."""
    for state in range(len(outflow)):
        outflow[state] = 0.0
    for move in range(len(sources)):
        outflow[sources[move]] += rates[move]


@kernel(_nrt=False)
def sweep(
    starts: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    outflow: np.ndarray,
    x: np.ndarray,
    backward: bool,
) -> None:
    """One Gauss-Seidel sweep over `x`, in place."""
    size = len(x)
    for step in range(size):
        state = np.uint32(size - 1 - step if backward else step)
        inflow = 0.0
        for move in range(starts[state], starts[state + 1]):
            inflow += x[sources[move]] * rates[move]
        # The next state waits for this one, and need not wait for a division too.
        x[state] = max(inflow * (1 / outflow[state]), FLOOR)
