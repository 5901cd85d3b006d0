"""Limits, forks and blocking."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

import qagg
from tests.aggregates.decomposition.helpers import (
    POISSON,
    birth_death,
    decomposed,
    loop,
    one_queue,
    time,
    worst_error_pct,
)

DELAY = {"discipline": "delay", "service": time(1)}


def forked(classes, branches, start="source", end="exit", stations=None, **fork):
    routing = {start: "f", "j": end} | dict.fromkeys(branches, "j")
    return qagg.network(
        classes=classes,
        stations=(stations or {}) | branches,
        forks={"f": {"to": list(branches), "join": "j", **fork}},
        routing={"a": routing},
    )


@pytest.mark.parametrize(
    ("terminals", "truth"), [(6, (4.85298, 6.63220)), (20, (25.4035, 28.2079))]
)
def test_the_hybrid_model_is_close(terminals, truth):
    # The values are exact for admission at random, from a chain written apart from qagg.
    users = {"terminals": terminals, "think_time": 10, "demands": [1, 0.5, 0.5]}
    classes = {"interactive": users, "batch": {"arrival_rate": 0.2, "demands": [1, 1, 1]}}
    found = decomposed(qagg.hybrid(3, admission="random", classes=classes))
    times = found["response_time.interactive"], found["response_time.batch"]
    assert times == approx(truth, rel=0.015)


def test_a_limit_of_one_job_is_an_m_g_1_queue():
    stations = {"p": {"service": time(0.3, 5)}, "q": {"service": time(0.4, 2)}}
    routing = {"a": {"source": "p", "p": "q", "q": "exit"}}
    limit = {"stations": ["p", "q"], "jobs": 1}
    found = decomposed(qagg.network(POISSON, stations, routing, limit=limit))
    square = 0.7**2 + 0.09 * 5 + 0.16 * 2
    assert found["admission_wait.a"] == approx(square / 2 / 0.3, rel=1e-3)


def test_very_variable_service_behind_a_limit_is_not_taken_for_its_rates_alone():
    # The exact value is from a chain written apart from qagg. Rates alone give 1.61.
    stations = {"p": {"service": time(0.3, 16)}, "q": {"service": time(0.5, 16)}}
    model = loop({"a": 8}, 6, stations, limit={"stations": ["p", "q"], "jobs": 3})
    found = decomposed(model)
    error = worst_error_pct(model, found, {"response_time.a": 2.6112})
    assert error < min(found["error_estimate_pct"], 15)


@pytest.mark.parametrize("slots", [4, 70])
def test_a_limit_that_drops_is_a_loss_system(slots):
    law = birth_death(lambda n: slots, lambda n: n, slots)
    limit = {"stations": ["q"], "jobs": slots, "when_full": "drop"}
    found = decomposed(one_queue(DELAY, {"a": {"arrival_rate": slots}}, limit=limit))
    assert (found["drop_probability.a"], found["limit_full"]) == approx((law[-1],) * 2, rel=1e-3)


def test_limits_may_nest():
    limits = {"outer": {"stations": ["p", "q"], "jobs": 4}, "inner": {"stations": ["q"], "jobs": 2}}
    nested = decomposed(loop({"a": 9}, 5, {"p": DELAY, "q": DELAY}, limits=limits))
    # At most two jobs in a delay make it a queue with two servers.
    two = {"servers": 2, "service": time(1)}
    truth = qagg.solve(loop({"a": 9}, 5, {"p": DELAY, "q": two}, limit=limits["outer"]))
    assert nested["response_time.a"] == approx(truth["response_time.a"], rel=0.02)
    assert nested["admission_queue.outer"] == approx(truth["admission_queue"], rel=0.15)


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9])
def test_a_two_way_fork_is_close_to_flatto_and_hahns(load):
    model = forked({"a": {"arrival_rate": load}}, {q: {"service": time(1)} for q in "pq"})
    assert decomposed(model)["response_time.f"] == approx((12 - load) / 8 / (1 - load), rel=0.015)


@pytest.mark.parametrize("needed", [1, 3, 5])
def test_a_join_waits_for_an_order_statistic_of_delays(needed):
    found = decomposed(forked(POISSON, {"p": DELAY, "q": DELAY}, tasks=[2, 3], wait_for=needed))
    assert found["response_time.a"] == approx((1 / np.arange(5, 5 - needed, -1)).sum(), rel=2e-3)
    assert found["population.q"] == approx(3)


def test_a_batch_of_tasks_is_not_taken_for_one_where_room_is_short():
    with pytest.raises(qagg.InputError, match=r"several tasks at once .* \(q\)"):
        decomposed(forked(POISSON, {"q": {"service": time(0.2), "capacity": 2}}, tasks=3))


def test_too_many_closed_tasks_are_refused():
    branch = {"q": {"service": time(1), "servers": 1000}}
    with pytest.raises(qagg.TooLargeError, match="100,000"):
        decomposed(forked({"a": {"jobs": 100}}, branch, "t", "t", {"t": DELAY}, tasks=1000))


def test_tasks_for_one_server_come_as_a_batch():
    found = decomposed(forked(POISSON, {"q": {"service": time(0.2)}}, tasks=3))
    wait = 0.6**2 * (1 + 1 / 3) / 2 / 0.4
    times = found["response_time.a"], found["response_time.q"]
    assert times == approx((wait + 0.6, wait + 0.4), rel=1e-3)


@pytest.mark.parametrize("jobs", [1, 5, 30])
def test_a_closed_fork_is_close_to_its_random_walk(jobs):
    # The difference between the two queues is uniform on -jobs to jobs.
    instant = {"t": {"discipline": "delay", "service": time(1e-6)}}
    model = forked(
        {"a": {"jobs": jobs}}, {q: {"service": time(1)} for q in "pq"}, "t", "t", instant
    )
    found = decomposed(model)
    error = worst_error_pct(model, found, {"response_time.a": jobs + 0.5})
    assert error < min(found["error_estimate_pct"], 0.1 if jobs == 1 else 10)


def test_a_server_that_is_never_starved_is_blocked_as_in_a_line():
    stations = {"p": {"service": time(1)}, "q": {"service": time(1), "capacity": 2}}
    found = decomposed(qagg.network({"a": {"jobs": 30}}, stations, {"a": {"p": "q", "q": "p"}}))
    assert (found["throughput.a"], found["blocked.p"]) == approx((3 / 4, 1 / 4), abs=0.01)


def test_jobs_blocked_at_their_terminals_only_wait_elsewhere():
    bounded = decomposed(loop({"a": 8}, 6, {"q": {"service": time(1, 3), "capacity": 2}}))
    truth = qagg.solve(loop({"a": 8}, 6, {"q": {"service": time(1, 3)}}))
    assert bounded["response_time.a"] == approx(truth["response_time.a"], rel=1e-3)
    assert bounded["population.q"] < 2 < truth["population.q"]


def test_an_inner_limit_is_averaged_over_the_jobs_in_the_outer_one():
    stations = {"p": {"discipline": "delay", "service": time(3)}, "q": {"service": time(0.5)}}
    limits = {
        "outer": {"stations": ["p", "q"], "jobs": 6, "when_full": "drop"},
        "inner": {"stations": ["q"], "jobs": 2},
    }
    routing = {"a": {"source": "p", "p": "q", "q": {"p": 0.5, "exit": 0.5}}}
    found = decomposed(qagg.network({"a": {"arrival_rate": 0.5}}, stations, routing, limits=limits))
    # The inner limit changes nothing, so this is a product form that is cut off at 6 jobs.
    at_p, at_q = np.indices((7, 7))
    law = 3.0**at_p / special.factorial(at_p) * 0.5**at_q * (at_p + at_q <= 6)
    law /= law.sum()
    throughput = 0.5 * law[at_p + at_q < 6].sum()
    assert found["limit_full.inner"] == approx(law[at_q >= 2].sum(), rel=0.01)
    assert found["population.q"] == approx((law * np.minimum(at_q, 2)).sum(), rel=0.01)
    # A job that is inside already is not dropped when it comes back to the entrance.
    assert found["response_time.a"] == approx((law * (at_p + at_q)).sum() / throughput, rel=0.01)


def test_a_limit_that_is_hardly_ever_reached_does_not_blur_its_stations():
    stations = {"p": {"service": time(0.6, 6)}, "q": {"service": time(0.6, 0.5)}}
    routing = {"a": {"source": "p", "p": "q", "q": "exit"}}
    limit = {"stations": ["p", "q"], "jobs": 60}
    found = decomposed(qagg.network(POISSON, stations, routing, limit=limit))
    assert found["wait.p"] == approx(0.36 * 3.5 / 0.4, rel=0.01)
    assert 0 < found["limit_full"] < 0.001
