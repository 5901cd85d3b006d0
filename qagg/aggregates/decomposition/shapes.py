"""A model's distribution as three moments, and how much of its shape those miss."""

import math
from typing import Any

import numpy as np
from scipy import special

from qagg.aggregates.decomposition import times
from qagg.models import distributions
from qagg.models.arrivals import MarkovianArrivals

_QUANTILES = 4_000
_MATCHED = (distributions.Moments, type(None), MarkovianArrivals)


def moments_of_time(time: Any) -> tuple[float, float, float]:
    """The moments of what stands in for `time`.

    A variable time's own third moment comes from its far tail, and says little of its usual values.
    It gets that of the two phases with its mean, its scv and its Laplace transform at one point.
    """
    mean, scv = time.mean, time.scv if time.mean else 0.0
    if isinstance(time, distributions.Moments) or scv <= 1 + 1e-6:
        return times.moments_of(mean, scv)
    second, at, skew = (1 + scv) / 2, scv**-0.5, times.MAX_SKEW
    value = _transform(time, at / mean)
    if (beyond_exponential := value * (1 + at) - 1) > 0:
        both_means = (1 - at - value + value * second * at**2) / (at * beyond_exponential)
        skew = min(
            max(1.5 * (both_means * (second - 1) + second) / second**2, times.MIN_SKEW), skew
        )
    return mean, (1 + scv) * mean**2, skew * (1 + scv) ** 2 * mean**3


def misfit(time: Any) -> float:
    """How far the transform of `time` is from that of its stand-in, among its shorter values."""
    if isinstance(time, _MATCHED):
        return 0.0
    rare, fast, slow, shape = times.branches(np.array(moments_of_time(time)))
    at = 2 / time.mean
    fitted = (1 - rare) / (1 + at * fast / shape) ** shape + rare / (1 + at * slow)
    return abs(math.log(_transform(time, at) / fitted))


def _transform(time: Any, at: float) -> float:
    """The mean of exp(-`at` times `time`)."""
    if isinstance(time, distributions.PhaseType):
        shifted = at * np.eye(len(time.initial)) - np.array(time.generator)
        return float(time.initial @ np.linalg.solve(shifted, time.exit_rates))
    if isinstance(time, distributions.Gamma):
        return (1 + at * time.mean * time.scv) ** (-1 / time.scv)
    return float(np.exp(-at * _quantiles(time)).mean())


def _quantiles(time: Any) -> np.ndarray:
    """Values of `time` that are all equally likely."""
    odds = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    match time:
        case distributions.Samples():
            return np.array(time.samples)
        case distributions.Uniform():
            return time.low + (time.high - time.low) * odds
        case distributions.Normal():
            positive = special.ndtr(time.centre / time.deviation)
            return time.centre - time.deviation * special.ndtri(odds * positive)
        case distributions.Weibull():
            return time.scale * (-np.log(odds)) ** (1 / time.shape)
        case distributions.Pareto():
            return time.scale * odds ** (-1 / time.shape)
    variance = math.log1p(time.scv)
    return time.mean * np.exp(variance**0.5 * special.ndtri(odds) - variance / 2)
