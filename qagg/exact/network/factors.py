"""Each station's factor in a product form, as a series over the closed classes' populations.

Open classes are summed out of a factor. Their mean numbers follow from the closed jobs present.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from qagg.exact.network import lattice, product_form
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stations import StandInStation, Station

# A table of rates counts as covering its open classes if they reach its end this rarely.
MAX_TABLE_TAIL = 1e-11


class Factor(ABC):
    """The weight of each mix of closed jobs at some stations."""

    @property
    @abstractmethod
    def series(self) -> np.ndarray:
        """The logarithms of the weights."""

    def times(self, series: np.ndarray) -> np.ndarray:
        """`series` times this factor."""
        return lattice.times(series, self.series)

    def work(self, shape: tuple[int, ...]) -> int:
        """The number of terms that `times` adds up."""
        return lattice.product_terms(shape)

    def open_population(self, law: np.ndarray) -> np.ndarray:
        """The mean jobs of each class, with 0 for closed ones, given the law of the closed mix."""
        raise NotImplementedError


class Delays(Factor):
    """All stations where no job waits, as one. `demands` has one entry for each closed class."""

    def __init__(self, shape: tuple[int, ...], demands: np.ndarray) -> None:
        self.shape, self.demands = shape, demands

    @cached_property
    def series(self) -> np.ndarray:
        return lattice.exponential(self.shape, self.demands)

    def times(self, series: np.ndarray) -> np.ndarray:
        return super().times(series) if self.demands.any() else series


class Queue(Factor):
    """A station whose speed depends on its population up to some point, and is then constant.

    With j closed jobs of a given order, its weight is their demands times `_by_count[j]`.
    """

    def __init__(
        self, shape: tuple[int, ...], station: Station, demands: np.ndarray, loads: np.ndarray
    ) -> None:
        self.shape, self.station, self.demands, self.loads = shape, station, demands, loads
        self.load, self.jobs = float(loads.sum()), sum(shape) - len(shape)
        self.speeds = np.array(station.speeds or range(1, station.servers + 1), float)
        self.spare = self.speeds[-1] - self.load
        # From this many closed jobs on, each one more divides the weight by the spare speed.
        self.knee = min(len(self.speeds) - 1, self.jobs)

    @cached_property
    def series(self) -> np.ndarray:
        jobs = lattice.degrees(self.shape)
        orders = gammaln(np.arange(self.jobs + 1) + 1)
        by_count = (orders + self._by_count[:-1])[jobs]
        return lattice.exponential(self.shape, self.demands) + by_count

    def times(self, series: np.ndarray) -> np.ndarray:
        total = np.full(self.shape, -np.inf)
        for count in range(self.knee):
            total = np.logaddexp(total, series + self._by_count[count])
            series = lattice.times_linear(series, self.demands)
        rest = lattice.over_linear(series + self._by_count[self.knee], self.demands / self.spare)
        return np.logaddexp(total, rest) if self.knee else rest

    def work(self, shape: tuple[int, ...]) -> int:
        summing_out = len(self.speeds) * (self.knee + 2) if self.load else 0
        return math.prod(shape) * (len(shape) + 1) * (self.knee + 1) + summing_out

    def open_population(self, law: np.ndarray) -> np.ndarray:
        by_count = np.bincount(lattice.degrees(self.shape).ravel(), law.ravel())
        growth = np.exp(np.diff(self._by_count))
        return self.loads * (by_count @ (np.arange(1, self.jobs + 2) * growth))

    def occupied(self, law: np.ndarray) -> float:
        """The probability of at least one job, open or closed."""
        empty = lattice.log(law.flat[0]) - self._by_count[0]
        return float(-np.expm1(empty)) if self.load else float(law.ravel()[1:].sum())

    def closed_service(self, law: np.ndarray) -> np.ndarray:
        """The share of the time for which each closed class has the one server of `speeds`."""
        # Given the job in service, the others weigh what they would with the first speed left out.
        later = replace(self.station, speeds=self.station.speeds[1:] or self.station.speeds)
        others = Queue(self.shape, later, self.demands, self.loads)._by_count
        chance = np.exp(others[:-1] - self._by_count[1:]) / self.speeds[0]
        jobs = lattice.degrees(self.shape)
        each = law * chance[jobs - 1] / np.maximum(jobs, 1)
        return np.array([(each * n).sum() for n in lattice.counts(self.shape)])

    @cached_property
    def _by_count(self) -> np.ndarray:
        """Logarithms, for 0 closed jobs up to one more than there are."""
        slowness = np.append(0.0, -np.cumsum(np.log(self.speeds)))
        known = min(len(self.speeds), self.jobs + 2)
        head = slowness[:known]
        if self.load:
            head = np.array([self._summed_out(count, slowness) for count in range(known)])
        beyond = np.arange(1, self.jobs + 3 - known) * math.log(self.spare)
        return np.append(head, head[-1] - beyond)

    def _summed_out(self, closed: int, slowness: np.ndarray) -> float:
        """The sum, over m open jobs, of C(closed + m, m) load^m / (the first closed + m speeds)."""
        last, ratio = len(self.speeds), self.load / self.speeds[-1]
        m = np.arange(last - closed)
        ways = gammaln(closed + m + 1) - gammaln(m + 1) - gammaln(closed + 1)
        head = ways + m * math.log(self.load) + slowness[closed:last]
        # The rest is a negative binomial tail, which is a finite sum of binomial terms.
        k = np.arange(closed + 1)
        ways = gammaln(last + 1) - gammaln(k + 1) - gammaln(last - k + 1)
        tail = ways + (k - closed - 1) * math.log1p(-ratio) + (closed - k) * math.log(ratio)
        tail += slowness[last] + (last - closed) * math.log(self.load)
        return float(lattice.log_sum(np.append(head, tail)))


class Tabled(Factor):
    """A factor given as weights over the mixes of all classes, open ones included."""

    def __init__(self, weights: np.ndarray, opened: tuple[int, ...]) -> None:
        self.weights, self.opened = weights, opened

    @cached_property
    def series(self) -> np.ndarray:
        return lattice.log_sum(self.weights, axis=self.opened)

    @cached_property
    def open_laws(self) -> np.ndarray:
        """The law of the open mix, given the closed one."""
        total = np.expand_dims(self.series, self.opened)
        return np.exp(self.weights - np.where(np.isfinite(total), total, 0.0))

    def tail(self, r: int) -> float:
        """The largest probability, over closed mixes, that the open class `r` is at its end."""
        if self.weights.shape[r] == 1:
            return 0.0
        return float(np.take(self.open_laws, [-1], axis=r).sum(axis=self.opened).max())

    def open_population(self, law: np.ndarray) -> np.ndarray:
        joint = np.expand_dims(law, self.opened) * self.open_laws
        jobs = enumerate(lattice.counts(joint.shape))
        return np.array([(joint * n).sum() if r in self.opened else 0.0 for r, n in jobs])


def queue_factor(network: Network, station: Station) -> Queue:
    s, closed = network.index[station.name], product_form.closed_classes(network)
    loads = product_form.open_loads(network)[:, s]
    return Queue(product_form.closed_shape(network), station, network.demands[closed, s], loads)


def mix_factor(network: Network, station: StandInStation) -> Tabled | None:
    """The factor of a stand-in whose rates are ratios of one function of the mix, else None."""
    mix = station.stand_in
    if not isinstance(mix, MixRates) or len(network.classes) > 32 or not _is_balanced(mix.rates):
        return None
    # The rates go by the class that a job has there, and the product form by that of its origin.
    if any(visit.job_class != visit.origin for visit in network.topology.visits):
        return None
    sizes = dict(zip(mix.classes, mix.rates.shape, strict=False))
    if any(sizes.get(c.name, math.inf) <= (c.jobs or 1) for c in network.classes):
        return None
    order = [mix.classes.index(c.name) for c in network.classes if c.name in sizes]
    table = balance_function(mix.rates).transpose(order)
    table = table.reshape([sizes.get(c.name, 1) for c in network.classes])
    shape = [sizes.get(c.name, 1) if c.jobs is None else c.jobs + 1 for c in network.classes]
    weights = np.full(shape, -np.inf)
    shared = tuple(map(slice, np.minimum(table.shape, shape)))
    weights[shared] = table[shared]
    visits = network.visits[:, network.index[station.name]]
    for r, jobs in enumerate(lattice.counts(weights.shape)):
        weights += jobs * math.log((visits[r] or 1.0) * (network.classes[r].arrival_rate or 1.0))
    return Tabled(weights, tuple(r for r, c in enumerate(network.classes) if c.is_open))


def balance_function(rates: np.ndarray) -> np.ndarray:
    """The logarithm of F, where rates[n, r] = F(n - e[r]) / F(n) along one route to each mix."""
    logs, classes = lattice.log(rates), rates.ndim - 1
    balance = np.zeros(rates.shape[:-1])
    for r in range(classes):
        edge = lattice.above_zero(r) + (slice(1),) * (classes - r - 1)
        balance[lattice.above_zero(r)] -= np.cumsum(logs[..., r][edge], axis=r)
    return balance


def _is_balanced(rates: np.ndarray) -> bool:
    """Whether every route to a mix gives the same balance function."""
    used = [rates[..., r][lattice.above_zero(r)] for r in range(rates.ndim - 1)]
    if not all(part.all() for part in used):
        return False
    balance = balance_function(rates)
    gaps = (np.diff(balance, axis=r) + np.log(part) for r, part in enumerate(used))
    return all((np.abs(gap) < 1e-9).all() for gap in gaps)
