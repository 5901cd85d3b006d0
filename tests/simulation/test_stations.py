"""Full stations, patience, orders of service, routers and arrivals, against theory."""

import math

import numpy as np
import pytest

import qagg
from tests.simulation.queues import assert_matches, brute_force, open_queue

SETTINGS = qagg.Simulation(precision=0.01)
THROUGH = {"source": "queue", "queue": "exit"}


def simulated(model):
    return qagg.simulate(model, SETTINGS)


@pytest.mark.parametrize("discipline", ["fcfs", "ps", "lcfs", "random"])
def test_an_overloaded_station_with_a_capacity_is_m_m_c_k(discipline):
    mean = brute_force((0,), lambda s: [((s[0] + 1,), 4 * (s[0] < 7)), ((s[0] - 1,), min(s[0], 3))])
    full, jobs = mean(lambda n: n == 7), mean(lambda n: n)
    served = 4 * (1 - full)
    expected = {
        **dict.fromkeys(("drop_probability.queue", "drop_probability.jobs"), full),
        **dict.fromkeys(("response_time.queue", "response_time.jobs"), jobs / served),
        **dict.fromkeys(("wait.queue", "wait.jobs"), jobs / served - 1),
        "drop_rate.queue": 4 * full,
        "throughput": served,
        "utilization.queue": served / 3,
    }
    model = open_queue(4, service={"mean": 1}, servers=3, capacity=7, discipline=discipline)
    assert_matches(simulated(model), expected)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random"])
def test_an_overloaded_station_whose_jobs_give_up_is_erlang_a(discipline):
    def moves(state):
        (n,) = state
        return [((n + 1,), 3 * (n < 60)), ((n - 1,), min(n, 2) + 0.5 * max(n - 2, 0))]

    mean = brute_force((0,), moves)
    gone = 0.5 * mean(lambda n: max(n - 2, 0))
    expected = {
        "abandon_rate.jobs": gone,
        "abandon_probability.queue": gone / 3,
        "population.jobs": mean(lambda n: n),
        "throughput.queue": 3 - gone,
    }
    if discipline == "fcfs":
        # A job with k - 1 ahead of it in the queue moves up at the rate 2 + (k - 1) / 2.
        def served(n):
            return 2 / (2 + 0.5 * max(n - 1, 0))

        wait = mean(lambda n: served(n) * sum(1 / (2 + 0.5 * k) for k in range(1, n)))
        expected["wait.queue"] = expected["wait.jobs"] = wait / mean(served)
        expected["response_time.jobs"] = 1 + wait / mean(served)
    station = {"servers": 2, "patience": {"mean": 2}, "discipline": discipline}
    assert_matches(simulated(open_queue(3, service={"mean": 1}, **station)), expected)


def test_a_patience_of_0_gives_erlangs_loss_formula_for_any_service():
    model = open_queue(2, service={"low": 0, "high": 2}, servers=2, patience={"mean": 0})
    assert_matches(simulated(model), {"abandon_probability.queue": 2 / 5, "response_time": 1})


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_priorities_follow_cobham(discipline):
    rates, means, scvs = np.array([0.3, 0.2, 0.1]), np.array([0.5, 1, 2]), np.array([1, 0.25, 2])
    names = ["high", "middle", "low"]
    service = {name: {"mean": means[k], "scv": scvs[k]} for k, name in enumerate(names)}
    model = qagg.network(
        {names[k]: {"arrival_rate": rates[k], "priority": -k} for k in (2, 0, 1)},
        {"queue": {"discipline": discipline, "service": service}},
        dict.fromkeys(names, THROUGH),
    )
    down_to = np.cumsum(rates * means)
    above = down_to - rates * means
    residual = np.cumsum(rates * means**2 * (1 + scvs) / 2)
    if discipline == "priority":
        waits = residual[-1] / (1 - above) / (1 - down_to)
    else:
        waits = residual / (1 - above) / (1 - down_to) + means / (1 - above) - means
    expected = {f"wait.{name}": wait for name, wait in zip(names, waits, strict=True)}
    expected["response_time.queue.low"] = waits[2] + 2
    assert_matches(simulated(model), expected)


