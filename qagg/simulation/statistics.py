"""Statistics of simulation output: t intervals, the MSER rule, and tests for a steady state."""

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


def half_width(deviations: np.ndarray, confidence: float = CONFIDENCE) -> np.ndarray:
    """The t half-width of an estimate, from each replication's deviation from it (axis 0)."""
    count = len(deviations)
    variance = np.square(deviations).sum(axis=0) / (count - 1)
    return stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(variance / count)


def controlled_mean(sample: np.ndarray, control: np.ndarray) -> tuple[float, float]:
    """The mean of `sample` where a `control` of true mean 0 would be 0, and its t half-width.

    This is the intercept of a regression line. A control that does not vary changes nothing.
    """
    count, offsets = len(sample), control - control.mean()
    if not (spread := offsets @ offsets):
        return float(sample.mean()), float(half_width(sample - sample.mean()))
    slope = offsets @ sample / spread
    residuals = sample - sample.mean() - slope * offsets
    variance = residuals @ residuals / (count - 2) * (1 / count + control.mean() ** 2 / spread)
    width = stdtrit(count - 2, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    return float(sample.mean() - slope * control.mean()), float(width)


def pooled_ratio(numerators: np.ndarray, denominators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of sums over replications (axis 0) and its half-width; NaN where nothing was seen.

    A mean of each replication's own ratio would keep a bias that more replications do not shrink.
    """
    scale = denominators.mean(axis=0)
    scale = np.where(scale > 0, scale, np.nan)
    ratio = numerators.mean(axis=0) / scale
    return ratio, half_width((numerators - ratio * denominators) / scale)


def mser(series: np.ndarray) -> np.ndarray:
    """How many leading batches (axis 0) to drop so that the rest has the least standard error.

    The last fifth is never dropped, because a few final batches agree by chance.
    """
    backwards = (series - series[-1])[::-1]
    kept = np.arange(1, len(series) + 1).reshape(-1, *[1] * (series.ndim - 1))
    squares = np.cumsum(backwards**2, axis=0) - np.cumsum(backwards, axis=0) ** 2 / kept
    return np.argmin((squares / kept**2)[::-1][: len(series) * 4 // 5 + 1], axis=0)


def persistence(batches: np.ndarray) -> np.ndarray:
    """The correlation of successive batches, from the axes (replication, batch, series).

    It is taken about the mean of all replications, so it nears 1 if they trend or stay apart.
    """
    variance = batches.var(axis=(0, 1))
    steps = np.square(np.diff(batches, axis=1)).mean(axis=(0, 1))
    return np.where(variance > 0, 1 - steps / np.where(variance > 0, 2 * variance, 1.0), 0.0)


def differs(earlier: np.ndarray, later: np.ndarray, risk: float) -> np.ndarray:
    """Whether the mean over replications (axis 0) has moved, by a paired t test at this risk."""
    change = later - earlier
    mean = change.mean(axis=0)
    rounding = 1e-6 * np.abs(later).mean(axis=0)
    return np.abs(mean) > half_width(change - mean, 1 - risk) + rounding
