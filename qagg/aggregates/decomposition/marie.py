"""Marie's iteration, on the lattice of all closed groups' populations.

Each node has a stand-in: a weight f(n) for each mix n of closed jobs. Together these form a product
form, in which G is the convolution of all other nodes' weights. With N jobs in all, group d then
flows into a node that it visits v times at the rate v G(N - n - e_d) / G(N - n). The node's own
chain under those rates has the law p(n), and its next stand-in is f(n) = p(n) / G(N - n).
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from qagg.aggregates.decomposition.kernels import FLOOR, convolve
from qagg.aggregates.decomposition.nodes import Node
from qagg.aggregates.decomposition.queue import lattice, strides

MAX_ROUNDS = 100


class Closed(NamedTuple):
    """The outcome of the iteration.

    Attributes:
        throughput: Of each closed group, in cycles.
        laws: The law of the closed jobs at each node, with the axes (node, cell).
        change: By how much the last round moved the laws.
    """

    throughput: np.ndarray
    laws: np.ndarray
    rounds: int
    change: float


class Lattice:
    """The mixes of closed jobs, from none to `jobs`, as cells of a flat array."""

    def __init__(self, jobs: tuple[int, ...]) -> None:
        self.shape = tuple(count + 1 for count in jobs)
        self.points = lattice(self.shape)
        cells = np.arange(len(self.points))[:, None]
        self.has_more = self.points < jobs
        self.more = np.where(self.has_more, cells + strides(self.shape), cells)
        self.total = self.points.sum(axis=1)
        self._orders = special.gammaln(self.total + 1) - special.gammaln(self.points + 1).sum(
            axis=1
        )
        rows = self.points[:: self.shape[-1]]
        self._pairs = np.argwhere((rows[:, None] + rows <= jobs).all(axis=2)).copy()

    def convolve(self, first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray:
        """The weights of two parts together, scaled to a largest of 1. None is an empty part."""
        if first is None or second is None:
            return first if first is not None else self._empty() if second is None else second
        length = self.shape[-1]
        if length > 1000 and (first > FLOOR).sum() > (second > FLOOR).sum():
            first, second = second, first
        out = np.zeros(len(first))
        parts = first.reshape(-1, length), second.reshape(-1, length)
        convolve(*parts, self._pairs, out.reshape(-1, length))
        return scaled(out)

    def product_form(self, demands: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """The weights of shared processors, by rows of `demands` and of `speeds` from 1 job on."""
        slowing = np.zeros((len(speeds), speeds.shape[1] + 1))
        slowing[:, 1:] = np.log(speeds).cumsum(axis=1)
        logs = np.log(np.maximum(demands, FLOOR)) @ self.points.T - slowing[:, self.total]
        logs += self._orders
        return np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), FLOOR)

    def _empty(self) -> np.ndarray:
        return scaled(np.eye(1, len(self.points))[0])


@functools.lru_cache(maxsize=64)
def lattice_of(jobs: tuple[int, ...]) -> Lattice:
    return Lattice(jobs)


def scaled(weights: np.ndarray) -> np.ndarray:
    return np.maximum(weights / weights.max(), FLOOR)


def iterate(
    cells: Lattice,
    nodes: Sequence[Node | None],
    visits: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
) -> Closed:
    """Go round the nodes until their laws settle.

    Args:
        nodes: None stands for one whose `weights` are exact already.
        visits: With the axes (node, group), and times a guess of the group's throughput that
            `weights` are scaled by too, which keeps them within the range of a double.
    """
    weights, laws = weights.copy(), np.zeros(weights.shape)
    order = [k for k, node in enumerate(nodes) if node is not None]
    exact = [k for k, node in enumerate(nodes) if node is None]
    fixed = functools.reduce(cells.convolve, weights[exact]) if exact else None
    rounds, change = 0, 1.0 if order else 0.0
    while change > tolerance and rounds < MAX_ROUNDS:
        rounds, precision, change = rounds + 1, max(change / 30, tolerance / 2), 0.0
        for k, others in _complements(cells, weights, order, fixed):
            node, inflows = nodes[k], visits[k] * cells.has_more * others[cells.more]
            assert node is not None
            law = node.solve(inflows / others[:, None], precision)
            change = max(change, np.abs(law - laws[k]).sum() * (len(order) > 1), node.residual)
            laws[k], weights[k] = law, scaled(law / others)
    rest = functools.reduce(cells.convolve, weights[order]) if order else None
    for k, others in _complements(cells, weights, exact, rest):
        laws[k] = weights[k] * others / (weights[k] @ others)
    whole = cells.convolve(fixed, rest)[::-1]
    return Closed(whole[cells.more[0]] / whole[0], laws, rounds, change)


def _complements(
    cells: Lattice, weights: np.ndarray, chosen: list[int], rest: np.ndarray | None
) -> Iterator[tuple[int, np.ndarray]]:
    """G(N - n) for each chosen node in turn, seeing the changes made to `weights` meanwhile."""
    later: list[np.ndarray | None] = [None]
    for k in chosen[:0:-1]:
        later.append(cells.convolve(weights[k], later[-1]))
    for k in chosen:
        yield k, cells.convolve(rest, later.pop())[::-1]
        if later:
            rest = cells.convolve(rest, weights[k])
