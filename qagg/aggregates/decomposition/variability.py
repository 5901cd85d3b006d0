"""How unevenly jobs leave a closed network of one chain.

A centre that holds the share e of one more job sets the pace to that extent: the throughput changes
by e% when its speed changes by 1%. The time between departures therefore varies as a job's whole
time would, if each centre's service took e in all. With one job inside, that is exact.
"""

from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.traffic import Outcome


class Departures(NamedTuple):
    """The scv between departures. While nobody waits to enter, a product form counts as 1.

    Attributes:
        free: While nobody waits to enter.
        backed_up: While some do.
        lasting: Over times so long that variable service shows at delays and shared processors too.
    """

    outcome: Outcome
    free: float
    backed_up: float
    lasting: float


def departure_scv(outcome: Outcome, smaller: Outcome | None) -> Departures:
    """`smaller` is the same network with fewer jobs, or None for none."""
    stops, size = outcome.stops, outcome.stops.chains[0].end
    centre = stops.place[:size]
    jobs = outcome.population[:size]
    more = np.bincount(centre, jobs if smaller is None else jobs - smaller.population[:size])
    pace = np.maximum(more, 0) / np.maximum(more, 0).sum()
    counts, service = outcome.counts[:size], outcome.stays.service[:size]
    time = pace[centre] * service / np.bincount(centre, counts * service)[centre]
    moves = stops.moves(
        stops.chains[0], stops.surviving(outcome.stays.refused, outcome.stays.abandoned)
    )
    ahead = np.linalg.solve(np.eye(size) - moves, time)
    routes = counts @ (moves @ ahead**2 - (moves @ ahead) ** 2)
    excess = counts * time**2 * (times.scv_of(outcome.moments[:size]) - 1)
    in_order, count = outcome.in_order[:size], float(jobs.sum())
    # Jobs that hold each other up make one variable service of a queue's unlike visits.
    usual = pace[centre] / np.bincount(centre, counts)[centre]
    excess += 2 * counts * (time - usual) ** 2 * in_order * max(1 - 1 / count, 0)
    free = 1 + excess[in_order].sum()
    # The more jobs overlap, the less it matters how one job's own times add up.
    exponential = (routes + counts @ time**2 - 1) * (count + 1) / (2 * count)
    backed_up = free + exponential + excess[~in_order].sum() / count**0.5
    return Departures(outcome, free, backed_up, 1 + excess.sum())
