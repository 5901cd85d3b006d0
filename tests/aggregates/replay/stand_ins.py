"""Stand-ins whose behaviour theory gives."""

import numpy as np

from qagg.models.stand_ins.phase import PhaseStandIn


def servers(count):
    """Exponential servers of rate 1."""
    rates = np.arange(count + 1.0).reshape(-1, 1, 1)
    return PhaseStandIn([1.0], 0 * rates, rates, np.ones_like(rates))


def erlang():
    """One server with two stages of rate 2."""
    nothing = np.zeros((2, 2))
    onward, leaving = [[0, 2], [0, 0]], [[0, 0], [2, 0]]
    return PhaseStandIn([1, 0], [nothing, onward], [nothing, leaving], [np.eye(2)] * 2)
