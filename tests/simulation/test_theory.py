"""The network simulator against closed formulas."""

import math

import numpy as np
import pytest
from scipy import optimize

import qagg
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.phase import PhaseStandIn
from tests.simulation.queues import assert_matches, open_queue, open_stand_in

SETTINGS = qagg.Simulation(precision=0.015)
# The precision does not govern percentiles and waits at a limit, which are known less well.
FINE = qagg.Simulation(precision=0.003)
PERCENTS = (50, 90, 95, 99)
# Each with a mean of 1, and its second moment.
SERVICES = {
    "exponential": ({"mean": 1}, 2),
    "constant": ({"mean": 1, "scv": 0}, 1),
    "erlang": ({"mean": 1, "scv": 0.25}, 1.25),
    "erlang mix": ({"mean": 1, "scv": 0.7}, 1.7),
    "many stages": ({"mean": 1, "scv": 0.03}, 1.03),
    "hyperexponential": ({"mean": 1, "scv": 3}, 4),
    "lognormal": ({"distribution": "lognormal", "mean": 1, "scv": 1.5}, 2.5),
    "uniform": ({"low": 0, "high": 2}, 4 / 3),
    "samples": ({"samples": [0, 0.5, 0.5, 3]}, 9.5 / 4),
    # A stage of mean 1/2, and with probability 1/4 another of mean 2.
    "phase-type": ({"initial": [1, 0], "generator": [[-2, 0.5], [0, -0.5]]}, 3),
}


def simulated(model, settings=SETTINGS):
    return qagg.simulate(model, settings)


def percentiles(name, beyond):
    """The expected percentiles, from the probability that a response takes longer than t."""

    def time(percent):
        return optimize.brentq(lambda t: beyond(t) - 1 + percent / 100, 0, 1e3)

    return {f"response_time_p{percent}.{name}": time(percent) for percent in PERCENTS}


def erlang_c(servers, load):
    waits = load**servers / math.factorial(servers) / (1 - load / servers)
    return waits / (waits + sum(load**k / math.factorial(k) for k in range(servers)))


@pytest.mark.parametrize("name", SERVICES)
def test_one_server_follows_pollaczek_and_khinchine(name):
    service, second_moment = SERVICES[name]
    response = 1 + 0.4 * second_moment / (2 * (1 - 0.4))
    expected = {
        "response_time.queue": response,
        "response_time.jobs": response,
        "population.queue": 0.4 * response,
        "throughput.jobs": 0.4,
        "utilization.queue": 0.4,
    }
    assert_matches(simulated(open_queue(0.4, service=service)), expected)


@pytest.mark.parametrize("name", ["constant", "hyperexponential", "samples"])
def test_sharing_and_delay_depend_on_the_mean_alone(name):
    service = SERVICES[name][0]
    shared = simulated(open_queue(0.5, service=service, discipline="ps"))
    assert_matches(shared, {"response_time.queue": 2, "utilization.queue": 0.5})
    two_shared = simulated(open_queue(1.2, service=service, discipline="ps", servers=2))
    assert_matches(two_shared, {"response_time.queue": 1 + erlang_c(2, 1.2) / 0.8})
    delay = simulated(open_queue(300, service=service, discipline="delay"))
    assert_matches(delay, {"population.queue": 300})


@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (3, 2.2), (40, 34)])
def test_many_servers_follow_erlang_in_mean_and_percentiles(servers, load):
    waits, spare = erlang_c(servers, load), servers - load

    def beyond(t):
        waited = (spare * math.exp(-t) - math.exp(-spare * t)) / (spare - 1)
        return (1 - waits) * math.exp(-t) + waits * waited

    measures = simulated(open_queue(load, service={"mean": 1}, servers=servers), FINE)
    means = {"response_time.queue": 1 + waits / spare, "utilization.queue": load / servers}
    tails = percentiles("queue", beyond) | percentiles("jobs", beyond)
    assert_matches(measures, means | tails)


def test_percentiles_of_a_constant_service_include_its_atom():
    def beyond(t):  # Erlang's waiting time of M/D/1, and then the service.
        offsets = 0.3 * (np.arange(math.floor(min(t, 12))) - min(t, 12) + 1)
        terms = [x**k * math.exp(-x) / math.factorial(k) for k, x in enumerate(offsets)]
        return 1 - 0.7 * sum(terms)

    measures = simulated(open_queue(0.3, service={"mean": 1, "scv": 0}))
    assert_matches(measures, percentiles("queue", beyond))
    assert measures["response_time_p50.queue"] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_speeds_follow_the_birth_and_death_chain(discipline):
    speeds = np.array([0.5, 2.0, 1.2, *[1.8] * 200])
    weights = np.cumprod([1.0, *(1 / speeds)])
    model = open_queue(1, service={"mean": 1}, speeds=speeds[:4].tolist(), discipline=discipline)
    expected = {
        "population.queue": np.average(np.arange(len(weights)), weights=weights),
        "utilization.queue": 1 - 1 / weights.sum(),
    }
    assert_matches(simulated(model), expected)


