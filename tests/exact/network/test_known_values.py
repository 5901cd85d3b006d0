"""Published values, textbook examples and closed formulas."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

import qagg
from qagg.exact.network.solver import by_chain
from tests.exact.network.networks import by_demands, cycle, series, server

BOTH_WAYS = pytest.mark.parametrize("solve", [qagg.solve, by_chain])


def printed(text):
    """A printed number, give or take 1 in its last digit."""
    return pytest.approx(float(text), abs=10.0 ** -len(text.partition(".")[2]))


def central_server(jobs, stations, visits):
    """The first station is visited once, and the others as `visits` says."""
    names = [f"s{number + 1}" for number in range(len(stations))]
    first = dict(zip(names[1:], visits[1:], strict=True)) | {"s1": 1 - sum(visits[1:])}
    routing = {"s1": first} | dict.fromkeys(names[1:], "s1")
    described = dict(zip(names, stations, strict=True))
    return qagg.network({"jobs": {"jobs": jobs}}, described, {"jobs": routing})


@BOTH_WAYS
def test_the_iohmm_reports_exact_values(solve, published):
    rows = published("tandem-exact")
    assert len(rows) == 9
    for row in rows:
        found = solve(qagg.tandem(int(row["jobs"]), [float(row["mu1"]), float(row["mu2"])]))
        assert found["population.queue2"] == printed(row["population"])
        assert found["throughput.queue2"] == printed(row["throughput"])
        assert found["response_time.queue2"] == printed(row["sojourn_time"])


@pytest.mark.parametrize(
    ("jobs", "rate", "mean_stay", "law", "between"),
    [
        (5, 1.2, ".537", ".135 .146 .159 .172 .186 .202", "5.69 2.73 2.52 2.33 2.15 4.13"),
        (5, 0.9, ".699", ".055 .079 .115 .166 .239 .346", "13.989 5.723 3.962 2.743 1.899 3.214"),
        (5, 1.8, ".482", ".324 .234 .169 .122 .088 .064", "2.376 1.380 1.910 2.645 3.663 8.734"),
        (3, 0.9, ".759", ".133 .191 .277 .399", "5.803 2.374 1.644 2.782"),
        (3, 10, ".681", ".870 .113 .0147 .00191", ".884 .782 6.017 52.303"),
    ],
)
def test_the_iohmm_reports_tables_of_states(jobs, rate, mean_stay, law, between):
    found = qagg.solve(qagg.tandem(jobs, [rate, 1.3], details=True))
    states = found.tables["states"]
    assert found["mean_time_in_state"] == printed(mean_stay)
    assert list(states["jobs.queue1"]) == list(range(jobs + 1))
    assert list(states["probability"]) == [printed(text) for text in law.split()]
    assert list(states["time_between_visits"]) == [printed(text) for text in between.split()]


def test_the_running_mean_of_one_job_follows_the_two_state_formula():
    table = qagg.solve(qagg.tandem(1, [1.2, 1.3], details=True)).tables["transient"]
    time = np.array(table["time"])
    expected = 1.3 / 2.5 - 1.2 / 2.5 * np.expm1(-2.5 * time) / (2.5 * time)
    assert table["running_mean.queue1"] == pytest.approx(expected)


def test_the_running_mean_starts_each_service_in_any_of_its_phases():
    """Two jobs at a delay do not meet, so each follows a three-state chain of its own."""
    service = {"initial": [0.75, 0.25], "generator": [[-3, 0], [0, -0.1]]}
    stations = {"service": service, "discipline": "delay"}, server(1, discipline="delay")
    table = qagg.solve(cycle(2, *stations, details=True)).tables["transient"]
    # The last column integrates the time at the first station.
    generator = np.array([[-3, 0, 3, 1], [0, -0.1, 0.1, 1], [0.75, 0.25, -1, 0], [0, 0, 0, 0]])
    expected = [[1.5, 0.5] @ expm(generator * t)[:2, 3] / t for t in table["time"]]
    assert table["running_mean.s1"] == pytest.approx(expected)


def test_details_of_a_large_network_are_declined_aloud():
    found = qagg.solve(qagg.tandem(1000, details=True))
    assert "states" not in found.tables
    assert "model.details" in found.warnings[0]


@BOTH_WAYS
def test_bolch_example_8_3(solve):
    stations = [{"service": {"mean": mean}} for mean in (0.02, 0.2, 0.4, 0.6)]
    found = solve(central_server(6, stations, [1, 0.4, 0.2, 0.1]))
    assert found["throughput.s1"] == printed("9.920")
    for number, text in enumerate([".244", "2.261", "2.261", "1.234"], start=1):
        assert found[f"population.s{number}"] == printed(text)


@BOTH_WAYS
@pytest.mark.parametrize("first", [server(1, speeds=[2, 4, 4]), server(2, servers=2)])
def test_bolch_example_8_7(solve, first):
    stations = {"a": first, "b": server(5 / 3), "c": server(1.25), "d": server(1, speeds=[1, 2, 3])}
    routing = {"a": {"b": 0.5, "c": 0.5}, "b": "d", "c": "d", "d": "a"}
    found = solve(qagg.network({"jobs": {"jobs": 3}}, stations, {"jobs": routing}))
    for name, text in zip("abcd", [".624", ".473", ".686", "1.217"], strict=True):
        assert found[f"population.{name}"] == printed(text)


def test_bolch_example_8_6():
    visits = np.array([[2, 1], [2.5, 1.5], [1, 0.5], [1, 0.4]])
    times = np.array([[0.4, 0.6], [0.8, 1.6], [0.3, 0.5], [0.5, 0.8]])
    classes = {"a": {"arrival_rate": 0.5}, "b": {"arrival_rate": 0.25}}
    classes |= {"c": {"jobs": 1}, "d": {"jobs": 1}}
    demands = dict(zip(classes, visits * times, strict=True))
    found = qagg.solve(by_demands(classes, demands, ["ps", "ps"]))
    per_visit = np.reshape(found.tables["by_class"]["response_time"], (4, 2)) / visits
    expected = ["8.822", "10.766", "17.645", "28.710", "4.829", "6.951", "7.727", "11.636"]
    assert found.method == "mva"
    assert per_visit.ravel().tolist() == [printed(text) for text in expected]


def test_terminals_before_a_limit():
    stations = [server(0.25, discipline="delay"), server(1.2), server(1.3)]
    found = qagg.solve(cycle(6, *stations, limit={"stations": ["s2", "s3"], "jobs": 2}))
    assert (found.method, found["throughput.jobs"]) == ("chain", printed("0.769371"))
    assert found["response_time.jobs"] == pytest.approx(6 / found["throughput.jobs"] - 4)


@pytest.mark.parametrize(("load", "scv"), [(0.5, 0.3), (0.99, 4), (0.9, 100), (1e-4, 5)])
def test_the_truncated_chain_gives_the_pollaczek_khinchine_mean(load, scv):
    found = qagg.solve(series(load, server(1, scv)))
    assert found.method == "chain"
    assert 0 < found["tail_mass"] < 1e-8
    wait = load * (1 + scv) / (2 * (1 - load))
    assert found["response_time.jobs"] == pytest.approx(1 + wait, rel=1e-6)


def test_a_phase_type_with_feedback_gives_the_pollaczek_khinchine_mean():
    initial, generator = np.array([0.7, 0.3]), np.array([[-3, 1], [0.5, -1]])
    times = np.linalg.inv(-generator)
    mean, square = (initial @ times).sum(), 2 * (initial @ times @ times).sum()
    found = qagg.solve(series(0.5, {"service": {"initial": initial, "generator": generator}}))
    assert found["response_time.jobs"] == pytest.approx(mean + square / (4 - 2 * mean), rel=1e-6)


@pytest.mark.parametrize(("servers", "load"), [(2, 1.5), (2000, 1980)])
def test_many_servers_give_erlangs_delay_formula(servers, load):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    waits = blocked / (1 - load / servers * (1 - blocked))
    found = qagg.solve(series(load, server(1, servers=servers)))
    assert found["response_time.jobs"] == pytest.approx(1 + waits / (servers - load), rel=1e-10)
    assert found["utilization.s1"] == pytest.approx(load / servers)


def test_a_limit_on_a_delay_station_is_a_queue_with_that_many_servers():
    limit = {"stations": ["s1"], "jobs": 3}
    found = qagg.solve(series(2, server(1, discipline="delay"), limit=limit))
    assert found["limit_full"] == pytest.approx(4 / 9)
    assert found["admission_wait.jobs"] == pytest.approx(4 / 9)


def test_convolution_keeps_its_digits_at_a_thousand_jobs():
    """The reference sums the product form in whole numbers, with no rounding at all."""
    jobs, servers, think = 1000, 8, 120
    stations = [server(1 / think, discipline="delay"), server(1, servers=servers)]
    found = qagg.solve(cycle(jobs, *stations, server(1, speeds=[3, 6, 9])))

    def weights(speed):
        """One over the product of the first n speeds, all times their product to the end."""
        speeds = [speed(n) for n in range(1, jobs + 1)]
        return [math.prod(speeds[n:]) for n in range(jobs + 1)]

    many, varying = weights(lambda n: min(n, servers)), weights(lambda n: 3 * min(n, 3))
    thinking = [think**n * weight for n, weight in enumerate(weights(lambda n: n))]
    # Past their last speeds both queues are geometric, so their product has a short recurrence.
    both = [sum(many[k] * varying[n - k] for k in range(n + 1)) for n in range(servers + 4)]
    while len(both) <= jobs:
        both.append((17 * both[-1] - both[-2]) // 72)
    full, fewer = (sum(thinking[k] * both[n - k] for k in range(n + 1)) for n in (jobs, jobs - 1))
    assert found.method == "convolution"
    assert found["throughput.jobs"] == pytest.approx(float(Fraction(fewer, full)), rel=1e-10)
    assert sum(found[f"population.s{n}"] for n in (1, 2, 3)) == pytest.approx(jobs, rel=1e-10)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random"])
def test_switching_classes_share_a_queue_as_in_jacksons_network(discipline):
    """Half of the jobs come back once, by way of a station that takes no time."""
    stations = {"s": server(1, discipline=discipline), "turn": {"service": {"mean": 0}}}
    routing = {
        "new": {"source": "s", "s": {"exit": 0.5, "turn": 0.5}, "turn": "s/old"},
        "old": {"s": "exit"},
    }
    found = qagg.solve(qagg.network({"new": {"arrival_rate": 0.5}, "old": {}}, stations, routing))
    assert found.method == "mva"
    expected = {"population.s.new": 2, "population.s.old": 1, "response_time.new": 6}
    expected |= {"wait.s": 3, "residence_time.s": 6, "response_time.turn": 0, "wait.new": 4.5}
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_closed_job_that_switches_has_the_demands_of_both_its_classes():
    times = {"read": {"mean": 1}, "write": {"mean": 3}}
    stations = {"think": server(0.1, discipline="delay"), "disk": server(1, servers=2)}
    stations["cpu"] = {"discipline": "ps", "service": times}
    routing = {
        "read": {"think": "cpu", "cpu": "disk", "disk": "cpu/write"},
        "write": {"cpu": "think/read"},
    }
    found = qagg.solve(qagg.network({"read": {"jobs": 4}, "write": {}}, stations, routing))
    plain = cycle(4, stations["think"], server(0.25, discipline="ps"), stations["disk"])
    expected = qagg.solve(plain)
    assert found.method == "convolution"
    assert found["cycle_time.read"] == pytest.approx(expected["cycle_time.jobs"])
    assert found["population.cpu.write"] == pytest.approx(0.75 * expected["population.s2"])
