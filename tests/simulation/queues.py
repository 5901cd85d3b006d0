"""Small networks with known answers, and the assertion that a simulation matches them."""

import numpy as np
import pytest

import qagg
from qagg.models.classes import JobClass
from qagg.models.network import Network
from qagg.models.stations import StandInStation
from tests.brute_force import law_of


def open_queue(arrival_rate, limit=None, **station):
    """Poisson arrivals of the class `jobs` at one station, `queue`."""
    return qagg.network(
        classes={"jobs": {"arrival_rate": arrival_rate}},
        stations={"queue": station},
        routing={"jobs": {"source": "queue", "queue": "exit"}},
        limit=limit,
    )


def open_stand_in(stand_in, **arrival_rates):
    route = {"source": "queue", "queue": "exit"}
    classes = [JobClass(name, route, arrival_rate=rate) for name, rate in arrival_rates.items()]
    return Network((StandInStation("queue", stand_in),), classes)


def tandem_population(jobs, first_rate, second_rate):
    """The mean population of the second of two exponential queues: truncated geometric."""
    counts = np.arange(jobs + 1)
    return np.average(counts, weights=(first_rate / second_rate) ** counts)


def assert_matches(measures, expected, widest=0.03):
    """Each value is within two half-widths, which are narrow enough for that to mean something."""
    assert measures.converged, measures.warnings
    for key, value in expected.items():
        width = measures.intervals[key]
        assert measures[key] == pytest.approx(value, abs=2 * width + 1e-9), key
        assert width <= widest * value, key


def brute_force(start, moves):
    """The stationary law of the chain in which `moves(state)` yields each next state and rate."""
    law = law_of(start, lambda state: ((rate, following) for following, rate in moves(state)))
    return lambda amount: sum(p * amount(*state) for state, p in law.items())
