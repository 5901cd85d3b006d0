"""The first level: every centre is solved on its own, those with closed jobs by Marie's method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import formulas, marie
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.groups import Part
from qagg.aggregates.decomposition.loads import Doubt, Load, Stays
from qagg.aggregates.decomposition.nodes import Node, Solved
from qagg.aggregates.decomposition.obstacles import MAX_JOBS
from qagg.errors import TooLargeError

TOLERANCE = 1e-3
# A centre that is overloaded is solved at this load, since later passes may yet relieve it.
_RELIEVED = 0.98


class Offer(NamedTuple):
    """What each stop is offered, as in `Load`, the chain that it is on, and its time `blocked`."""

    chain: np.ndarray
    flow: np.ndarray
    moments: np.ndarray
    insisting: np.ndarray
    blocked: np.ndarray


class Isolation:
    """Solves `centres`. All other stops are delays.

    Attributes:
        overloaded: The names of the centres that cannot carry their open jobs.
        rounds: The most that Marie's iteration took.
        settled: Whether it converged.
        in_range: Whether the offered flows were near enough for the weights to keep their digits.
    """

    def __init__(
        self, centres: Sequence[Centre], parts: Sequence[Part], jobs: np.ndarray, offer: Offer
    ) -> None:
        self.centres, self.jobs, self.offer = centres, jobs, offer
        self.stays = Stays(offer.moments[:, 0])
        self.overloaded: list[str] = []
        self.rounds, self.settled, self.in_range = 1, True, True
        for part in parts:
            if part.centres:
                self._solve_closed(part)
        closed, ungrouped = {k for part in parts for k in part.centres}, np.zeros(len(jobs), int)
        for centre in (centre for k, centre in enumerate(centres) if k not in closed):
            self._keep(centre, centre.solve_open(self._load(centre, ungrouped, ())))

    def _solve_closed(self, part: Part) -> None:
        group, centres = np.zeros(len(self.jobs), int), [self.centres[k] for k in part.centres]
        for number, chains in enumerate(part.groups, 1):
            group[chains] = number
        sizes = tuple(int(self.jobs[chains].sum()) for chains in part.groups)
        if (jobs := sum(sizes)) > 2 * MAX_JOBS:
            rule = f"takes up to {2 * MAX_JOBS:,} closed jobs and tasks, and there are {jobs:,}"
            raise TooLargeError("aggregate", rule, "Use aggregate=none.", "decomposition")
        cells, loads = marie.lattice_of(sizes), [self._load(c, group, sizes) for c in centres]
        weights = self._first_weights(cells, centres, loads, group)
        flows, too_short = np.array([load.totals[1:] for load in loads]), True
        while too_short:
            pairs = zip(centres, loads, strict=True)
            nodes = [
                None if c.is_separable(load) else c.node(load, cells.shape) for c, load in pairs
            ]
            found = marie.iterate(cells, [*nodes, None], flows, weights, TOLERANCE)
            too_short = _lengthened(centres, nodes)
        self.rounds = max(self.rounds, found.rounds)
        self.settled &= found.change <= TOLERANCE
        moved = zip(found.throughput.tolist(), sizes, strict=True)
        self.in_range &= all(abs(math.log(ratio)) * size**0.5 < 10 for ratio, size in moved)
        for centre, load, node, law in zip(centres, loads, nodes, found.laws, strict=False):
            solved = (
                node.solved() if node else _separable(centre, load, cells, law, found.throughput)
            )
            stays = centre.stays(load, solved)
            if any(len(chains) > 1 for chains in part.groups):
                stays.doubt[Doubt.COARSE] += self._pooling(centre, load, stays)
            self._keep(centre, stays)

    def _load(self, centre: Centre, group: np.ndarray, sizes: tuple[int, ...]) -> Load:
        chain, flow, moments, insisting = (column[centre.stops] for column in self.offer[:4])
        load = Load(flow, group[chain], moments, insisting, sizes)
        if load.is_open and (pressure := centre.pressure(load)) > formulas.FULL:
            self.overloaded.append(centre.name)
            flow = np.where(load.group == 0, flow * _RELIEVED / pressure, flow)
            load = Load(flow, load.group, moments, insisting, sizes)
        load.arrivals = centre.arrivals(load.totals[0])
        return load

    def _first_weights(
        self, cells: marie.Lattice, centres: list[Centre], loads: list[Load], group: np.ndarray
    ) -> np.ndarray:
        """A shared processor for each centre, and one delay for all the other stops."""
        # A job that is blocked at a delay is counted by the centre that blocks it.
        busy = self.offer.flow * (self.offer.moments[:, 0] - self.offer.blocked)
        jobs = np.arange(1, cells.total[-1] + 1)
        demands, speeds = [], []
        for centre, load in zip(centres, loads, strict=True):
            means, speed = centre.speeds(load, jobs)
            spare = max(1 - centre.pressure(load), 0.01) if load.is_open else 1.0
            demands.append(load.mean(means) * load.totals / spare)
            speeds.append(speed)
            busy[centre.stops] = 0
        demands.append(np.bincount(group[self.offer.chain], busy))
        return cells.product_form(np.array(demands)[:, 1:], np.array([*speeds, jobs]))

    def _keep(self, centre: Centre, stays: Stays) -> None:
        self.stays.table[:, centre.stops] = stays.table

    def _pooling(self, centre: Centre, load: Load, stays: Stays) -> np.ndarray:
        """The part of each wait that is due to finding a job too many or few of one's own class."""
        chain, present = self.offer.chain[centre.stops], load.flow * stays.time
        own = np.bincount(chain, present)[chain] / np.maximum(self.jobs[chain], 1)
        pooled = np.bincount(load.group, present) / np.maximum(load.jobs, 1)
        missed = np.abs(own - pooled[load.group]) * (load.group > 0) / present.sum()
        return stays.wait * missed * np.sqrt(1 + present.sum())


def _lengthened(centres: list[Centre], nodes: list[Node | None]) -> bool:
    pairs = zip(centres, nodes, strict=True)
    return sum(centre.lengthen(node) for centre, node in pairs if node is not None) > 0


def _separable(
    centre: Centre, load: Load, cells: marie.Lattice, law: np.ndarray, throughput: np.ndarray
) -> Solved:
    """A shared processor, whose states are the cells of the lattice."""
    jobs, rates, none = np.zeros((3, len(law), len(load.jobs)))
    jobs[:, 1:], rates[:, 1:] = cells.points, load.totals[1:] * throughput
    waiting = jobs * np.maximum(1 - centre.servers / np.maximum(cells.total, 1), 0)[:, None]
    return Solved(law, jobs, waiting, rates, none, rates)
