"""The load that open classes are sure to bring to each visit, if the network is stable.

Nothing is sure past a point where jobs can be lost, nor of one choice of the shortest queue.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qagg.exact.network.product_form import top_speed
from qagg.models.network import Network
from qagg.models.room import drops_on
from qagg.models.routing import SHORTEST_QUEUE, visit_counts
from qagg.models.stations import Station
from qagg.models.topology import NONE, Edge, Place, Visit


class Balance(NamedTuple):
    """The best that routing to the shortest queue could do.

    Attributes:
        headroom: The factor by which the arrival rates could grow.
        bottleneck: The stations that are then saturated together.
        flows: The rate of each visit at the present arrival rates.
    """

    headroom: float
    bottleneck: tuple[str, ...]
    flows: np.ndarray


def work_of(network: Network) -> np.ndarray:
    """The work of each visit, in the unit of `capacities`."""
    return np.array([visit.time.mean if visit.time else 1.0 for visit in network.topology.visits])


def capacities(network: Network) -> np.ndarray:
    """The most work in a unit of time that each station can keep up for ever."""
    found = []
    for station in network.stations:
        if isinstance(station, Station):
            found.append(top_speed(network, station))
        else:  # Behind a limit, a stand-in may never reach the level that its capacity is of.
            known = None if network.limits_at(station.name) else station.stand_in.capacity()
            found.append(math.inf if known is None else known)
    return np.array(found, float)


def sure_flows(network: Network) -> np.ndarray:
    """A lower bound on the rate at which the jobs of open classes complete each visit."""
    flows, onward = np.zeros(len(network.topology.visits)), sure_moves(network)
    for job_class, chain in zip(network.classes, network.topology.chains, strict=True):
        if job_class.arrival_rate is not None:
            counts = visit_counts({index: onward[index] for index in chain}, chain[0])
            flows[chain] = job_class.arrival_rate * np.array(list(counts.values()))
    return np.where(flows > 1e-14 * flows.max(), flows, 0.0)


def sure_moves(network: Network) -> list[dict[int, float]]:
    """For each visit, the visits that are sure to be completed after it, and how often."""
    topology, moves = network.topology, []
    risky = risky_forks(network)
    for index, visit in enumerate(topology.visits):
        row: dict[int, float] = defaultdict(float)
        if visit.kind == Place.FORK and index not in risky:
            row[visit.partner] = 1.0
        for edge in visit.edges if visit.router != SHORTEST_QUEUE else ():
            if edge.target != NONE and not (topology.ends_task(edge) or loses(network, edge)):
                row[edge.target] += edge.share
        moves.append(row)
    return moves


def loses(network: Network, edge: Edge) -> bool:
    """Whether a job that takes `edge` may be lost before it completes its next visit."""
    if edge.target == NONE:
        return False
    return bool(network.topology.visits[edge.target].patience) or drops_on(network, edge)


def balanced(network: Network) -> Balance | None:
    """The most that any choices by the shortest queue could carry; None if there is no bound."""
    from_open = [network.classes[visit.origin].is_open for visit in network.topology.visits]
    choices = [
        (index, edge.target)
        for index, visit in enumerate(network.topology.visits)
        if from_open[index] and _must_choose(network, visit)
        for edge in visit.edges
    ]
    return _best_balance(network, choices) if choices else None


def _must_choose(network: Network, visit: Visit) -> bool:
    return visit.router == SHORTEST_QUEUE and not any(loses(network, e) for e in visit.edges)


def risky_forks(network: Network) -> set[int]:
    """The visits of the forks that can lose a task."""
    visits, risky = network.topology.visits, set()
    for index, visit in enumerate(visits):
        if any(loses(network, edge) for edge in visit.edges):
            around = index if visit.kind == Place.FORK else visit.fork
            while around != NONE:
                risky.add(around)
                around = visits[around].fork
    return risky


def has_stragglers(network: Network) -> bool:
    """Whether a task can outlast its job."""
    partial = any(fork.needed < sum(fork.tasks) for fork in network.forks)
    return partial or bool(network.forks and risky_forks(network))


def _best_balance(network: Network, choices: list[tuple[int, int]]) -> Balance | None:
    """A linear programme in the flow of each visit, that of each choice, and the headroom."""
    from scipy.optimize import linprog

    visits, size = network.topology.visits, len(network.topology.visits)
    # The solver's tolerances are absolute, so the unit of time is made that of the arrivals.
    unit = sum(job_class.arrival_rate or 0.0 for job_class in network.classes)
    traffic = _traffic_equations(network, choices, unit)
    use = sparse.lil_array((len(network.stations), traffic.shape[1]))
    work, most = unit * work_of(network), capacities(network)
    for index, visit in enumerate(visits):
        if visit.station != NONE:
            use[visit.station, index] = work[index] / most[visit.station]
    cost = np.append(np.zeros(traffic.shape[1] - 1), -1.0)
    best = linprog(cost, use, np.ones(use.shape[0]), traffic, np.zeros(traffic.shape[0]))
    if best.status != 0 or best.x[-1] <= 0:
        return None
    prices = -best.ineqlin.marginals
    saturated = (network.stations[s].name for s in np.flatnonzero(prices > 1e-9 * prices.max()))
    return Balance(best.x[-1], tuple(saturated), best.x[:size] * unit / best.x[-1])


def _traffic_equations(
    network: Network, choices: list[tuple[int, int]], unit: float
) -> sparse.lil_array:
    """A row for the flow into each visit, and then one for the flow out of it by choices."""
    size = len(network.topology.visits)
    equations = sparse.lil_array((2 * size, size + len(choices) + 1))
    for index, row in enumerate(sure_moves(network)):
        equations[index, index] -= 1.0
        for target, share in row.items():
            equations[target, index] += share
    for column, (index, target) in enumerate(choices, size):
        equations[target, column] = equations[size + index, column] = 1.0
        equations[size + index, index] = -1.0
    for job_class, chain in zip(network.classes, network.topology.chains, strict=True):
        if job_class.arrival_rate is not None:
            equations[chain[0], -1] = job_class.arrival_rate / unit
    return equations