def test_the_top_priority_has_several_preemptive_servers_to_itself():
    model = qagg.network(
        {"high": {"arrival_rate": 1, "priority": 1}, "low": {"arrival_rate": 0.4}},
        {"queue": {"discipline": "preemptive", "servers": 2, "service": {"mean": 1}}},
        {"high": THROUGH, "low": THROUGH},
    )
    # M/M/2 holds 2 u / (1 - u**2) jobs at the utilization u.
    assert_matches(simulated(model), {"population.high": 4 / 3, "population": 1.4 / 0.51})


@pytest.mark.parametrize(
    ("discipline", "p99"), [("fcfs", 3), ("lcfs", 2), ("random", 1 + math.ceil(math.log2(100)))]
)
def test_the_order_of_service_shapes_the_percentiles(discipline, p99):
    """Three jobs. Each is back before the next service ends, and then two are waiting."""
    model = qagg.network(
        {"jobs": {"jobs": 3}},
        {
            "away": {"discipline": "delay", "service": {"mean": 1e-4, "scv": 0}},
            "cpu": {"discipline": discipline, "service": {"mean": 1, "scv": 0}},
        },
        {"jobs": {"away": "cpu", "cpu": "away"}},
    )
    found = qagg.simulate(model, qagg.Simulation(warmup=100, horizon=5000, precision=None))
    # Under LCFS one job waits for ever, and the other two take turns.
    assert found["response_time_p99.cpu"] == pytest.approx(p99, rel=1e-3)


def test_a_job_that_comes_straight_back_does_not_jump_a_last_come_queue():
    """Otherwise the means would not be those of a product form."""
    model = qagg.network(
        {"loops": {"arrival_rate": 0.1}, "once": {"arrival_rate": 0.3}},
        {"queue": {"discipline": "lcfs", "service": {"mean": 1}}},
        {"loops": {"source": "queue", "queue": {"queue": 0.75, "exit": 0.25}}, "once": THROUGH},
    )
    assert_matches(simulated(model), {"population.loops": 0.4 / 0.3, "population.once": 1})


def two_queues(router):
    return qagg.network(
        {"jobs": {"arrival_rate": 1.2}},
        {"a": {"service": {"mean": 1}}, "b": {"service": {"mean": 1}}},
        {"jobs": {"source": {router: ["a", "b"]}, "a": "exit", "b": "exit"}},
    )


def test_the_shortest_queue_follows_its_chain():
    def moves(state):
        a, b = state
        to_a = (a < b) + (a == b) / 2
        yield from [((a + 1, b), 1.2 * to_a * (a < 20)), ((a, b + 1), 1.2 * (1 - to_a) * (b < 20))]
        yield from [((a - 1, b), a > 0), ((a, b - 1), b > 0)]

    each = brute_force((0, 0), moves)(lambda a, _: a)
    expected = {"population.a": each, "population.b": each, "throughput.a": 0.6}
    assert_matches(simulated(two_queues("shortest_queue")), expected)


def test_erlang_arrivals_and_a_round_robin_both_give_e2_m_1():
    # The root of s = (1.2 / (2.2 - s))**2 below 1.
    root = (3.4 - math.sqrt(3.4**2 - 4 * 1.44)) / 2
    model = qagg.network(
        {"jobs": {"interarrival": {"rate": 0.6, "scv": 0.5}}},
        {"queue": {"service": {"mean": 1}}},
        {"jobs": THROUGH},
    )
    for found in (simulated(model), simulated(two_queues("round_robin"))):
        assert_matches(found, {"response_time.jobs": 1 / (1 - root)})


def test_bursts_follow_the_chain_of_mmpp_m_1():
    rates, switches = (0.1, 1.1), (0.1, 0.2)

    def moves(state):
        n, phase = state
        yield from [((n + 1, phase), rates[phase] * (n < 100)), ((n - 1, phase), n > 0)]
        yield (n, 1 - phase), switches[phase]

    arrivals = {"d0": [[-0.2, 0.1], [0.2, -1.3]], "d1": [[0.1, 0], [0, 1.1]]}
    model = qagg.network(
        {"jobs": {"interarrival": arrivals}}, {"queue": {"service": {"mean": 1}}}, {"jobs": THROUGH}
    )
    expected = {"population": brute_force((0, 0), moves)(lambda n, _: n), "throughput": 1.3 / 3}
    assert_matches(simulated(model), expected)


