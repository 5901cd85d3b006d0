"""Chandy and Neuse's Linearizer, for product forms with too many mixes for exact MVA.

Schweitzer's approximation takes each class to be spread over the stations in the same way with one
job fewer as with all. The Linearizer solves those smaller networks too, and corrects for the
difference. A station with several servers or with speeds stretches a job's service by a factor that
is tabulated against the mean number of closed jobs that the job finds there.
"""

from typing import NamedTuple

import numpy as np

from qagg.models.network import Network
from qagg.models.stations import Station

TOLERANCE = 1e-7
MAX_STEPS = 20_000
# With more pairs of classes times stations than this, only Schweitzer's approximation is made.
_MAX_CELLS = 1_000_000
_ROUNDS = 3
_TABLE_ROWS, _MAX_JOBS_SEEN = 400, 3_000


class Means(NamedTuple):
    """Arrays have the axes (class, station), and `throughput` the first alone.

    Attributes:
        stretch: A visit's time over its mean service.
        pace: For each station, the mean speed of a busy server.
        schweitzer: The stretch by that simpler method.
    """

    throughput: np.ndarray
    stretch: np.ndarray
    pace: np.ndarray
    schweitzer: np.ndarray
    steps: int
    converged: bool


class _Stretch:
    """How much longer than its service a job stays, for the closed jobs that it finds."""

    def __init__(self, stations: list[Station], loads: np.ndarray, most: np.ndarray) -> None:
        self.queues = np.array([station.discipline != "delay" for station in stations])
        self.tables = {
            k: _table(station, loads[k], most[k])
            for k, station in enumerate(stations)
            if station.servers > 1 or station.speeds
        }
        self.slope = np.array([k not in self.tables for k in range(len(stations))]) * self.queues
        self.spare = np.where(self.slope, 1 - loads, 1.0)

    def __call__(self, found: np.ndarray) -> np.ndarray:
        stretch = (1 + found * self.slope) / self.spare
        for k, (closed, factors, _) in self.tables.items():
            stretch[..., k] = np.interp(found[..., k], closed, factors)
        return stretch


def linearizer(network: Network) -> Means:
    """The means of a network that has a product form."""
    jobs = np.array([job_class.jobs or 0 for job_class in network.classes], float)
    rates = np.array([job_class.arrival_rate or 0.0 for job_class in network.classes])
    closed, stations = jobs > 0, [s for s in network.stations if isinstance(s, Station)]
    stretch = _Stretch(stations, rates @ network.demands, jobs @ (network.demands > 0))
    demands, count = network.demands[closed], int(closed.sum())
    populations = jobs[closed][None]
    if count**2 * len(stations) <= _MAX_CELLS:
        populations = np.r_[populations, populations - np.eye(count)]
    spread = np.broadcast_to(
        demands / demands.sum(axis=1, keepdims=True), (len(populations), *demands.shape)
    )
    shift, steps, stretches = (
        np.zeros((count, *demands.shape) if len(populations) > 1 else (count, 1, 1)),
        0,
        [],
    )
    for _ in range(_ROUNDS + 1 if len(populations) > 1 else 1):
        offset = (
            np.einsum("pc,rck->prk", populations, shift) - np.einsum("rrk->rk", shift)
            if len(populations) > 1
            else 0.0
        )
        spread, factors, taken = _settle(demands, populations, spread, offset, stretch)
        shift, steps = spread[1:] - spread[0], steps + taken
        stretches.append(factors[0])
    throughput, found = rates.copy(), populations[0] @ spread[0]
    throughput[closed] = jobs[closed] / (demands * stretches[-1]).sum(axis=1)
    first, last = np.tile(stretch(found), (2, len(jobs), 1))
    first[closed], last[closed] = stretches[0], stretches[-1]
    pace = np.ones(len(stations))
    for k, (means, _, paces) in stretch.tables.items():
        pace[k] = np.interp(found[k], means, paces)
    return Means(throughput, last, pace, first, steps, taken < MAX_STEPS)


def _settle(
    demands: np.ndarray,
    populations: np.ndarray,
    spread: np.ndarray,
    offset: np.ndarray | float,
    stretch: _Stretch,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The share of each class's jobs at each station, for all `populations` at once."""
    steps, change = 0, 1.0
    while change > TOLERANCE and steps < MAX_STEPS:
        present = populations[:, None] @ spread
        factors = stretch(np.maximum(present - spread + offset, 0))
        times = demands * factors
        earlier, spread = spread, times / times.sum(axis=2, keepdims=True)
        steps, change = steps + 1, np.abs(spread - earlier).max()
    return spread, factors, steps


def _table(station: Station, load: float, most: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By the mean number of closed jobs: the stretch, and the mean speed of a busy server.

    The number of jobs is taken to have the law that Poisson arrivals at some rate would give it.
    """
    steady = len(station.speeds) or station.servers
    top = steady + (_MAX_JOBS_SEEN if load else int(min(most, _MAX_JOBS_SEEN)))
    speeds = np.array([station.speed(jobs) for jobs in range(1, min(top, steady) + 1)])
    speeds = np.append(speeds, np.full(top - len(speeds), speeds[-1]))
    if not load and most < len(speeds):
        speeds = speeds[: max(int(most), 2)]
    found = np.arange(len(speeds))
    near = speeds[-1] * (
        1 + np.outer((-1, 1), np.geomspace(0.1 / len(speeds), 0.9, _TABLE_ROWS // 4))
    )
    offered = np.unique(
        np.r_[np.geomspace(1e-3 * speeds.min(), 1e3 * speeds.max(), _TABLE_ROWS // 2), near.ravel()]
    )
    logs = np.outer(np.log(offered), found) - np.append(0, np.log(speeds[:-1]).cumsum())
    law = np.exp(logs - logs.max(axis=1, keepdims=True))
    law /= law.sum(axis=1, keepdims=True)
    stretch = law @ ((found + 1) / speeds)
    closed = law @ found - load * stretch
    pace = 1 / (law @ (1 / speeds)) if station.speeds else np.ones(len(law))
    # Beyond the table every further job waits its turn at the last speed.
    far = 1e7
    rows = (
        np.append(closed, closed[-1] + far * (1 - load / speeds[-1])),
        np.append(stretch, stretch[-1] + far / speeds[-1]),
    )
    return np.maximum.accumulate(rows[0]), rows[1], np.append(pace, pace[-1])
