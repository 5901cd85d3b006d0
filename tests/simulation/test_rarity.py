"""A wait or loss that was seen too rarely says so."""

import pytest

import qagg
from qagg import Simulation, threads
from tests.simulation.queues import open_queue

FIXED = Simulation(warmup=50, horizon=1000, replications=10, precision=None)
SERVICE = {"mean": 1}


def rare(measures):
    return " ".join(warning for warning in measures.warnings if "seen too rarely" in warning)


@pytest.mark.parametrize(
    ("model", "key"),
    [
        (open_queue(0.2, service=SERVICE, capacity=12), "drop_probability.queue"),
        (open_queue(1, service=SERVICE, servers=12), "wait.queue"),
        (open_queue(0.1, service=SERVICE, patience={"mean": 1e7}), "abandon_probability.queue"),
        (open_queue(0.2, {"stations": ["queue"], "jobs": 12}, service=SERVICE), "admission_queue"),
    ],
)
def test_what_can_happen_but_never_did_is_warned_of(model, key):
    found = qagg.simulate(model, FIXED)
    assert found[key] == 0
    assert key in rare(found)


def test_a_loss_that_was_never_seen_has_the_interval_of_the_rule_of_three():
    found = qagg.simulate(open_queue(0.2, service=SERVICE, capacity=12), FIXED)
    for name in ("queue", "jobs", "queue.jobs"):
        assert found.intervals[f"drop_rate.{name}"] == pytest.approx(3 / 10_000, rel=0.01)
        assert found.intervals[f"drop_probability.{name}"] == pytest.approx(3 / 2000, rel=0.05)


@pytest.mark.parametrize(
    "model",
    [
        open_queue(0.8, service=SERVICE, capacity=3),
        open_queue(1, service=SERVICE, discipline="delay"),
        qagg.tandem(1),
        qagg.tandem(2, rates=(1, 1.5, 2), scv=0),
    ],
)
def test_what_is_common_or_cannot_happen_is_not(model):
    assert not rare(qagg.simulate(model, FIXED))


def test_a_drop_probability_is_seldom_off_without_a_warning():
    """From some 300 drops in a run down to none."""
    silent_misses = 0
    with threads.budget(1):
        for capacity in range(3, 13):
            model = open_queue(0.5, service=SERVICE, capacity=capacity)
            truth, key = 0.5**capacity / (2 - 0.5**capacity), "drop_probability.queue"
            for seed in range(15):
                found = qagg.simulate(model, FIXED, seed)
                silent_misses += abs(found[key] - truth) > found.intervals[key] and not rare(found)
    assert silent_misses <= 0.07 * 150
