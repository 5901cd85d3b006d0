"""How the waits of a solved network answer to a disturbance."""

import numpy as np

from qagg.aggregates.decomposition.formulas import FULL, erlang_c
from qagg.aggregates.decomposition.streams import Streams


def equivalent_loads(streams: Streams) -> np.ndarray:
    """For each centre, the load of the open queue with Poisson arrivals that waits as long."""
    servers, (mean, square, _) = streams.finite_servers, streams.pooled.T
    residual = np.where(streams.in_order, square / mean / 2, mean) / servers
    odds = np.maximum((streams.shares * streams.wait).sum(axis=0) / residual, 1e-12)
    if servers.max() > 1:
        target, load = odds, np.minimum(streams.loads.sum(axis=0) + 1e-6, 0.99)
        odds = load / (1 - load)
        for _ in range(3):  # Newton's method on the logarithms.
            ratio = target / (erlang_c(servers, load) * (1 + odds) + 1e-300)
            odds = odds * ratio ** (1 / (1 + (servers - 1) * (1 - load) ** 2))
            odds = np.minimum(np.maximum(odds, 1e-6), 1e4)
            load = odds / (1 + odds)
    return np.minimum(np.maximum(odds / (1 + odds), 1e-6), FULL)


def response(streams: Streams, loads: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The change in all waits for each of several `excess` amounts of work that arrivals find.

    Schweitzer's equations, linearised, carry it on: a longer wait adds to the work that others
    find, and slows its own stream if that is closed. Arrays here have the centre as first axis.
    """
    service, wait, servers = streams.moments[..., 0].T, streams.wait.T, streams.finite_servers
    asked, in_order = np.maximum(streams.loads.sum(axis=0), 1e-300), streams.in_order[:, None]
    busy, mix = np.minimum(np.where(streams.sheds, loads, FULL), asked), (streams.loads / asked).T
    met = (mix * busy[:, None])[:, None] * streams.others
    unseen = 1 - (met.sum(axis=2) * mix).sum(axis=1)
    # Where closed jobs keep a centre busy, their number sets the wait, whatever they find.
    saturation = (1 - (1 - busy) / unseen)[:, None, None]
    excess = excess.T - saturation * (mix[:, None] @ excess.T)
    found = met * np.where(in_order, wait + service / servers[:, None], 1 + wait / service)[:, None]
    found /= np.maximum(found.sum(axis=2, keepdims=True), 1e-300)
    by_flow = found * (wait * (1 + unseen * (servers**0.5 - 1))[:, None])[..., None]
    sizes = np.where(in_order[..., None], 1, service[..., None] / service[:, None])
    identity, count = np.eye(len(streams.jobs)), excess.shape[2]
    both = np.linalg.solve(identity - met * sizes, np.concatenate([excess, by_flow], axis=2))
    slower = ((streams.flow.T / streams.jobs)[..., None] * both).sum(axis=0)
    slower = np.linalg.solve(identity + slower[:, count:], slower[:, :count])
    return (both[..., :count] - both[..., count:] @ slower).T
