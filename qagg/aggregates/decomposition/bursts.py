"""Arrival processes: those of the model, and small ones fitted to a spectrum."""

import numpy as np

from qagg.aggregates.decomposition import shapes, times
from qagg.aggregates.decomposition.queue import Arrivals
from qagg.models.arrivals import Interarrival, MarkovianArrivals

MAX_PHASES = 6


def poisson(rate: float) -> Arrivals:
    return Arrivals(np.zeros((1, 1)), np.array([[rate]]))


def renewal(moments: np.ndarray) -> Arrivals:
    gap = times.fitted(moments, MAX_PHASES)
    return Arrivals(np.diag(gap.onward[:-1], 1), np.outer(gap.exits, gap.initial))


def of_source(interarrival: Interarrival) -> Arrivals:
    if not isinstance(interarrival, MarkovianArrivals):
        return renewal(np.array(shapes.moments_of_time(interarrival)))
    silent = np.array(interarrival.d0)
    return Arrivals(silent - np.diag(silent.diagonal()), np.array(interarrival.d1))


def thinned(arrivals: Arrivals, share: float) -> Arrivals:
    """Each arrival is kept with the probability `share`."""
    share = min(share, 1.0)
    return Arrivals(arrivals.silent + (1 - share) * arrivals.arriving, share * arrivals.arriving)


def modulated(rate: float, dispersion: float, duration: float) -> Arrivals:
    """Arrivals whose count over long times has `dispersion` times the variance of Poisson's.

    Bursts and lulls last about `duration`. They are alike if the lulls can be slow enough.
    """
    if dispersion < 1:
        return renewal(np.array(times.moments_of(1 / rate, dispersion)))
    variance = (dispersion - 1) / (2 * rate * duration)
    swing, high = min(variance**0.5, 1.0), 1 / (1 + max(variance, 1.0))
    silent = np.array([[0, 1 - high], [high, 0]]) / duration
    return Arrivals(silent, rate * np.diag([1 + swing * (1 - high) / high, 1 - swing]))


def time_scale(arrivals: Arrivals) -> float:
    """The time in which the phases forget their start."""
    speeds = np.sort(-np.linalg.eigvals(_generator(arrivals)).real)
    return 1 / speeds[1] if len(speeds) > 1 else 0.0


def spectrum(arrivals: Arrivals, frequencies: np.ndarray) -> np.ndarray:
    """The spectrum of `arrivals` beyond that of a Poisson flow."""
    size = len(arrivals.silent)
    if size == 1:
        return np.zeros(len(frequencies))
    generator, rates = _generator(arrivals), arrivals.arriving.sum(axis=1)
    equations = np.r_[generator.T[:-1], np.ones((1, size))]
    law = np.linalg.solve(equations, np.eye(size)[-1])
    shifted = 1j * frequencies[:, None, None] * np.eye(size) - generator + law * rates.max()
    later = np.linalg.solve(shifted, (rates - law @ rates)[:, None])[..., 0]
    return 2 * (later @ (law @ arrivals.arriving)).real


def spectrum_of_source(interarrival: Interarrival, frequencies: np.ndarray) -> np.ndarray:
    """The same for a model's arrivals, which may be more even than a few phases can be."""
    even = not isinstance(interarrival, MarkovianArrivals) and interarrival.scv < 1 / MAX_PHASES
    scale = (1 - interarrival.scv) / (1 - 1 / MAX_PHASES) if even else 1.0
    return scale * spectrum(of_source(interarrival), frequencies)


def fit(excess: np.ndarray, weights: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    """The dispersion and duration for `modulated`, from a spectrum over the rate.

    The fit has the same weighted mean as `excess`, and the same ratio of that to the mean in which
    higher frequencies count for more.
    """
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    faster = np.cumsum(weights) * weights
    durations = 1 / frequencies[::-1]
    falls = 1 / (1 + np.outer(durations, frequencies) ** 2)
    ratios = (falls @ faster) / (falls @ weights)
    mean = excess @ weights
    # Far below the queue's own time scale, no duration differs from any other.
    wanted = np.clip((excess @ faster) / (mean or 1.0), ratios[-3], 0.98 * ratios[0])
    duration = np.exp(np.interp(-wanted, -ratios, np.log(durations)))
    return max(
        1 + mean / (weights @ (1 / (1 + (duration * frequencies) ** 2))), 1 / MAX_PHASES
    ), duration


def _generator(arrivals: Arrivals) -> np.ndarray:
    rates = arrivals.silent + arrivals.arriving
    return rates - np.diag(rates.sum(axis=1))
