"""A stand-in for a closed loop: a departure rate that rises with the population, and levels off.

With n jobs inside, jobs leave at the rate (n / s) / (1 + (n / k)^p)^(1/p). A lone job takes about
s, the rate bends at the population k towards the capacity k / s, and p says how sharply: one
server among delays has a small p, and a pool of equal workers a large one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from qagg.models.stand_ins.phase import PhaseStandIn

_SHARPEST = 50.0
# The gain in log-likelihood at which a bend counts as seen.
_EVIDENCE = 6.0
# The populations that count as seen leave out this share of the departures at either end.
_FRINGE = 0.03
_MOST_LEVELS = 20_000


@dataclass(frozen=True)
class RateCurve:
    """The curve, by the symbols above.

    Attributes:
        seen: The least and the most jobs inside at which the log shows the rate.
        outside: If set, the rate goes as these powers of the population below and above `seen`.
    """

    stay: float
    knee: float
    sharpness: float
    seen: tuple[float, float]
    outside: tuple[float, float] | None = None

    def __call__(self, populations: np.ndarray) -> np.ndarray:
        if self.outside is None:
            return np.exp(_log_rates(populations, self.stay, self.knee, self.sharpness))
        nearest = populations.clip(*self.seen)
        powers = np.where(populations < nearest, *self.outside)
        return replace(self, outside=None)(nearest) * (populations / nearest) ** powers

    def growth(self) -> float:
        """The power of the population by which the rate still rises at the most jobs seen."""
        return float(np.exp(-np.logaddexp(0, self.sharpness * _log_ratio(self.seen[1], self.knee))))

    def top_rate(self) -> float:
        """The rate at the most jobs seen."""
        return float(self(np.array(self.seen[1:]))[0])

    def solve(self, users: float, think_time: float) -> tuple[float, float]:
        """The throughput and the mean population, by the loop's birth-death chain."""
        fewer, share = max(math.floor(users), 1), users % 1
        if users < 1 or not share:
            throughput, population = self._solve(fewer, think_time) * min(users, 1)
        else:
            ends = self._solve(fewer, think_time), self._solve(fewer + 1, think_time)
            throughput, population = (1 - share) * ends[0] + share * ends[1]
        return float(throughput), float(population)

    def stand_in(self) -> PhaseStandIn:
        """The same rates as a station, up to well past the populations seen."""
        populations = np.arange(1, min(math.ceil(8 * self.seen[1]), _MOST_LEVELS) + 1)
        rates = np.append(0, self(populations)).reshape(-1, 1, 1)
        known = max(math.floor(self.seen[0]), 1), max(math.ceil(self.seen[1]), 1)
        return PhaseStandIn(np.ones(1), 0 * rates, rates, np.ones_like(rates), known)

    def _solve(self, users: int, think_time: float) -> np.ndarray:
        populations = np.arange(1, users + 1)
        rates = self(populations)
        if think_time <= 0:
            return np.array([rates[-1], users])
        logs = np.append(0, np.cumsum(np.log(populations[::-1] / rates) - math.log(think_time)))
        weights = np.exp(logs - logs.max())
        return np.array([weights[1:] @ rates, weights[1:] @ populations]) / weights.sum()


def fit_curve(populations: np.ndarray, times: np.ndarray, departures: np.ndarray) -> RateCurve:
    """The most likely curve, given the time spent at each population and the departures from it."""
    order = np.argsort(populations)
    order = order[(populations[order] > 0) & (times[order] > 0)]
    populations, times, departures = populations[order], times[order], departures[order]
    total = departures.sum()
    ends = populations[np.searchsorted(np.cumsum(departures) / total, (_FRINGE, 1 - _FRINGE))]
    seen = max(float(ends[0]), 1.0), max(float(ends[1]), 1.0)

    def stay_and_loss(knee: float, sharpness: float) -> tuple[float, float]:
        logs = _log_rates(populations, 1.0, knee, sharpness)
        stay = float(times @ np.exp(logs) / total)
        return stay, float(total * math.log(stay) - departures @ logs)

    limits = [(math.log(0.2), math.log(1000 * seen[1])), (0.0, math.log(_SHARPEST))]
    starts = [(k, p) for k in np.linspace(*limits[0], 30) for p in np.linspace(*limits[1], 4)]

    def loss(point: np.ndarray) -> float:
        return stay_and_loss(*np.exp(point))[1]

    best = minimize(loss, min(map(np.array, starts), key=loss), method="Nelder-Mead", bounds=limits)
    straight, straight_loss = stay_and_loss(math.inf, 1.0)
    if straight_loss - best.fun < _EVIDENCE:
        return RateCurve(straight, math.inf, 1.0, seen)
    knee, sharpness = np.exp(best.x).tolist()
    return RateCurve(stay_and_loss(knee, sharpness)[0], knee, sharpness, seen)


def _log_rates(populations: np.ndarray, stay: float, knee: float, sharpness: float) -> np.ndarray:
    bend = np.logaddexp(0, sharpness * _log_ratio(populations, knee)) / sharpness
    return np.log(populations / stay) - bend


def _log_ratio(populations: np.ndarray | float, knee: float) -> np.ndarray:
    return np.log(populations) - math.log(knee)
