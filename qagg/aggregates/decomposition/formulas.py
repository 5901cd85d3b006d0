"""Closed forms for single queues, which fill in what a queue's chain does not keep."""

from typing import Any

import numpy as np
from scipy import special

# Loads are kept this far below 1 in formulas for open queues.
FULL = 1 - 1e-4


def erlang_c(servers: Any, load: Any) -> Any:
    """The probability of waiting in the M/M/c queue whose servers are each busy for `load`."""
    offered = servers * load
    at_top = np.exp(special.xlogy(servers, offered) - offered - special.gammaln(servers + 1))
    lost = at_top / special.gammaincc(servers + 1, offered)
    return lost / (1 - load * (1 - lost))


def kimura(scv: float, servers: float, load: float) -> float:
    """The wait in M/G/c over that in M/M/c, by Kimura's interpolation and Cosmetatos's M/D/c."""
    spare = (1 - load) * (servers - 1) * ((4 + 5 * servers) ** 0.5 - 2) / (16 * load * servers)
    constant = min((1 + spare) / 2, 1.0)
    return (1 + scv) / (2 * scv + (1 - scv) / constant)


def in_service(points: np.ndarray, means: np.ndarray, servers: float) -> np.ndarray:
    """The jobs of each group in service at each of `points`, if all groups wait equally long."""
    total, wait = points.sum(axis=1), np.zeros((len(points), 1))
    means = np.where(means > 1e-200, means, 1.0)
    for _ in range(50):  # Newton's method, on the reciprocal of the jobs in service.
        served = points * means / (means + wait)
        busy = served.sum(axis=1)
        if (busy <= servers * (1 + 1e-9)).all():
            break
        slope = np.maximum((served / (means + wait)).sum(axis=1), 1e-300)
        wait[:, 0] += (total > servers) * (busy / servers - 1) * busy / slope
    return served


def priority_waits(
    flow: np.ndarray, moments: np.ndarray, priorities: np.ndarray, servers: float, preempts: bool
) -> np.ndarray:
    """Each class's wait over the wait without priorities, by Cobham's formulas.

    With preemption and several servers they are scaled as Buzen and Bondi propose.
    """
    loads = flow * moments[:, 0] / servers
    loads *= min(FULL / loads.sum(), 1)
    above = (priorities[:, None] < priorities) @ loads
    through = (priorities[:, None] <= priorities) @ loads
    shares = (1 - loads.sum()) / (1 - above) / (1 - through)
    if not preempts:
        return shares
    residuals = loads * moments[:, 1] / moments[:, 0] / 2
    shares *= (priorities[:, None] <= priorities) @ residuals / residuals.sum()
    shares += moments[:, 0] * above / (1 - above) * (1 - loads.sum()) / residuals.sum()
    chances = erlang_c(servers, through) / through
    return shares * chances / max(chances.max(), 1e-300)
