import numpy as np
import pytest

from qagg.aggregates.replay.drift import shifts
from qagg.traces.trace import ordered_trace
from tests.traces.logs import queue

JOBS = 10_000
SHARE = np.arange(JOBS) / JOBS


def found(pace=1.0, slowness=1.0, seed=0):
    """The shifts in two half-loaded servers, whose arrivals and services change as given."""
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1, JOBS) / pace)
    departures = queue(arrivals, rng.gamma(2, 0.5, JOBS) * slowness, servers=2)
    trace = ordered_trace(arrivals, departures[departures < arrivals[-1]], 0)
    return {shift.quantity: shift for shift in shifts(trace)}


def test_steady_logs_seldom_raise_an_alarm():
    assert sum(bool(found(seed=seed)) for seed in range(40)) <= 1


@pytest.mark.parametrize(("start", "end"), [(0.7, 1), (0.3, 0.5)], ids=["for good", "for a while"])
def test_a_slowdown_is_placed_and_sized(start, end):
    changes = found(slowness=np.where((start <= SHARE) & (end > SHARE), 1.4, 1))
    shift = changes["speed of service"]
    assert (shift.start, shift.end) == pytest.approx((start, end), abs=0.051)
    assert shift.factor == pytest.approx(1 / 1.4, abs=0.06)
    assert "arrival rate" not in changes


@pytest.mark.parametrize("pace", [1 + 0.5 * (SHARE > 0.5), 0.7 + SHARE], ids=["step", "ramp"])
def test_more_traffic_is_not_taken_for_a_slower_system(pace):
    changes = found(pace=pace)
    assert 1.4 < changes["arrival rate"].factor < 1.7
    assert "speed of service" not in changes
