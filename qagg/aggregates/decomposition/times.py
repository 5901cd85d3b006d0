"""Random times as their first three moments, and the phases that stand in for them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

# The third moment of a heavy tail comes from times too rare to matter to a queue's mean.
MAX_SKEW = 30.0
# Two phases cannot have a third moment below 1.5 m2² / m1, and reach that only in the limit.
MIN_SKEW = 1.51
_ORDERS = np.arange(1, 4)


class Phases(NamedTuple):
    """A phase-type time in which each phase leads only to the next, or out.

    Attributes:
        initial: The probability of starting in each phase.
        remaining: The mean time from each phase to the end.
    """

    initial: np.ndarray
    onward: np.ndarray
    exits: np.ndarray
    remaining: np.ndarray


EXPONENTIAL = Phases(*np.array([[1.0], [0.0], [1.0], [1.0]]))


def scv_of(moments: np.ndarray) -> np.ndarray:
    """The scv of each time whose moments lie along the last axis."""
    return np.maximum(moments[..., 1] / np.maximum(moments[..., 0] ** 2, 1e-300) - 1, 0)


def moments_of(mean: float, scv: float) -> tuple[float, float, float]:
    """The moments of a gamma time, or above an scv of 1 of a balanced hyperexponential."""
    third = 3 * scv * (1 + scv) if scv > 1 else (1 + scv) * (1 + 2 * scv)
    return mean, (1 + scv) * mean**2, third * mean**3


def added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The moments of the sum of two independent times."""
    (a1, a2, a3), (b1, b2, b3) = first.T, second.T
    return np.array([a1 + b1, a2 + 2 * a1 * b1 + b2, a3 + 3 * a2 * b1 + 3 * a1 * b2 + b3]).T


def scaled(moments: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The moments of times of the same shapes, with these `means`."""
    return moments * (means / moments[:, 0])[:, None] ** _ORDERS


def exponential(means: np.ndarray) -> np.ndarray:
    return means[:, None] ** _ORDERS * (1, 2, 6)


def summed(moments: np.ndarray, count: float) -> np.ndarray:
    """The moments of the sum of `count` such times."""
    return np.array(moments_of(count * moments[0], float(scv_of(moments)) / count))


def branches(moments: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each time as a gamma branch and a rare exponential one.

    Returns:
        The rare branch's probability, the mean of each branch, and the gamma branch's shape.
    """
    mean, scv = moments[..., 0], scv_of(moments)
    variable = scv > 1 + 1e-6
    second = np.where(variable, (1 + scv) / 2, 2.0)
    skew = np.minimum(np.maximum(moments[..., 2] * mean / moments[..., 1] ** 2, MIN_SKEW), MAX_SKEW)
    rare, fast, slow = _two_points(second, skew * second**2 / 1.5)
    shape = np.where(variable, 1, 1 / np.maximum(scv, 1e-6))
    return rare * variable, np.where(variable, fast, 1) * mean, slow * mean, shape


def survival(moments: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The probability that each time exceeds each of `times`, along a new last axis."""
    rare, fast, slow, shape = (part[..., None] for part in branches(moments))
    return (1 - rare) * special.gammaincc(shape, shape * times / fast) + rare * np.exp(
        -times / slow
    )


def stages(scv: float) -> int:
    """The phases that a time with this scv needs."""
    if abs(scv - 1) <= 1e-6:
        return 1
    return 2 if scv > 1 else math.ceil(1 / max(scv, 1e-9) - 1e-9)


def fitted(moments: Iterable[float], most: int) -> Phases:
    """At most `most` phases with the given mean, and with the other moments as far as they go."""
    mean, second, third = map(float, moments)
    scv = max(second / mean**2 - 1, 1 / most)
    if most == 1 or stages(scv) == 1:
        return Phases(*np.array([[1.0], [0.0], [1 / mean], [mean]]))
    if scv < 1:
        return _erlang_mix(mean, scv)
    second = (1 + scv) / 2
    skew = min(max(third / mean**3 / (1 + scv) ** 2, MIN_SKEW), MAX_SKEW)
    rare, fast, slow = _two_points(second, skew * second**2 / 1.5)
    fast, slow = fast * mean, slow * mean
    return Phases(*np.array([[1 - rare, rare], [0, 0], [1 / fast, 1 / slow], [fast, slow]]))


def _erlang_mix(mean: float, scv: float) -> Phases:
    count = stages(scv)
    root = math.sqrt(max(count * (1 + scv - count * scv), 0))
    shorter = min((count * scv - root) / (1 + scv), 1 - 1e-9)
    shorter = shorter if shorter > 1e-9 else 0.0
    rate, others = (count - shorter) / mean, [0.0] * (count - 1)
    initial, onward = [1 - shorter, shorter, *others[1:]], [rate] * (count - 1) + [0.0]
    remaining = [left / rate for left in range(count, 0, -1)]
    return Phases(*np.array([initial, onward, [*others, rate], remaining]))


def _two_points(second: Any, third: Any) -> tuple[Any, Any, Any]:
    """The two-point law with a mean of 1 and these moments: the larger's odds, and both."""
    total, product = (third - second) / (second - 1), (third - second**2) / (second - 1)
    slow = (total + (total**2 - 4 * product) ** 0.5) / 2
    fast = product / slow
    return (1 - fast) / (slow - fast), fast, slow
