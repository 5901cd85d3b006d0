"""How fast a system works at each population, judged with a single phase.

A *speed* multiplies all the rates of a level, so that one set of parameters can serve hundreds of
populations. With one phase the likelihood needs only the departures d(n) from each population and
the time T(n) spent at it: it is the sum of d(n) log r(n) - T(n) r(n).
"""

from dataclasses import dataclass

import numpy as np

# Gain in log-likelihood at which a ceiling on the speed counts as seen.
_EVIDENCE = 3.0
# A speed that never levels off is followed up to this multiple of the largest population.
_REACH = 8


@dataclass(frozen=True)
class Speed:
    """A function of the population: linear between the `knots`, and constant outside them.

    Its mean over the busy time is 1.
    """

    name: str = "constant"
    knots: tuple[int, ...] = (1,)
    values: tuple[float, ...] = (1.0,)

    def __call__(self, populations: np.ndarray) -> np.ndarray:
        return np.interp(populations, self.knots, self.values)


CONSTANT = Speed()


def count_servers(departures: np.ndarray, times: np.ndarray) -> int | None:
    """The most likely c in r(n) = min(n, c) r(1), or None if the speed is not seen to level off."""
    populations = np.arange(1, len(times))
    departures, times = departures[1:], times[1:]
    logs = np.log(populations)
    work = np.cumsum(times * populations) + populations * (times.sum() - np.cumsum(times))
    gains = np.cumsum(departures * logs) + logs * (departures.sum() - np.cumsum(departures))
    likelihoods = gains - departures.sum() * np.log(work)
    # Every c up to the smallest population seen is equally likely. The first is the plainest.
    best = int(np.argmax(likelihoods >= likelihoods.max() - 1e-6))
    return best + 1 if best == 0 or likelihoods[best] > likelihoods[-1] + _EVIDENCE else None


def parallel(departures: np.ndarray, times: np.ndarray) -> Speed:
    """The speed of the most likely number of equal servers."""
    servers = count_servers(departures, times)
    if servers == 1:
        return CONSTANT
    top = servers or _REACH * len(times)
    mean = float(np.minimum(np.arange(len(times)), top) @ times / times[1:].sum())
    return Speed(f"min(n, {servers})" if servers else "n", (1, top), (1 / mean, top / mean))


def curve(departures: np.ndarray, times: np.ndarray, pieces: int) -> Speed:
    """The most likely broken line with up to so many pieces, each holding as many departures."""
    shares = np.cumsum(departures) / departures.sum()
    edges = np.searchsorted(shares, np.linspace(0.01, 0.99, pieces + 1))
    knots = np.unique(edges)
    populations = np.flatnonzero((times > 0) | (departures > 0))
    populations = populations[populations > 0]
    # Below the first knot the speed falls in proportion, as it does when jobs do not compete.
    hats = np.array(
        [np.interp(populations, [0, *knots], [0, *unit]) for unit in np.eye(len(knots))]
    )
    prior = 0.5 * times[1:].sum() / departures.sum()
    exposures, values = hats @ times[populations] + prior, np.ones(len(knots))
    for _ in range(200):
        values = (values * (hats @ (departures[populations] / (values @ hats))) + 0.5) / exposures
    values /= (values @ hats) @ times[populations] / times[1:].sum()
    points = {
        1: float(values[0] / knots[0]),
        **dict(zip(knots.tolist(), values.tolist(), strict=True)),
    }
    return Speed(f"{len(knots)} knots", tuple(points), tuple(points.values()))
