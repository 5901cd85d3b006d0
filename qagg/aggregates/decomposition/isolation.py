"""One pass in which every centre is solved on its own: the closed ones by Marie's iteration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import formulas, marie
from qagg.aggregates.decomposition.centres import Centre, Doubt, Load, Stays
from qagg.aggregates.decomposition.groups import Part
from qagg.aggregates.decomposition.nodes import Solved

TOLERANCE = 1e-3
# A centre that is overloaded is solved at this load, since later passes may yet relieve it.
_RELIEVED = 0.98


class Offer(NamedTuple):
    """What each stop is offered, as in `Load`, and the chain that it is on."""

    chain: np.ndarray
    flow: np.ndarray
    moments: np.ndarray
    insisting: np.ndarray


class Pass:
    """Solves `centres`. All other stops are delays.

    Attributes:
        loads: What each centre was offered.
        overloaded: The names of those that cannot carry their open jobs.
        rounds: The most that Marie's iteration took.
        settled: Whether it converged.
        in_range: Whether the offered flows were near enough for the weights to keep their digits.
    """

    def __init__(
        self, centres: Sequence[Centre], parts: Sequence[Part], jobs: np.ndarray, offer: Offer
    ) -> None:
        self.centres, self.jobs, self.offer = centres, jobs, offer
        self.stays = Stays.without_waits(offer.moments[:, 0])
        self.loads: dict[int, Load] = {}
        self.overloaded: list[str] = []
        self.rounds, self.settled, self.in_range = 1, True, True
        for part in parts:
            self._solve_closed(part)
        for k in range(len(centres)):
            if k not in self.loads:
                load = self._load(k, np.zeros(len(jobs), int), [])
                self._keep(k, centres[k].solve_open(load))

    def _solve_closed(self, part: Part) -> None:
        group = np.zeros(len(self.jobs), int)
        for number, chains in enumerate(part.groups, 1):
            group[chains] = number
        if not part.centres:
            return
        sizes = [int(self.jobs[chains].sum()) for chains in part.groups]
        cells = marie.lattice_of(tuple(sizes))
        loads = [self._load(k, group, sizes) for k in part.centres]
        pairs = [(self.centres[k], load) for k, load in zip(part.centres, loads, strict=True)]
        weights = np.array(
            [*(_weights(cells, *pair) for pair in pairs), self._delays(cells, part, group)]
        )
        flows = np.array([load.total()[1:] for load in loads])
        while True:
            nodes = [
                None if c.is_separable(load) else c.node(load, cells.shape) for c, load in pairs
            ]
            found = marie.iterate(cells, [*nodes, None], flows, weights, TOLERANCE)
            if not sum(
                node is not None and c.lengthen(node)
                for (c, _), node in zip(pairs, nodes, strict=True)
            ):
                break
        self.rounds = max(self.rounds, found.rounds)
        self.settled &= found.change <= TOLERANCE
        self.in_range &= bool((np.abs(np.log(found.throughput)) * np.sqrt(sizes) < 10).all())
        for k, node, law, flow in zip(part.centres, nodes, found.laws, flows, strict=False):
            self._keep(
                k,
                node.solved() if node else self._separable(k, cells, law, flow * found.throughput),
            )
            if any(len(chains) > 1 for chains in part.groups):
                self._doubt_pooling(k, group, sizes)

    def _load(self, k: int, group: np.ndarray, sizes: list[int]) -> Load:
        centre = self.centres[k]
        chain, flow, moments, insisting = (column[centre.stops] for column in self.offer)
        groups = group[chain]
        jobs = (0, *(size * (number in groups) for number, size in enumerate(sizes, 1)))
        load = Load(flow, groups, moments, insisting, jobs, centre.arrivals(flow @ (groups == 0)))
        if load.is_open and (pressure := centre.pressure(load)) > formulas.FULL:
            self.overloaded.append(centre.name)
            flow = np.where(groups == 0, flow * _RELIEVED / pressure, flow)
            load = load._replace(flow=flow, arrivals=centre.arrivals(flow @ (groups == 0)))
        self.loads[k] = load
        return load

    def _delays(self, cells: marie.Lattice, part: Part, group: np.ndarray) -> np.ndarray:
        """All the delays of a part act as one."""
        busy = self.offer.flow * self.offer.moments[:, 0]
        for k in part.centres:
            busy[self.centres[k].stops] = 0
        demands = np.bincount(group[self.offer.chain], busy)[1:]
        return cells.product_form(demands, np.arange(1.0, cells.total[-1] + 1))

    def _separable(self, k: int, cells: marie.Lattice, law: np.ndarray, flow: np.ndarray) -> Solved:
        jobs = np.c_[np.zeros(len(law), int), cells.points]
        waiting = (
            jobs * np.maximum(1 - self.centres[k].servers / np.maximum(cells.total, 1), 0)[:, None]
        )
        rates = np.broadcast_to(np.append(0.0, flow), jobs.shape)
        return Solved(law, jobs, waiting, rates, np.zeros(jobs.shape), rates)

    def _keep(self, k: int, solved: Solved) -> None:
        centre = self.centres[k]
        for whole, part in zip(self.stays, centre.stays(self.loads[k], solved), strict=True):
            whole[centre.stops] = part

    def _doubt_pooling(self, k: int, group: np.ndarray, sizes: list[int]) -> None:
        """In a pool a job can queue behind more jobs of its own class than there are."""
        stops, load = self.centres[k].stops, self.loads[k]
        chain, wait = self.offer.chain[stops], self.stays.wait[stops]
        present = load.flow * self.stays.time[stops]
        own = np.bincount(chain, present)[chain] / present.sum()
        alone = np.where(load.group > 0, 1 / np.maximum(self.jobs[chain], 1), 0)
        pooled = 1 / np.append(math.inf, sizes)[load.group]
        together = np.bincount(load.group, present)[load.group] / present.sum()
        missed = np.abs(own * alone - together * pooled)
        self.stays.doubt[stops, Doubt.COARSE] += wait * missed * np.sqrt(1 + present.sum())


def _weights(cells: marie.Lattice, centre: Centre, load: Load) -> np.ndarray:
    """The stand-in to start from."""
    means, speeds = centre.speeds(load, int(cells.total[-1]))
    spare = max(1 - centre.pressure(load), 0.01) if load.is_open else 1.0
    return cells.product_form(load.total(means)[1:] / spare, speeds)
