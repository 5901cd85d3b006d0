"""The time from a fork to its join, as an order statistic of the times of its tasks."""

import math
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import times

_GRID = 400


class Branch(NamedTuple):
    """The `tasks` that a job sends one way.

    Attributes:
        mean: Of the time of a task that arrives.
        shared: The part of `variance` that all branches have in common, as they see the same jobs.
        arrives: The probability that a task reaches the join.
    """

    tasks: int
    mean: float
    variance: float
    shared: float
    arrives: float


class Join(NamedTuple):
    """The odds that a job goes on, its time until then, and the part of that due to chance."""

    succeeds: float
    mean: float
    variance: float
    spread: float


def join(branches: list[Branch], needed: int) -> Join:
    """When `needed` tasks have arrived."""
    tasks, means, variances, shared, arrives = map(np.array, zip(*branches, strict=True))
    scvs = np.clip(variances / means**2, 1e-6, 1e6)
    moments = np.array([times.moments_of(*time) for time in zip(means, scvs, strict=True)])
    reach = means * (1 + (12 + math.log(tasks.sum())) * np.maximum(2 * scvs, scvs**0.5))
    edges = np.r_[0, np.geomspace(means.min() / 100, reach.max(), _GRID)]
    near = means[:, None] * (1 + np.sqrt(np.minimum(scvs, 0.04))[:, None] * np.linspace(-4, 4, 17))
    edges = np.unique(np.r_[edges, near[:20].ravel()])
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    done = arrives[:, None] * (1 - times.survival(moments, np.append(middles, np.inf)))
    enough = _at_least(needed, tasks, done)
    waiting = widths * (1 - enough[:-1] / max(enough[-1], 1e-300))
    mean, square = waiting.sum(), 2 * waiting @ middles
    certain = np.repeat(np.sort(means), tasks[np.argsort(means)])[needed - 1]
    weights = tasks * (means if needed == tasks.sum() else 1) ** 2
    apart = math.sqrt(max(1 - (weights @ shared) / max(weights @ variances, 1e-300), 0))
    spread = (mean - certain) * apart
    return Join(float(enough[-1]), certain + spread, max(square - mean**2, 0.0), abs(spread))


def _at_least(needed: int, tasks: np.ndarray, done: np.ndarray) -> np.ndarray:
    """The probability that so many tasks are done, if each branch's are with the odds `done`."""
    total = int(tasks.sum())
    if needed == total:
        return np.prod(done ** tasks[:, None], axis=0)
    # The generating function of the count, at the roots of unity.
    roots = np.exp(-2j * np.pi * np.arange((total + 1) // 2 + 1) / (total + 1))[:, None]
    values = np.ones((len(roots), done.shape[1]), complex)
    for count, odds in zip(tasks, done, strict=True):
        values *= (1 - odds + odds * roots) ** count
    return np.clip(np.fft.irfft(values, total + 1, axis=0)[needed:].sum(axis=0), 0, 1)