def test_jackson_network_with_feedback_and_three_way_routing():
    model = qagg.network(
        {"jobs": {"arrival_rate": 1}},
        {"a": {"service": {"rate": 5}}, "b": {"service": {"rate": 1}}},
        {"jobs": {"source": "a", "a": {"a": 0.45, "b": 0.15, "exit": 0.4}, "b": "a"}},
    )
    flows, populations = (2.5, 0.375), (1, 0.6)
    expected = {"response_time.jobs": sum(populations)}
    for name, flow, population in zip("ab", flows, populations, strict=True):
        expected |= {f"throughput.{name}": flow, f"population.{name}": population}
    assert_matches(simulated(model), expected)


def test_think_time_is_no_part_of_a_response():
    model = qagg.network(
        {"user": {"jobs": 1}},
        {"desk": {"discipline": "delay", "service": {"mean": 3}}, "cpu": {"service": {"mean": 1}}},
        {"user": {"desk": "cpu", "cpu": "desk"}},
    )
    means = {"response_time.user": 1, "throughput.user": 0.25, "population.user": 0.25}
    assert_matches(simulated(model), means | percentiles("user", lambda t: math.exp(-t)))


@pytest.mark.parametrize("admission", ["fcfs", "random"])
def test_a_limit_around_a_delay_is_a_queue_with_that_many_servers(admission):
    limit = {"stations": ["queue"], "jobs": 3, "admission": admission}
    measures = simulated(open_queue(2.2, limit, service={"mean": 1}, discipline="delay"), FINE)
    waits = erlang_c(3, 2.2)
    expected = {
        "limit_full": waits,
        "admission_wait.jobs": waits / 0.8,
        "admission_queue": 2.2 * waits / 0.8,
        "population.queue": 2.2,
        "response_time.jobs": 1 + waits / 0.8,
    }
    assert_matches(measures, expected)


@pytest.mark.parametrize("admission", ["fcfs", "random"])
def test_the_order_of_admission_shapes_the_percentiles(admission):
    """Three jobs and one slot. Each comes back at once, to find one job ahead of it waiting."""
    model = qagg.network(
        {"jobs": {"jobs": 3}},
        {
            "away": {"discipline": "delay", "service": {"mean": 1e-4, "scv": 0}},
            "cpu": {"service": {"mean": 1, "scv": 0}},
        },
        {"jobs": {"away": "cpu", "cpu": "away"}},
        limit={"stations": ["cpu"], "jobs": 1, "admission": admission},
    )
    # At random, it wins each later draw with probability 1/2: P(T > k) = 2^(1 - k).
    times = {"fcfs": (3, 3, 3), "random": (5, 6, 8)}[admission]
    measures = qagg.simulate(model, qagg.Simulation(warmup=100, horizon=5000, precision=None))
    found = [measures[f"response_time_p{percent}.jobs"] for percent in PERCENTS[1:]]
    assert found == pytest.approx(times, rel=1e-3)
    assert measures["response_time.jobs"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("admission", "times"), [("random", (4.85298, 6.63220)), ("fcfs", (4.850, 6.644))]
)
def test_the_hybrid_model_meets_its_check_values(admission, times):
    """The exact chain for random admission; a separate simulator, to 0.3%, for FCFS."""
    measures = qagg.simulate(qagg.hybrid(admission=admission), qagg.Simulation(precision=0.02))
    keys = ("response_time.interactive", "response_time.batch")
    assert_matches(measures, dict(zip(keys, times, strict=True)))


def test_rates_by_mix_can_be_processor_sharing():
    counts = np.moveaxis(np.indices((60, 60)), 0, -1)
    rates = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1) * (1.0, 4.0)
    measures = simulated(open_stand_in(MixRates(("slow", "fast"), rates), fast=1.0, slow=0.25))
    assert_matches(measures, {"response_time.slow": 2, "response_time.fast": 0.5})


def test_a_phase_stand_in_can_be_an_erlang_server():
    idle, onward, back = np.zeros((2, 2)), [[0, 2], [0, 0]], [[0, 0], [2, 0]]
    stand_in = PhaseStandIn([1, 0], [idle, onward], [idle, back], [np.eye(2)] * 2)
    measures = simulated(open_stand_in(stand_in, one=0.3, other=0.2))
    assert_matches(measures, {"response_time.queue": 1.75, "population.other": 0.35})
