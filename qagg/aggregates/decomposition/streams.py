"""A solved network seen as a few streams of jobs, and how its waits answer to a disturbance."""

from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.formulas import FULL, erlang_c


class Streams(NamedTuple):
    """Arrays have the axes (stream, centre) unless they say otherwise.

    Attributes:
        jobs: Of each stream; infinite if it is open.
        throughput: Of each stream.
        moments: Of service, along a third axis.
        routing: With the axes (stream, centre, next centre), and without the way back to the start.
        servers: Of each centre; infinite for a delay.
        in_order: Whether each centre serves jobs one after another.
        sheds: Whether each centre's queue is kept short by more than its servers.
    """

    jobs: np.ndarray
    throughput: np.ndarray
    flow: np.ndarray
    wait: np.ndarray
    moments: np.ndarray
    routing: np.ndarray
    servers: np.ndarray
    in_order: np.ndarray
    sheds: np.ndarray

    @property
    def loads(self) -> np.ndarray:
        """The share of each centre's servers that each stream keeps busy."""
        return self.flow * self.moments[..., 0] / self.servers

    @property
    def others(self) -> np.ndarray:
        """The share of each stream's jobs that a job of each stream can meet: all but itself."""
        return 1 - np.eye(len(self.jobs)) / self.jobs

    def mean(self, amounts: np.ndarray) -> np.ndarray:
        """At each centre, the mean of `amounts` over all jobs."""
        return (self.flow * amounts).sum(axis=0) / self.flow.sum(axis=0)


def equivalent_loads(streams: Streams) -> np.ndarray:
    """For each centre, the load of the open queue with Poisson arrivals that waits as long."""
    queues = np.isfinite(streams.servers)
    servers = np.where(queues, streams.servers, 1)
    mean, square = (streams.mean(streams.moments[..., order]) for order in (0, 1))
    residual = np.where(streams.in_order, square / mean / 2, mean) / servers
    target = np.log(np.maximum(streams.mean(streams.wait) / residual, 1e-12))
    load = np.clip(streams.loads.sum(axis=0), 1e-6, 0.99)
    for _ in range(4 if (servers > 1).any() else 1):  # Newton's method on the log of the odds.
        gap = target - np.log(erlang_c(servers, load) / (1 - load) + 1e-300)
        odds = load / (1 - load) * np.exp(gap / (servers * (1 - load) ** 2 + load * (2 - load)))
        load = np.clip(odds / (1 + odds), 1e-6, FULL)
    return load


def response(streams: Streams, loads: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The change in all waits if arrivals find `excess` more work, along its first axis.

    Schweitzer's equations, linearised, carry it on: a longer wait adds to the work that others
    find, and slows its own stream if that is closed.
    """
    own, flow, wait, others = streams.loads, streams.flow, streams.wait, streams.others
    service, closed = streams.moments[..., 0], np.isfinite(streams.jobs)
    busy = np.maximum(own.sum(axis=0), 1e-300)
    room = np.where(streams.sheds, loads, FULL)
    own = own * np.minimum(room / busy, 1)
    met = own.T[:, None] * others
    idle = np.maximum(1 - own.sum(axis=0), 0)
    unseen = 1 - (met.sum(axis=2) * own.T).sum(axis=1) / np.maximum(own.sum(axis=0), 1e-300)
    # Where closed jobs keep a centre busy, their number sets the wait, whatever they find.
    common = (own * excess).sum(axis=-2, keepdims=True) / np.maximum(own.sum(axis=0), 1e-300)
    excess = excess - common * (1 - idle / unseen)
    servers = np.where(np.isfinite(streams.servers), streams.servers, 1)
    found = (
        met * np.where(streams.in_order, wait + service / servers, 1 + wait / service).T[:, None]
    )
    found /= np.maximum(found.sum(axis=2, keepdims=True), 1e-300)
    by_flow = found * (wait * (1 + unseen * (servers**0.5 - 1))).T[..., None]
    sizes = np.where(streams.in_order[:, None, None], 1, service.T[..., None] / service.T[:, None])
    both = np.concatenate([excess.T, by_flow], axis=2)
    both = np.linalg.solve(np.eye(len(closed)) - met * sizes, both)
    direct, by_flow = both[..., : len(excess)], both[..., len(excess) :]
    slowing = (flow / streams.jobs[:, None]).T[..., None]
    coupling = np.eye(len(closed)) + (slowing * by_flow).sum(axis=0)
    return (direct - by_flow @ np.linalg.solve(coupling, (slowing * direct).sum(axis=0))).T
