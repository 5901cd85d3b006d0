"""Mean value analysis of open, closed and mixed networks of single servers and delays."""

import math

import numpy as np

from qagg.exact.network import product_form
from qagg.exact.network.means import Means
from qagg.jit import kernel
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.threads import checkpoint

MAX_WORK = 4_000_000_000
MAX_CELLS = 50_000_000
_WORK_A_SLICE = 50_000_000


def applies(network: Network) -> bool:
    """Whether MVA can solve `network`, given that it has declared all of its features."""
    plain = all(
        isinstance(station, Station)
        and not station.speeds
        and (station.servers == 1 or product_form.never_queues(network, station))
        for station in network.stations
    )
    never_full = all(network.most_jobs(x.stations) < x.jobs for x in network.all_limits)
    shape = product_form.closed_shape(network)
    cells = math.prod(shape) * len(network.stations)
    fits = cells * len(shape) <= MAX_WORK and cells // max(shape, default=1) <= MAX_CELLS
    return plain and never_full and fits


def mva(network: Network) -> Means:
    """Closed classes see each server slowed by its open load, and open ones queue behind them."""
    queues = np.array(
        [
            isinstance(s, Station) and not product_form.never_queues(network, s)
            for s in network.stations
        ]
    )
    loads = product_form.open_loads(network)
    spare = 1 - queues * loads.sum(axis=0)
    throughput, population = product_form.arrival_rates(network), np.zeros(loads.shape)
    jobs = np.array([job_class.jobs or 0 for job_class in network.classes])
    # With the largest class outermost, the recursion looks back the shortest way.
    closed = sorted(product_form.closed_classes(network), key=lambda r: -jobs[r])
    if closed:
        demands = network.demands[closed] / spare
        throughput[closed], population[closed] = _closed(jobs[closed], demands, queues)
    population += loads / spare * (1 + queues * population.sum(axis=0))
    return Means(throughput, population, np.zeros(len(queues)), np.zeros(len(jobs)))


def _closed(
    jobs: np.ndarray, demands: np.ndarray, queues: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    strides = np.append(np.cumprod(jobs[:0:-1] + 1)[::-1], 1)
    recent = np.zeros((strides[0] + 1, demands.shape[1]))
    mix, throughput, times = np.zeros_like(jobs), np.zeros(len(jobs)), np.zeros(demands.shape)
    size, step = strides[0] * (jobs[0] + 1), _WORK_A_SLICE // demands.size
    for first in range(1, size, step):
        cells = (first, min(first + step, size))
        _recur(*cells, jobs, strides, demands, queues * 1.0, recent, mix, throughput, times)
        checkpoint()
    return throughput, throughput[:, None] * times


@kernel
def _recur(
    first: int,
    end: int,
    jobs: np.ndarray,
    strides: np.ndarray,
    demands: np.ndarray,
    queues: np.ndarray,
    recent: np.ndarray,
    mix: np.ndarray,
    throughput: np.ndarray,
    times: np.ndarray,
) -> None:
    """Step `mix` through the lattice. `recent` is a ring of the latest mixes' queue lengths."""
    classes, stations = demands.shape
    for cell in range(first, end):
        r = classes - 1
        while mix[r] == jobs[r]:
            mix[r] = 0
            r -= 1
        mix[r] += 1
        now = cell % len(recent)
        for s in range(stations):
            recent[now, s] = 0.0
        for r in range(classes):
            if mix[r] == 0:
                continue
            before = now - strides[r]  # A negative index wraps round the ring.
            cycle = 0.0
            for s in range(stations):
                times[r, s] = demands[r, s] * (1 + queues[s] * recent[before, s])
                cycle += times[r, s]
            throughput[r] = mix[r] / cycle
            for s in range(stations):
                recent[now, s] += throughput[r] * times[r, s]