@pytest.mark.parametrize(
    ("discipline", "servers"), [("fcfs", 1), ("fcfs", 2), ("ps", 2), ("lcfs", 2)]
)
def test_blocking_follows_its_chain(discipline, servers):
    """`a` counts the jobs at the first station, of which `held` are blocked."""

    def moves(state):
        a, held, b = state
        yield (a + 1, held, b), 1.5 * (a < 4)
        yield (a - 1, 0, b + 1) if b < 2 else (a, held + 1, b), min(a, servers) - held
        yield (a - 1, held - 1, b) if held else (a, 0, b - 1), 1.25 * (b > 0)

    mean = brute_force((0, 0, 0), moves)
    first = {"discipline": discipline, "servers": servers, "capacity": 4, "service": {"mean": 1}}
    model = qagg.network(
        {"jobs": {"arrival_rate": 1.5}},
        {"a": first, "b": {"capacity": 2, "when_full": "block", "service": {"rate": 1.25}}},
        {"jobs": {"source": "a", "a": "b", "b": "exit"}},
    )
    served = 1.25 * mean(lambda a, held, b: b > 0)
    expected = {
        "blocked.a": mean(lambda a, held, b: held) / servers,
        "utilization.a": served / servers,
        "drop_rate.a": 1.5 - served,
        "population.b": mean(lambda a, held, b: b),
        "wait.jobs": mean(lambda a, held, b: a + b) / served - 1.8,
    }
    assert_matches(simulated(model), expected, widest=0.04)


@pytest.mark.parametrize("when_full", ["drop", "block"])
def test_closed_jobs_at_a_full_station_think_again_or_wait(when_full):
    most = 2 if when_full == "drop" else 5
    mean = brute_force(
        (0,), lambda s: [((s[0] + 1,), (5 - s[0]) / 4 * (s[0] < most)), ((s[0] - 1,), s[0] > 0)]
    )
    model = qagg.network(
        {"users": {"jobs": 5}},
        {
            "desk": {"discipline": "delay", "service": {"mean": 4}},
            "cpu": {"capacity": 2, "when_full": when_full, "service": {"mean": 1}},
        },
        {"users": {"desk": "cpu", "cpu": "desk"}},
    )
    served, present = mean(lambda n: n > 0), mean(lambda n: n)
    expected = {
        "throughput.users": served,
        "population.users": present,
        "wait.users": present / served - 1,
        "cycle_time.users": 4 + present / served,
    }
    if when_full == "drop":
        expected["drop_rate.users"] = mean(lambda n: (n == 2) * 3 / 4)
    assert_matches(simulated(model), expected)


def test_a_class_is_followed_through_its_switches():
    model = qagg.network(
        {"new": {"arrival_rate": 0.3}, "again": {}},
        {"cpu": {"discipline": "ps", "service": {"new": {"mean": 1}, "again": {"mean": 2}}}},
        {
            "new": {"source": "cpu", "cpu": {"exit": 0.5, "cpu/again": 0.5}},
            "again": {"cpu": "exit"},
        },
    )
    expected = {
        "response_time.new": 2 / 0.4,
        "response_time.cpu.new": 1 / 0.4,
        "utilization.cpu.again": 0.3,
        "throughput.cpu.again": 0.15,
    }
    assert_matches(simulated(model), expected)


@pytest.mark.parametrize(
    ("service", "warning"),
    [
        ({"distribution": "normal", "scv": 1}, "raises its mean from 1 to 1.288"),
        ({"distribution": "pareto", "scv": 0.5}, "no third moment"),
        ({"distribution": "normal", "scv": 0.1}, None),
        ({"distribution": "pareto", "scv": 0.1}, None),
    ],
)
def test_a_time_that_misleads_is_warned_of(service, warning):
    model = open_queue(0.3, service={"mean": 1, **service})
    found = qagg.simulate(model, qagg.Simulation(precision=0.1)).warnings
    assert [warning in text for text in found] == ([True] if warning else [])
