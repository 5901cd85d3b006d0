"""Give each fork the time that its solved branches imply."""

import numpy as np

from qagg.aggregates.decomposition import forks, times
from qagg.aggregates.decomposition.chains import Chain, Role
from qagg.aggregates.decomposition.loads import Doubt, Stays
from qagg.aggregates.decomposition.stops import Stops


def join_branches(
    stops: Stops, stays: Stays, moments: np.ndarray, jobs: np.ndarray, final: bool = False
) -> None:
    """Set `stays` at the forks, inner ones first. Doubts are added once, when it is `final`."""
    if len(stops.chains) == stops.roots:
        return
    for fork in np.flatnonzero(stops.role == Role.FORK)[::-1].tolist():
        shares = stops.surviving(stays.refused, stays.abandoned)
        numbers = [n for n, chain in enumerate(stops.chains) if chain.fork == fork]
        found = [
            _branch(
                stops,
                stops.chains[n],
                stops.moves(stops.chains[n], shares),
                stays,
                moments,
                jobs[n] > 0,
            )
            for n in numbers
        ]
        branches, doubts = zip(*found, strict=True)
        visit = stops.visits[stops.visit[fork]]
        share = visit.needed / sum(edge.share for edge in visit.edges)
        needed = max(round(share * sum(branch.tasks for branch in branches)), 1)
        joined = forks.join(list(branches), needed)
        stays.service[fork], stays.abandoned[fork] = joined.mean, 1 - joined.succeeds
        stays.spread[fork] = joined.variance
        if final:
            weights = np.array([branch.mean for branch in branches]) ** 2
            stays.doubt[:, fork] = (
                weights @ np.abs(doubts) / (weights @ np.sqrt(weights)) * joined.mean
            )
            stays.doubt[Doubt.FORK, fork] += joined.spread


def _is_one_queue(stops: Stops, chain: Chain) -> bool:
    stations = [
        stops.station(s) for s in stops.all[chain.start : chain.end] if s.role == Role.STATION
    ]
    return len(stations) == 1 and stations[0].servers == 1 and stations[0].discipline == "fcfs"


def _branch(
    stops: Stops, chain: Chain, moves: np.ndarray, stays: Stays, moments: np.ndarray, closed: bool
) -> tuple[forks.Branch, np.ndarray]:
    """The time of a task that reaches the join, and the doubts about it."""
    own, links = slice(chain.start, chain.end), stops.links
    ending = links.ends & (links.origin >= chain.start) & (links.origin < chain.end)
    ends = np.bincount(links.origin[ending] - chain.start, links.share[ending], len(moves))
    ahead = np.linalg.inv(np.eye(len(moves)) - moves)
    arrives = np.maximum(ahead @ (ends * (1 - stays.abandoned[own])), 1e-300)
    scv, wait, service = times.scv_of(moments[own]), stays.served_wait[own], stays.service[own]
    variance = stays.spread[own] + service**2 * scv * (stops.role[own] != Role.FORK)
    time = wait + service
    first = ahead @ (time * arrives)
    second = ahead[0] @ ((time**2 + variance) * arrives + 2 * time * (moves @ first))
    mean, counts = first[0] / arrives[0], ahead[0] * arrives / arrives[0]
    # Branches get their tasks at the same moments, so their waits rise and fall together.
    busy = wait / time
    alike = (
        (busy + (1 - busy) * np.maximum(1 - scv, 0)) / (1 + scv) * (stops.role[own] != Role.FORK)
    )
    shared = counts @ (stays.spread[own] * alike)
    doubt = stays.doubt[:, own] @ counts
    # Bursts make all branches wait at once, far more than `shared` allows for.
    doubt[Doubt.FORK] += doubt[Doubt.FITTED_ARRIVALS]
    # Tasks in a batch are done one after another, which is right only at one server with a queue.
    doubt[Doubt.FORK] += mean * (1 - 1 / chain.batch) * (1 - _is_one_queue(stops, chain))
    doubt[Doubt.FORK] += closed * (counts @ wait) / 2
    # Branches are full at the same moments, so they do not lose their tasks independently.
    doubt[Doubt.FORK] += 2 * mean * (1 - arrives[0])
    variance = max(second / arrives[0] - mean**2, 0.0)
    return forks.Branch(chain.tasks, mean, variance, shared, arrives[0]), doubt
