"""The weight of each state of the memory, summed over the lattice routes to it.

S is the number of slots, m the mix of jobs in them, and T(m) the total rate at which they finish.
A route's step multiplies by the new job's arrival rate over T after the step; past S jobs, T stays
that of the mix where the route filled the memory. Open arrival rates, L in all, are included here.
The closed ones do not depend on the route, and are left to the outer level.

With j closed jobs waiting in a given order, the open ones can wait among them in C(j + k, k) ways.
Summed over their number k, that gives T / (T - L)^(j + 1), so no open class is ever cut off.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.aggregates.axes import axes_of
from qagg.aggregates.flow_rates import product_form_table
from qagg.errors import InputError
from qagg.exact.network import lattice, product_form
from qagg.models.network import Network
from qagg.models.submodel import Submodel


class Slice(NamedTuple):
    """The states with one mix of closed jobs in memory, by the number j of closed jobs waiting.

    Attributes:
        inside: The closed mix.
        weights: For each j, the logarithm of the weight of one order of the waiting jobs.
        full: For each j, the probability that the memory is full.
        open_inside: The mean open jobs in memory, with the axes (j, open class).
        open_waiting: The mean open jobs waiting, with the same axes.
    """

    inside: tuple[int, ...]
    weights: np.ndarray
    full: np.ndarray
    open_inside: np.ndarray
    open_waiting: np.ndarray


class RouteWeights:
    """The route sums of the limited stations of a network.

    Attributes:
        closed: The positions of the closed classes, and `opened` those of the open ones.
        passes: For each class, its passes through the memory for one cycle or arrival.
    """

    def __init__(self, inner: Submodel) -> None:
        network, ways, axes = inner.network, inner.passages, axes_of(inner)
        classes, self.slots = network.classes, network.all_limits[0].jobs
        self.closed = product_form.closed_classes(network)
        self.opened = [r for r in range(len(classes)) if r not in self.closed]
        passes = {name: way.passes[name] for name, way in ways.items()}
        # The outer level counts a class whose home is in the memory by its passes.
        passes |= {c.name: 1.0 for c in classes if c.home in inner.places}
        self.passes = np.array([passes.get(c.name, 0.0) for c in classes])
        self.flows = (self.passes * product_form.arrival_rates(network))[self.opened]
        self.jobs = sum(c.jobs or 0 for c in classes if c.name in ways)
        most = {axis.job_class: int(axis.most) for axis in axes}
        totals = product_form_table(inner, axes, list(most.values())).sum(axis=-1)
        totals = totals.reshape([most.get(c.name, 0) + 1 for c in classes])
        self._check_convergence(network, totals)
        self.totals = totals.transpose(self.closed + self.opened)
        steps = np.append(self.passes[self.closed], self.flows)
        self.sums = lattice.route_sums(steps, self.totals)

    def insides(self) -> np.ndarray:
        """The closed mixes that the memory can hold."""
        return np.argwhere(lattice.degrees(self.totals.shape[: len(self.closed)]) <= self.slots)

    @cached_property
    def slices(self) -> list[Slice]:
        """One slice for each of `insides`."""
        shape = self.totals.shape
        opened = np.argwhere(np.ones(shape[len(self.closed) :], bool))
        return [self._slice(tuple(inside.tolist()), opened) for inside in self.insides()]

    def _slice(self, inside: tuple[int, ...], opened: np.ndarray) -> Slice:
        free = self.slots - sum(inside) - opened.sum(axis=1)
        sums, totals = self.sums[inside].ravel(), self.totals[inside].ravel()
        full, roomy = free == 0, free > 0
        spare = totals[full] - self.flows.sum()
        waiting = np.arange(self.jobs - sum(inside) + 1)[:, None]
        crowded = sums[full] + np.log(totals[full]) - (waiting + 1) * np.log(spare)
        # With a slot free nobody waits, so all those mixes make up one last column.
        uncrowded = lattice.log_sum(np.append(sums[roomy], -np.inf))
        terms = np.hstack((crowded, np.where(waiting == 0, uncrowded, -np.inf)))
        weights = lattice.log_sum(terms, axis=1)
        shares = np.exp(crowded - np.where(np.isfinite(weights), weights, 0.0)[:, None])
        open_inside = shares @ opened[full]
        open_inside[0] += np.exp(sums[roomy] - weights[0]) @ opened[roomy]
        open_waiting = (waiting + 1) * (shares @ (1 / spare))[:, None] * self.flows
        return Slice(inside, weights, shares.sum(axis=1), open_inside, open_waiting)

    def _check_convergence(self, network: Network, totals: np.ndarray) -> None:
        when_full = np.where(lattice.degrees(totals.shape) == self.slots, totals, np.inf)
        if when_full.min() > self.flows.sum() * (1 + 1e-9):
            return
        slowest = zip(
            np.unravel_index(when_full.argmin(), totals.shape), network.classes, strict=True
        )
        mix = " and ".join(f"{jobs} {job_class.name}" for jobs, job_class in slowest if jobs)
        rule = (
            f"the route sum diverges, although the system is stable: open jobs arrive at a rate of "
            f"{self.flows.sum():.4g}, and a memory with {mix} finishes only {when_full.min():.4g}"
        )
        remedy = "Use aggregate=two-level, or else aggregate=none."
        raise InputError("aggregate", rule, remedy, "routes")
