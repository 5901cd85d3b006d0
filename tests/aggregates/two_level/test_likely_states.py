"""The chain on the likely states gives what the whole chain of the outer level gives."""

import numpy as np
import pytest

import qagg
from qagg.aggregates.two_level import aggregate, chain
from tests.exact.network.networks import assert_same, cycle, server


def random_hybrid(seed):
    """One to three classes of either kind, whose demands differ by up to 30 times."""
    rng = np.random.default_rng(seed)
    classes = {}
    for name in "abc"[: rng.integers(1, 4)]:
        demands = rng.uniform(0.1, 1, 3) * 30 ** rng.random()
        if rng.random() < 0.4:
            source = {"arrival_rate": rng.uniform(0.02, 0.25) / demands.sum()}
        else:
            source = {"terminals": rng.integers(1, 7), "think_time": 200 ** rng.random()}
        classes[name] = {**source, "demands": demands}
    return qagg.hybrid(int(rng.integers(1, 5)), classes=classes)


def two_level(model):
    return qagg.compare(model, qagg.TwoLevel(), "none").answer


def by_the_whole_chain(model):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(aggregate, "_by_likely_states", lambda *_: None)
        return two_level(model)


@pytest.mark.parametrize("seed", range(12))
def test_on_random_systems_whether_they_count_as_small_or_large(seed, monkeypatch):
    model = random_hybrid(seed)
    whole, small = by_the_whole_chain(model), two_level(model)
    assert small.values.keys() == whole.values.keys()
    assert_same(small, whole, rel=1e-5)
    monkeypatch.setattr(chain, "_SMALL_STATES", 0)
    large = two_level(model)
    for key in (key for key in whole.values if key.startswith(("response_time", "throughput"))):
        assert large[key] == pytest.approx(whole[key], rel=1e-3)


def test_hundreds_of_terminals_need_no_simulation():
    classes = {name: {"terminals": 500, "think_time": 1000, "demands": [1, 1]} for name in "ab"}
    found = two_level(qagg.hybrid(3, classes=classes))
    assert found["solver"] == "chain"
    assert found["utilization.cpu"] == pytest.approx(3 / 4, rel=1e-4)


def test_a_think_time_that_is_not_exponential_is_not_taken_for_one():
    def states(scv):
        stations = server(0.5, scv, discipline="delay"), server(1), server(1), server(1)
        model = cycle(4, *stations, limit={"stations": ["s2", "s3", "s4"], "jobs": 2})
        return two_level(model)["reduced_states"]

    assert states(4) > states(1) == 5


def test_a_very_rare_class_keeps_its_states(monkeypatch):
    classes = {
        "users": {"terminals": 8, "think_time": 10, "demands": [1, 1]},
        "audit": {"arrival_rate": 1e-12, "demands": [5, 9]},
    }
    model = qagg.hybrid(classes=classes)
    monkeypatch.setattr(chain, "_SMALL_STATES", 0)
    assert_same(two_level(model), by_the_whole_chain(model), rel=1e-3)
