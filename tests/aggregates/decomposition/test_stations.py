"""One queue on its own, where theory has the answer."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import qagg
from tests.aggregates.decomposition.helpers import birth_death, decomposed, loop, one_queue, time


@pytest.mark.parametrize(
    "service",
    [time(0.8, 4), time(0.8, 0.3), time(0.8, 0), {"distribution": "lognormal", **time(0.8, 3)}],
)
def test_the_wait_is_pollaczek_and_khinchines(service):
    found = decomposed(one_queue({"service": service}))
    assert found["wait.q"] == approx(0.8**2 * (1 + service["scv"]) / 2 / 0.2, rel=3e-3)


def test_a_load_near_one_needs_no_longer_chain():
    found = decomposed(one_queue({"service": time(0.999, 8)}))
    assert found["wait.q"] == approx(0.999**2 * 4.5 / 0.001, rel=1e-4)


@pytest.mark.parametrize("station", [{"servers": 3}, {"speeds": [1, 2.5, 1.5]}])
@pytest.mark.parametrize("scv", [0.5, 5])
def test_one_queue_among_terminals_is_exact(station, scv):
    model = loop({"a": 9}, 4, {"q": station | {"service": time(1, scv)}})
    assert dict(decomposed(model).values) == approx(dict(qagg.solve(model).values), rel=1e-3)


def test_a_full_queue_drops_as_in_m_m_c_k():
    law = birth_death(lambda n: 1, lambda n: min(n, 2) / 2.5, 5)
    found = decomposed(one_queue({"service": time(2.5), "servers": 2, "capacity": 5}))
    assert found["drop_probability.a"] == approx(law[-1])
    assert found["response_time.a"] == approx(law @ np.arange(6) / (1 - law[-1]))


def test_a_loss_system_drops_as_erlang_says_whatever_its_service():
    law = birth_death(lambda n: 1, lambda n: n / 3, 4)
    found = decomposed(one_queue({"service": time(3, 6), "servers": 4, "capacity": 4}))
    assert found["drop_probability.q"] == approx(law[-1])


def test_an_overloaded_queue_sheds_as_in_erlang_a():
    law = birth_death(lambda n: 1, lambda n: min(n, 5) / 5.5 + max(n - 5, 0) / 3, 100)
    found = decomposed(one_queue({"service": time(5.5), "servers": 5, "patience": time(3)}))
    waiting = law @ np.maximum(np.arange(101) - 5, 0)
    assert found["abandon_probability.a"] == approx(waiting / 3, rel=1e-3)
    assert found["population.q"] == approx(law @ np.arange(101), rel=1e-3)


def test_a_fixed_timeout_cuts_off_the_workload():
    # In M/M/1 the work found has an atom at 0, grows as exp((λ - μ)t) up to the timeout, and
    # beyond it falls as exp(-μt).
    rate, timeout = 0.9, 4
    below = integrate.quad(lambda t: math.exp((1 - rate) * t), 0, timeout)[0]
    waited = integrate.quad(lambda t: t * math.exp((1 - rate) * t), 0, timeout)[0]
    beyond = math.exp((1 - rate) * timeout) / rate
    found = decomposed(one_queue({"service": {"rate": rate}, "patience": time(timeout, 0)}))
    assert found["abandon_probability.a"] == approx(beyond / (1 + below + beyond), rel=5e-3)
    assert found["wait.a"] == approx(waited / (1 + below), rel=5e-3)


def test_priorities_follow_cobham():
    classes = {"a": {"arrival_rate": 0.3, "priority": 1}, "b": {"arrival_rate": 0.4}}
    service, residual = {"a": time(1, 2), "b": time(1.2, 0.5)}, (0.3 * 3 + 0.4 * 1.44 * 1.5) / 2
    polite = decomposed(one_queue({"service": service, "discipline": "priority"}, classes))
    assert (polite["wait.a"], polite["wait.b"]) == approx((residual / 0.7, residual / 0.7 / 0.22))
    rude = decomposed(one_queue({"service": service, "discipline": "preemptive"}, classes))
    assert rude["wait.a"] == approx(0.45 / 0.7)
    assert rude["response_time.b"] == approx(residual / 0.7 / 0.22 + 1.2 / 0.7)


@pytest.mark.parametrize(
    ("scv", "transform"), [(0.5, lambda s: (2 / (2 + s)) ** 2), (0, lambda s: math.exp(-s))]
)
def test_even_arrivals_wait_as_in_gi_m_1(scv, transform):
    root = optimize.brentq(lambda z: z - transform(1.25 * (1 - z)), 0, 0.999)
    found = decomposed(one_queue({"service": time(0.8)}, {"a": {"interarrival": time(1, scv)}}))
    assert found["response_time.a"] == approx(0.8 / (1 - root), rel=5e-3)


def test_bursts_fill_a_queue_as_in_its_whole_chain():
    d0, d1, top = np.array([[-2.1, 0.1], [0.05, -0.35]]), np.diag([2, 0.3]), 300
    rates = np.kron(np.eye(top), d0) + np.kron(np.eye(top, k=1), d1)
    rates += np.kron(np.eye(top, k=-1), 1.5 * np.eye(2))
    equations = (rates - np.diag(rates.sum(axis=1))).T
    equations[-1] = 1
    law = np.linalg.solve(equations, np.eye(2 * top)[-1])
    classes = {"a": {"interarrival": {"d0": d0.tolist(), "d1": d1.tolist()}}}
    found = decomposed(one_queue({"service": {"rate": 1.5}}, classes))
    assert found["population.q"] == approx(law @ np.repeat(np.arange(top), 2), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("lognormal", stats.lognorm(math.log(9) ** 0.5, scale=1 / 3)),
        ("gamma", stats.gamma(1 / 8, scale=8)),
    ],
)
def test_variable_arrivals_wait_as_their_shape_and_not_their_tail_says(name, law):
    gaps = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    root = optimize.brentq(lambda z: z - np.exp(-(1 - z) / 0.6 * gaps).mean(), 0, 0.99)
    classes = {"a": {"interarrival": {"distribution": name, **time(1, 8)}}}
    found = decomposed(one_queue({"service": time(0.6)}, classes))
    assert found["response_time.a"] == approx(0.6 / (1 - root), rel=0.05)
