"""Convolution on logarithms, for product-form networks with any load-dependent stations.

G(n) is the normalising constant with n[r] jobs of each closed class r. A station's law is its
factor times the G of all other stations, so nothing is ever found by subtraction.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qagg.exact.network import lattice, product_form
from qagg.exact.network.factors import Delays, Factor, Queue, queue_factor
from qagg.exact.network.means import Means
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.stations import Station

MAX_MIXES = 10_000_000
MAX_WORK = 2_000_000_000


class ProductForm:
    """A network's factors. Those of its stand-ins are given, by the station's position.

    Nothing here checks that the network does have a product form.
    """

    def __init__(self, network: Network, stand_ins: Mapping[int, Factor] | None = None) -> None:
        self.network, self.shape = network, product_form.closed_shape(network)
        self.closed = product_form.closed_classes(network)
        self.factors = dict(stand_ins or {})
        for s, station in enumerate(network.stations):
            if isinstance(station, Station) and not product_form.never_queues(network, station):
                self.factors[s] = queue_factor(network, station)
        self.delays = [s for s in range(len(network.stations)) if s not in self.factors]

    def fits(self) -> bool:
        """Whether the work and the memory are within the limits."""
        factors = list(self.factors.values())
        rounds = math.ceil(math.log2(len(factors) + 1)) + 1
        work = rounds * sum(factor.work(self.shape) for factor in factors if len(factors) > 1)
        return math.prod(self.shape) <= MAX_MIXES and work <= MAX_WORK

    def constants(self, stations: Sequence[int] | None = None) -> np.ndarray:
        """The logarithm of G at every mix, for all stations or for some."""
        chosen = range(len(self.network.stations)) if stations is None else stations
        series = self._delays([s for s in chosen if s in self.delays]).series
        return _times_all(series, [self.factors[s] for s in chosen if s in self.factors])

    def laws(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each factor: its station, the law of its closed mix, and the closed throughputs."""
        delays = self._delays(self.delays).series
        others = _complements(delays, list(self.factors.values()))
        for (s, factor), rest in zip(self.factors.items(), others, strict=True):
            weights = factor.series + np.flip(rest)
            total = lattice.log_sum(weights)
            fewer = [_with_one_fewer(factor.series, rest, r) for r in range(len(self.shape))]
            law = np.exp(weights - total)
            yield s, np.asarray(law / law.sum()), np.exp(np.array(fewer) - total)

    def means(self) -> Means:
        network, throughput = self.network, product_form.arrival_rates(self.network)
        population, occupied = np.zeros(network.visits.shape), np.zeros(len(network.stations))
        served = np.zeros(network.visits.shape)
        if not self.factors:
            cycles = network.demands[self.closed].sum(axis=1)
            throughput[self.closed] = (np.array(self.shape) - 1) / cycles
        for s, law, closed_throughput in self.laws():
            factor, throughput[self.closed] = self.factors[s], closed_throughput
            population[:, s] = factor.open_population(law)
            population[self.closed, s] = [(law * n).sum() for n in lattice.counts(self.shape)]
            if isinstance(factor, Queue) and factor.station.speeds:
                occupied[s], closed = factor.occupied(law), factor.closed_service(law)
                served[:, s] = factor.loads / (factor.load or 1.0) * (occupied[s] - closed.sum())
                served[self.closed, s] = closed
        population[:, self.delays] = throughput[:, None] * network.demands[:, self.delays]
        return Means(throughput, population, occupied, np.zeros(len(throughput)), served=served)

    def limit_full(self, limit: PopulationLimit) -> float:
        """The probability that a limit which never binds is just reached."""
        network = self.network
        if network.most_jobs(limit.stations) != limit.jobs:
            return 0.0
        inner = [network.index[name] for name in limit.stations]
        outer = [s for s in range(len(network.stations)) if s not in inner]
        enters = network.visits[self.closed][:, inner].any(axis=1).astype(int)
        inside = self.constants(inner)[tuple(-enters)] + self.constants(outer)[tuple(enters - 1)]
        return float(np.exp(inside - self.constants().flat[-1]))

    def _delays(self, stations: list[int]) -> Delays:
        return Delays(self.shape, self.network.demands[self.closed][:, stations].sum(axis=1))


def mix_throughputs(constants: np.ndarray) -> np.ndarray:
    """G(n - e[r]) / G(n) at [*n, r], which is class r's throughput with the mix n."""
    rates = np.zeros((*constants.shape, constants.ndim))
    for r in range(constants.ndim):
        rates[..., r][lattice.above_zero(r)] = np.exp(-np.diff(constants, axis=r))
    return rates


def _with_one_fewer(series: np.ndarray, rest: np.ndarray, r: int) -> float:
    fewer = (slice(None),) * r + (slice(-1),)
    return float(lattice.log_sum(series[fewer] + np.flip(rest[fewer])))


def _times_all(series: np.ndarray, factors: Sequence[Factor]) -> np.ndarray:
    for factor in factors:
        series = factor.times(series)
    return series


def _complements(series: np.ndarray, factors: Sequence[Factor]) -> Iterator[np.ndarray]:
    """For each factor in turn, `series` times all the others. Halving shares most of the work."""
    if len(factors) <= 1:
        yield from [series] * len(factors)
        return
    left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
    yield from _complements(_times_all(series, right), left)
    yield from _complements(_times_all(series, left), right)
