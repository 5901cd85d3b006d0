"""Random numbers inside kernels, where a call into NumPy's generator would cost most of an event.

A stream is the four words of a xoshiro256++ generator (Blackman and Vigna), seeded from a NumPy
generator. Exponential times come from a ziggurat of 256 layers (Marsaglia and Tsang).
"""

import math

import numpy as np

from qagg.jit import called, inlined

_TAIL = 7.69711747013105
_ULP = 2.0**-53


def _layer_edges() -> np.ndarray:
    """Right edges of 256 layers of equal area under exp(-x). The base includes the tail."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-_EDGES)


def new_stream(rng: np.random.Generator) -> np.ndarray:
    """A stream seeded from `rng`."""
    return rng.integers(1, 2**64, size=4, dtype=np.uint64)


@inlined
def _rotated(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inlined
def _word(stream: np.ndarray) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    word = _rotated(a + d, 23) + a
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), _rotated(d, 45)
    return word


@inlined
def _fraction(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * _ULP


@inlined
def uniform(stream: np.ndarray) -> float:
    """A number from 0 to below 1."""
    return _fraction(_word(stream))


@inlined
def _point(stream: np.ndarray) -> tuple[np.int64, float]:
    """A layer of the ziggurat, and a place along it."""
    word = _word(stream)
    layer = np.int64(word & np.uint64(255))
    return layer, _fraction(word) * _EDGES[layer]


@called
def _beyond_core(stream: np.ndarray, layer: np.int64, x: float) -> float:
    while x >= _EDGES[layer + 1]:
        if layer == 0:
            return _TAIL - math.log(1 - uniform(stream))
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if low + uniform(stream) * (high - low) < math.exp(-x):
            break
        layer, x = _point(stream)
    return x


@inlined
def exponential(stream: np.ndarray) -> float:
    """An exponential time of mean 1."""
    layer, x = _point(stream)
    return x if x < _EDGES[layer + 1] else _beyond_core(stream, layer, x)


@called
def normal(stream: np.ndarray) -> float:
    """A standard normal number, by rejection from the exponential."""
    while True:
        x = exponential(stream)
        if 2 * exponential(stream) > (x - 1) * (x - 1):
            return math.copysign(x, uniform(stream) - 0.5)


@called
def gamma(stream: np.ndarray, shape: float) -> float:
    """A gamma time of scale 1 and a shape of at least 1, by Marsaglia and Tsang's method."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        z = normal(stream)
        root = 1 + c * z
        v = root * root * root
        if v > 0 and -exponential(stream) < z * z / 2 + d * (1 - v + math.log(v)):
            return d * v
