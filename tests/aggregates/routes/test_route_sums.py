import itertools
from collections import defaultdict
from functools import cache

import numpy as np
import pytest

import qagg
from tests.exact.network.networks import cycle, hybrid, server


def inner_rates(demands):
    """Each class's throughput at a mix, by the textbook MVA recursion."""

    @cache
    def solved(mix):
        rates, queues = np.zeros(len(mix)), np.zeros(demands.shape[1])
        for r in np.flatnonzero(mix):
            times = demands[r] * (1 + solved((*mix[:r], mix[r] - 1, *mix[r + 1 :]))[1])
            rates[r] = mix[r] / times.sum()
            queues += rates[r] * times
        return rates, queues

    return lambda mix: solved(tuple(mix))[0]


def listed(classes, slots, longest):
    """Each class's mean population, from every route of up to `longest` steps, one by one."""
    sources = list(classes.values())
    rates = inner_rates(np.array([source["demands"] for source in sources], float))
    weights = defaultdict(float)

    def walk(jobs, inside, weight):
        weights[jobs] += weight
        for r, source in enumerate(sources if sum(jobs) < longest else ()):
            arrivals = source.get("arrival_rate") or (
                (source["terminals"] - jobs[r]) / source["think_time"]
            )
            more = (*jobs[:r], jobs[r] + 1, *jobs[r + 1 :])
            mix = more if sum(more) <= slots else inside
            if arrivals:
                walk(more, mix, weight * arrivals / rates(mix).sum())

    walk((0,) * len(sources), None, 1.0)
    return np.average(list(weights), axis=0, weights=list(weights.values()))


CLASSES = {
    "a": {"terminals": 3, "think_time": 4, "demands": [1, 0.5, 0.2]},
    "b": {"terminals": 2, "think_time": 7, "demands": [0.3, 2, 0]},
    "c": {"terminals": 2, "think_time": 2, "demands": [0.6, 0.1, 1]},
    "x": {"arrival_rate": 0.01, "demands": [1, 1, 1]},
    "y": {"arrival_rate": 0.02, "demands": [0.2, 0.4, 0.3]},
}


@pytest.mark.parametrize(
    ("names", "slots"), list(itertools.product(["abc", "ax", "xy", "abx"], [1, 2, 3]))
)
def test_the_dynamic_program_equals_listing_the_routes(names, slots):
    classes = {name: CLASSES[name] for name in names}
    found = qagg.compare(qagg.hybrid(slots, classes=classes), qagg.Routes(), "none")
    populations = [found[f"population.{name}"] for name in names]
    assert populations == pytest.approx(listed(classes, slots, longest=12), rel=1e-6)


def test_hundreds_of_terminals_do_not_overflow():
    """The slowest mix in memory, three batch jobs finishing at 0.6, outweighs all others."""
    found = qagg.compare(hybrid(900), qagg.Routes(), "none")
    assert found["throughput.interactive"] == pytest.approx(0.6 - 0.2)
    assert found["response_time.interactive"] == pytest.approx(900 / 0.4 - 10)


def test_a_sum_that_diverges_in_a_stable_system_points_to_two_level():
    classes = {
        "reports": {"terminals": 3, "think_time": 100, "demands": [9, 1]},
        "queries": {"arrival_rate": 0.5, "demands": [0.2, 0.2]},
    }
    model = qagg.hybrid(classes=classes)
    with pytest.raises(qagg.InputError, match=r"diverges.*stable.*3 reports.*aggregate=two-level"):
        qagg.Routes().check(model)
    assert qagg.compare(model, qagg.TwoLevel(), "none")["throughput.queries"] == 0.5


def test_a_queue_outside_that_has_no_product_form_is_owned_up_to():
    model = cycle(4, server(1, 4), server(2), limit={"stations": ["s2"], "jobs": 2})
    assert "s1" in qagg.compare(model, qagg.Routes(), "none").warnings[0]
