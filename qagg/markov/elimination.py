"""The elimination of Grassmann, Taksar and Heyman (GTH), within a band.

It never subtracts, so each probability has a small relative error however stiff the chain is.
"""

import math

import numpy as np

from qagg.jit import kernel
from qagg.markov.chain import Chain
from qagg.threads import checkpoint

_WORK_A_SLICE = 2e8


def eliminate(chain: Chain, position: np.ndarray, width: int) -> np.ndarray:
    """The stationary law. No move may span more than `width` once states are put at `position`."""
    band = np.zeros((chain.size, 2 * width + 1))
    _fill(band, chain.starts, chain.sources, chain.rates, position)
    step = max(int(_WORK_A_SLICE / width**2), 1)
    for top in range(chain.size - 1, 0, -step):
        _censor(band, top, max(top - step, 0))
        checkpoint()
    x, exponents = np.ones(chain.size), np.zeros(chain.size, np.int64)
    _substitute(band, x, exponents)
    x = np.ldexp(x, exponents - exponents.max())
    return x[position] / x.sum()


@kernel(_nrt=False)
def bandwidth(starts: np.ndarray, sources: np.ndarray, position: np.ndarray) -> int:
    """The longest move, once states are put at `position`."""
    width = 1
    for state in range(len(position)):
        for move in range(starts[state], starts[state + 1]):
            width = max(width, abs(position[state] - position[sources[move]]))
    return width


@kernel(_nrt=False)
def _fill(
    band: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    position: np.ndarray,
) -> None:
    """Put the rate from i to j at [i, width + j - i]."""
    width = band.shape[1] // 2
    for state in range(len(position)):
        for move in range(starts[state], starts[state + 1]):
            source = position[sources[move]]
            band[source, width + position[state] - source] += rates[move]


@kernel(_nrt=False)
def _censor(band: np.ndarray, top: int, bottom: int) -> None:
    """Remove states `top` down to `bottom + 1`, leaving each one's rate down on the diagonal."""
    width = band.shape[1] // 2
    for state in range(top, bottom, -1):
        reach = min(width, state)
        down = band[state, width - reach : width]
        total = 0.0
        for j in range(reach):
            total += down[j]
        band[state, width] = total = max(total, 1e-300)
        for j in range(reach):
            down[j] /= total
        for gap in range(1, reach + 1):
            rate = band[state - gap, width + gap]
            if rate > 0:
                row = band[state - gap, width + gap - reach : width + gap]
                for j in range(reach):
                    row[j] += rate * down[j]


@kernel(_nrt=False)
def _substitute(band: np.ndarray, x: np.ndarray, exponents: np.ndarray) -> None:
    """Each state has an exponent of its own, since a long chain spans more than a double does."""
    size, width = band.shape[0], band.shape[1] // 2
    for state in range(1, size):
        inflow, scale = 0.0, 0
        for gap in range(1, min(width, state) + 1):
            term = x[state - gap] * band[state - gap, width + gap]
            shift = exponents[state - gap] - scale
            if term > 0 and shift == 0:
                inflow += term
            elif term > 0 and (shift > 0 or inflow == 0):
                inflow, scale = math.ldexp(inflow, -shift) + term, scale + shift
            elif term > 0:
                inflow += math.ldexp(term, shift)
        x[state] = inflow / band[state, width]
        if inflow > 0 and not 1e-30 < x[state] < 1e30:
            above, up = math.frexp(inflow)
            below, down = math.frexp(band[state, width])
            x[state], scale = above / below, scale + up - down
        exponents[state] = scale
