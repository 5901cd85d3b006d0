"""Join the memory's route sums to the stations outside it.

Closed jobs arrive at the rates of a product form outside. Along any route those rates multiply to
a ratio of its normalising constants G, which for terminals alone is the paper's falling factorial.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.special import gammaln

from qagg.aggregates.routes.weights import RouteWeights
from qagg.errors import TooLargeError
from qagg.exact.network import lattice, product_form
from qagg.exact.network.convolution import MAX_MIXES, ProductForm
from qagg.exact.network.factors import Factor
from qagg.exact.network.means import Means, values
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.base import StandIn
from qagg.models.submodel import Submodel, with_stand_in
from qagg.threads import checkpoint

MAX_TERMS = 1_000_000_000

# Given the closed jobs not in memory, and for each number j of them that wait: the logarithm of
# G of the others, summed over who waits and in what order.
Ways = Callable[[tuple[int, ...]], np.ndarray]


def check_size(inner: Submodel, routes: RouteWeights) -> None:
    """Refuse a sum whose closed mixes in memory would together take too long."""
    form, slices = _product_form(inner, routes), len(routes.insides())
    mixes, only_delays = math.prod(form.shape), len(form.factors) == 1
    if only_delays:
        terms = 2 * slices * sum(form.shape[:-1], 1) * max(form.shape[-1:], default=1)
    else:
        terms = slices * mixes * (len(form.shape) + 1)
    if terms > MAX_TERMS or not (only_delays or (mixes <= MAX_MIXES and form.fits())):
        rule = f"the closed classes have too many jobs for a sum of at most {MAX_TERMS:,} terms"
        raise TooLargeError("aggregate", rule, "Use aggregate=decomposition or none.", "routes")


def solve_outer_level(inner: Submodel) -> Measures:
    """The measures of the network in which one station stands for the memory `inner`."""
    routes = RouteWeights(inner)
    form = _product_form(inner, routes)
    reduced, only_delays = form.network, len(form.factors) == 1
    memory = reduced.index[inner.name]
    passes = routes.passes[routes.closed]
    ways = _among_delays(form, passes) if only_delays else _among_queues(form, memory, passes)
    means = _memory_means(reduced, memory, routes, ways)
    outside = [s for s in range(len(reduced.stations)) if s != memory]
    if only_delays:
        means.population[:, outside] = means.throughput[:, None] * reduced.demands[:, outside]
    else:
        around = form.means()
        means.population[:, outside] = around.population[:, outside]
        means.occupied[outside] = around.occupied[outside]
    return Measures(values(reduced, means), "routes")


def _product_form(inner: Submodel, routes: RouteWeights) -> ProductForm:
    reduced = with_stand_in(inner, StandIn(), keep_limits=True)
    return ProductForm(reduced, {reduced.index[inner.name]: _Memory(reduced, routes)})


def _memory_means(reduced: Network, memory: int, routes: RouteWeights, ways: Ways) -> Means:
    """The throughputs, and the jobs in memory and waiting for it."""
    jobs = np.array(product_form.closed_shape(reduced)) - 1
    closed, opened, slices = routes.closed, routes.opened, routes.slices
    outside = [tuple((jobs - part.inside).astype(int).tolist()) for part in slices]
    logs = [_joined(part.weights, ways(rest)) for part, rest in zip(slices, outside, strict=True)]
    total = lattice.log_sum(np.concatenate(logs))
    throughput, full = product_form.arrival_rates(reduced), 0.0
    inside, waiting = np.zeros((2, len(reduced.classes)))
    for part, rest, log_law in zip(slices, outside, logs, strict=True):
        checkpoint()
        law = np.exp(log_law - total)
        full += law @ part.full
        inside[closed] += law.sum() * np.array(part.inside)
        inside[opened] += law @ part.open_inside
        waiting[opened] += law @ part.open_waiting
        for axis in np.flatnonzero(rest):
            # With one job fewer outside, G gives that class's throughput and its mean wait.
            fewer, r = ways((*rest[:axis], rest[axis] - 1, *rest[axis + 1 :])), closed[axis]
            throughput[r] += np.exp(_joined(part.weights, fewer) - total).sum()
            last = np.exp(_joined(part.weights[1:], fewer) - total)
            waiting[r] += routes.passes[r] * (last @ np.arange(1, len(last) + 1))
    population = np.zeros(reduced.visits.shape)
    population[:, memory] = inside
    return Means(throughput, population, np.zeros(len(reduced.stations)), waiting, float(full))


def _joined(weights: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """The products of the two, which are 0 past the end of `ways`."""
    return weights + np.append(ways, np.full(len(weights), -np.inf))[: len(weights)]


def _among_delays(form: ProductForm, passes: np.ndarray) -> Ways:
    """G has a factor for each class, so the sum is a product of polynomials in one variable."""
    delays = form.network.demands[form.closed].sum(axis=1)

    @cache
    def polynomial(jobs: tuple[int, ...]) -> np.ndarray:
        if not jobs:
            return np.zeros(1)
        r, shape = len(jobs) - 1, (jobs[-1] + 1,)
        own = (
            lattice.exponential(shape, passes[[r]]) + lattice.exponential(shape, delays[[r]])[::-1]
        )
        return lattice.polynomial_product(polynomial(jobs[:-1]), own)

    def ways(jobs: tuple[int, ...]) -> np.ndarray:
        return polynomial(jobs) + gammaln(np.arange(sum(jobs) + 1) + 1)

    return ways


def _among_queues(form: ProductForm, memory: int, passes: np.ndarray) -> Ways:
    constants = form.constants([s for s in range(len(form.network.stations)) if s != memory])
    waiting, orders = lattice.degrees(form.shape), _orders(form.shape, passes)

    @cache
    def ways(jobs: tuple[int, ...]) -> np.ndarray:
        box = tuple(slice(count + 1) for count in jobs)
        terms, numbers = np.ravel(orders[box] + np.flip(constants[box])), np.ravel(waiting[box])
        largest = np.full(sum(jobs) + 1, -1e300)
        np.maximum.at(largest, numbers, terms)
        return lattice.log(np.bincount(numbers, np.exp(terms - largest[numbers]))) + largest

    return ways


def _orders(shape: tuple[int, ...], passes: np.ndarray) -> np.ndarray:
    """The logarithm of the number of orders in which each mix can wait, weighted by passes."""
    return lattice.exponential(shape, passes) + gammaln(lattice.degrees(shape) + 1)


class _Memory(Factor):
    """The memory and its queue as a factor of the product form, for the sake of queues outside."""

    def __init__(self, reduced: Network, routes: RouteWeights) -> None:
        self.shape, self.routes = product_form.closed_shape(reduced), routes

    @cached_property
    def series(self) -> np.ndarray:
        series, waiting = np.full(self.shape, -np.inf), lattice.degrees(self.shape)
        orders = _orders(self.shape, self.routes.passes[self.routes.closed])
        for part in self.routes.slices:
            box = tuple(map(slice, np.subtract(self.shape, part.inside)))
            moved = tuple(slice(count, None) for count in part.inside)
            # Only a class that never enters could exceed the weights, and it has no orders.
            terms = orders[box] + part.weights.take(waiting[box], mode="clip")
            series[moved] = np.logaddexp(series[moved], terms)
        return series

    def open_population(self, law: np.ndarray) -> np.ndarray:
        return np.zeros(len(self.routes.passes))  # The route sums give these directly.
