"""Power series with one variable x[r] for each class, cut off at the classes' populations.

A series is an array with one axis for each class. It holds the logarithms of the coefficients,
which are never negative. Nothing is subtracted, so no digits are lost at any population.
"""

import math

import numpy as np
from scipy.special import gammaln

from qagg.jit import kernel
from qagg.threads import checkpoint

_TERMS_A_SLICE = 10_000_000


def log(numbers: np.ndarray | float) -> np.ndarray:
    """The logarithm, which is minus infinity at 0."""
    with np.errstate(divide="ignore"):
        return np.log(numbers)


def log_sum(logs: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """The logarithm of the sum of exponentials, without SciPy's overhead on small arrays."""
    largest = np.max(logs, axis=axis, keepdims=True)
    largest = np.where(np.isfinite(largest), largest, 0.0)
    return log(np.exp(logs - largest).sum(axis=axis)) + np.squeeze(largest, axis=axis)


def one(shape: tuple[int, ...]) -> np.ndarray:
    """The series 1."""
    series = np.full(shape, -np.inf)
    series.flat[0] = 0.0
    return series


def counts(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Each class's power at each coefficient, as arrays that broadcast to `shape`."""
    return np.indices(shape, sparse=True)


def degrees(shape: tuple[int, ...]) -> np.ndarray:
    """The total power at each coefficient."""
    return sum(counts(shape), np.zeros(shape, np.int64))


def above_zero(r: int) -> tuple[slice, ...]:
    """An index of the coefficients that have a power of x[r]."""
    return (slice(None),) * r + (slice(1, None),)


def exponential(shape: tuple[int, ...], weights: np.ndarray) -> np.ndarray:
    """The series exp(Σ weights[r] x[r])."""
    series = np.zeros(shape)
    for power, weight in zip(counts(shape), weights, strict=True):
        series += np.where(power > 0, log(weight), 0.0) * power - gammaln(power + 1)
    return series


def times_linear(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`series` times Σ weights[r] x[r]."""
    product = np.full(series.shape, -np.inf)
    _add_shifted(series.ravel(), _grid(series), log(weights), np.zeros(0), product.reshape(-1))
    checkpoint()
    return product


def over_linear(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`series` divided by 1 - Σ weights[r] x[r]."""
    quotient = series.flatten()
    _add_shifted(quotient, _grid(series), log(weights), np.zeros(0), quotient)
    checkpoint()
    return quotient.reshape(series.shape)


def route_sums(weights: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """At each point, the sum over all rising routes to it of the product of their steps.

    A step along axis r counts `weights[r]`, divided by `divisors` at the point where it ends.
    """
    sums = one(divisors.shape).ravel()
    _add_shifted(sums, _grid(divisors), log(weights), log(divisors).ravel(), sums)
    return sums.reshape(divisors.shape)


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of two series, at the cost of `product_terms` terms."""
    product, step = np.empty(left.size), max(_TERMS_A_SLICE // left.size, 1)
    for first in range(0, left.size, step):
        _convolve(left.ravel(), right.ravel(), _grid(left), first, product[first : first + step])
        checkpoint()
    return product.reshape(left.shape)


def polynomial_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The whole product of two polynomials in one variable."""
    product = np.empty(len(left) + len(right) - 1)
    _multiply(left, np.ascontiguousarray(right), product)
    return product


def product_terms(shape: tuple[int, ...]) -> int:
    return math.prod(size * (size + 1) // 2 for size in shape)


def _grid(series: np.ndarray) -> np.ndarray:
    """The shape, above a row of zeros in which a kernel keeps the point that it has reached."""
    return np.array([series.shape, [0] * series.ndim], np.int64)


@kernel(_nrt=False)
def _log_add(a: float, b: float) -> float:
    larger, smaller = max(a, b), min(a, b)
    return larger + math.log1p(math.exp(smaller - larger)) if smaller > larger - 40 else larger


@kernel(_nrt=False)
def _add_shifted(
    series: np.ndarray,
    grid: np.ndarray,
    log_weights: np.ndarray,
    divisors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add Σ weights[r] x[r] `series` to `out`, in rising order, so the two may be one array.

    Unless `divisors` is empty, it holds logarithms by which each sum but the first is divided.
    """
    sizes, point = grid[0], grid[1]
    for cell in range(len(series)):
        stride, total = 1, out[cell]
        for r in range(len(sizes) - 1, -1, -1):
            if point[r] > 0:
                total = _log_add(total, series[cell - stride] + log_weights[r])
            stride *= sizes[r]
        out[cell] = total - divisors[cell] if cell and len(divisors) else total
        for r in range(len(sizes) - 1, -1, -1):
            point[r] = point[r] + 1 if point[r] + 1 < sizes[r] else 0
            if point[r] > 0:
                break


@kernel(_nrt=False)
def _convolve(
    left: np.ndarray, right: np.ndarray, grid: np.ndarray, first: int, out: np.ndarray
) -> None:
    """The coefficients of the product from the flat position `first` on."""
    sizes, point = grid[0], grid[1]
    for cell in range(first, first + len(out)):
        part, total = 0, -np.inf
        while True:
            total = _log_add(total, left[part] + right[cell - part])
            r, stride = len(sizes) - 1, 1
            while r >= 0 and point[r] == cell // stride % sizes[r]:
                part -= point[r] * stride
                point[r] = 0
                stride *= sizes[r]
                r -= 1
            if r < 0:
                break
            point[r] += 1
            part += stride
        out[cell - first] = total


@kernel(_nrt=False)
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for power in range(len(out)):
        total = -np.inf
        for part in range(max(power - len(right) + 1, 0), min(power + 1, len(left))):
            total = _log_add(total, left[part] + right[power - part])
        out[power] = total
