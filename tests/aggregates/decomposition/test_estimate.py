"""Networks on which the method is far off. Each must come with a warning."""

import itertools

import pytest

import qagg
from tests.aggregates.decomposition.helpers import (
    POISSON,
    decomposed,
    loop,
    one_queue,
    time,
    worst_error_pct,
)


def series(*stations):
    named = {f"q{number}": station for number, station in enumerate(stations)}
    routing = dict(itertools.pairwise(["source", *named, "exit"]))
    return qagg.network(POISSON, named, {"a": routing})


def cycle(jobs, stations):
    routing = dict(itertools.pairwise([*stations, next(iter(stations))]))
    return qagg.network({"a": {"jobs": jobs}}, stations, {"a": routing})


def served_at_once_on_its_return():
    classes = {**POISSON, "b": {"priority": 1}}
    queue = {"discipline": "priority", "service": {"a": time(0.3), "b": time(0.5)}}
    routing = {"a": {"source": "q", "q": "q/b"}, "b": {"q": "exit"}}
    return qagg.network(classes, {"q": queue}, routing)


STEADY = {"service": time(0.8, 0)}
FAR_OFF = {
    # After the first of equal constant queues nobody waits.
    "constant queues": (series(*[STEADY] * 6), 0.64 / 0.4 + 6 * 0.8),
    "a constant cycle": (cycle(3, dict.fromkeys("pqr", STEADY)), 2.4),
    "constant thinking": (
        cycle(8, {"t": {"discipline": "delay", "service": time(6.4, 0)}, "q": STEADY}),
        0.8,
    ),
    # Its two services are one, in an M/G/1 queue.
    "priority on return": (served_at_once_on_its_return(), 0.8 + (0.64 + 0.09 + 0.25) / 0.4),
}


@pytest.mark.parametrize("name", FAR_OFF)
def test_an_answer_that_is_far_off_has_a_warning(name):
    model, truth = FAR_OFF[name]
    found = decomposed(model)
    error = 100 * abs(found["response_time.a"] / truth - 1)
    assert error < 5 or "may be off by about" in found.warnings[0]
    assert error < 2 * found["error_estimate_pct"]


@pytest.mark.parametrize("discipline", ["lcfs", "random"])
def test_patience_out_of_order_has_a_warning(discipline):
    queue = {"service": time(1.3), "patience": time(5)}
    assert decomposed(one_queue(queue | {"discipline": discipline})).warnings
    assert not decomposed(one_queue(queue)).warnings


def test_arrivals_that_two_phases_cannot_match_have_a_warning():
    classes = {"a": {"interarrival": {"distribution": "pareto", **time(1, 3)}}}
    assert decomposed(one_queue({"service": time(0.7)}, classes)).warnings


@pytest.mark.parametrize("model", [series(STEADY), loop({"a": 6}, 5, {"q": STEADY})])
def test_constant_service_of_jobs_that_come_at_random_has_none(model):
    assert not decomposed(model).warnings


@pytest.mark.parametrize(("scv", "truth"), [(0.25, 5.62), (8, 3.139)])
def test_bursts_at_a_shared_processor_depend_on_its_service(scv, truth):
    # The first value is simulated, and the second exact. Exponential service gives 4.6.
    queue = {"service": time(0.7, scv), "discipline": "ps"}
    model = one_queue(queue, {"a": {"interarrival": time(1, 4)}})
    found = decomposed(model)
    error = worst_error_pct(model, found, {"response_time.a": truth})
    assert error < min(found["error_estimate_pct"], 15)
