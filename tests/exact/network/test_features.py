"""Each feature of the chain against queueing theory, or against a chain written out here."""

import math

import numpy as np
import pytest

import qagg
from qagg.errors import NoSteadyStateError
from qagg.exact.network.solver import by_chain
from tests.brute_force import law_of
from tests.exact.network.networks import cycle, series, server

ZERO = {"service": {"mean": 0}, "discipline": "delay"}


def mean(law, function):
    return sum(probability * function(state) for state, probability in law.items())


def birth_death(birth, death, size):
    weights = np.cumprod([1.0, *(birth / death(n) for n in range(1, size + 1))])
    return weights / weights.sum()


def check(model, expected, rel=1e-6):
    found = qagg.solve(model, "exact")
    assert (found.method, list(found.warnings)) == ("chain", [])
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=rel, abs=1e-13)
    return found


def opened(arrivals, stations, routing, **more):
    job_class = (
        {"interarrival": arrivals} if isinstance(arrivals, dict) else {"arrival_rate": arrivals}
    )
    return qagg.network({"jobs": job_class}, stations, {"jobs": routing}, **more)


def one_station(classes, station, **more):
    routing = {name: {"source": "s", "s": "exit"} for name in classes}
    return qagg.network(classes, {"s": station}, routing, **more)


@pytest.mark.parametrize(
    ("load", "servers", "room"), [(2.5, 3, 7), (6, 2, 400), (0.2, 1, 18), (90, 100, 100)]
)
def test_m_m_c_k(load, servers, room):
    law = birth_death(load, lambda n: min(n, servers), room)
    carried, jobs = load * (1 - law[-1]), law @ np.arange(room + 1)
    expected = {"throughput.jobs": carried, "response_time.jobs": jobs / carried}
    found = check(series(load, server(1, servers=servers, capacity=room)), expected)
    assert found["drop_probability.s1"] == pytest.approx(law[-1], rel=1e-8, abs=0)
    assert found["drop_rate.jobs"] == pytest.approx(load * law[-1], rel=1e-8, abs=0)


def test_a_vast_capacity_costs_nothing_under_a_light_load():
    found = check(series(0.5, server(1, capacity=10**6)), {"response_time.jobs": 2})
    assert found["states"] < 100


@pytest.mark.parametrize(("load", "servers", "rate"), [(2.5, 3, 0.5), (6, 2, 0.1), (48, 50, 2)])
def test_erlang_a_counts_only_those_who_are_served(load, servers, rate):
    law = birth_death(load, lambda n: min(n, servers) + rate * max(n - servers, 0), 300)
    # With k ahead in the queue, a step on takes place unless the job's own patience ends first.
    ends = servers + rate * np.arange(1, 302 - servers)
    served = np.append(np.ones(servers), np.cumprod(1 - rate / ends))
    wait = law @ (served * np.append(np.zeros(servers), np.cumsum(1 / ends))) / (law @ served)
    expected = {"abandon_probability.s1": 1 - law @ served, "population.s1": law @ np.arange(301)}
    expected |= {"wait.s1": wait, "wait.jobs": wait, "response_time.jobs": wait + 1}
    check(series(load, server(1, servers=servers, patience={"rate": rate})), expected)


def test_a_patience_of_0_gives_erlangs_loss_formula_for_any_service():
    lost = birth_death(2, lambda n: n, 3)[-1]
    model = series(2, server(1, 4, servers=3, patience={"mean": 0}))
    check(model, {"abandon_probability.jobs": lost, "response_time.jobs": 1})


def test_a_patience_with_phases_races_the_service():
    """One place to wait: the job is served if the service ends within both of its phases."""
    law = law_of(
        0, lambda n: [(n < 2, n + 1), (n > 0, min(n - 1, 1)), (4 * (n > 1), 3 if n == 2 else 1)]
    )
    served = 1 / 5 + 4 / 25
    wait = law[1] * (1 / 25 + 2 * 4 / 125) / (law[0] + law[1] * served)
    model = series(1, server(1, capacity=2, patience={"mean": 0.5, "scv": 0.5}))
    check(model, {"abandon_rate.s1": 4 * law[3], "response_time.s1": 1 + wait})


def test_a_tandem_with_drops_leaves_out_the_time_of_those_who_are_dropped():
    """With one place at each station, a job goes on only if it outlasts the job ahead."""

    def moves(state):
        first, second = state
        return [(not first, (1, second)), (2 * first, (0, 1)), (3 * second, (first, 0))]

    law = law_of((0, 0), moves)
    free, behind = law[0, 0], law[0, 1] * 3 / 5
    stay = 1 / 2 + behind / (free + behind) / 5
    expected = {"throughput.jobs": free + behind, "response_time.jobs": stay + 1 / 3}
    expected |= {"response_time.submodel": stay + 1 / 3, "response_time.s1": 1 / 2, "wait.jobs": 0}
    check(series(1, server(2, capacity=1), server(3, capacity=1), submodel=["s1", "s2"]), expected)


def test_a_closed_job_that_is_dropped_starts_again_at_home():
    law = birth_death(1, lambda n: 2 / (0.5 * (6 - n)), 2)
    model = cycle(5, server(0.5, discipline="delay"), server(2, capacity=2, when_full="drop"))
    carried = 2 * (1 - law[0])
    expected = {"throughput.jobs": carried, "drop_rate.jobs": 1.5 * law[2]}
    check(model, expected | {"response_time.jobs": law @ [0, 1, 2] / carried})


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_cobhams_formulas(discipline):
    rates, means, scvs = np.array([[0.2, 0.1, 0.1], [0.5, 1, 1.2], [0.5, 1, 2]])
    classes = {f"c{k}": {"arrival_rate": rates[k], "priority": -k} for k in range(3)}
    times = {f"c{k}": {"mean": means[k], "scv": scvs[k]} for k in range(3)}
    spare, remains = 1 - np.cumsum([0, *rates * means]), rates * means**2 * (1 + scvs) / 2
    expected = means + remains.sum() / (spare[:-1] * spare[1:])
    if discipline == "preemptive":
        expected = (means + np.cumsum(remains) / spare[1:]) / spare[:-1]
    model = one_station(classes, {"discipline": discipline, "service": times})
    check(model, {f"response_time.c{k}": expected[k] for k in range(3)})


def test_of_two_servers_the_job_that_came_last_is_displaced():
    """The jobs `a` and `b` have one priority, and a state lists those present as they came."""
    service, think = {"a": 1, "b": 3, "top": 0.5}, {"a": 2, "b": 0.7, "top": 1}

    def moves(present):
        served = sorted(present, key=lambda name: name != "top")[:2]
        yield from ((think[name], (*present, name)) for name in think if name not in present)
        yield from ((service[name], tuple(n for n in present if n != name)) for name in served)

    law = law_of((), moves)
    model = qagg.network(
        {name: {"jobs": 1, "priority": int(name == "top")} for name in think},
        {
            "home": {"discipline": "delay", "service": {n: {"rate": r} for n, r in think.items()}},
            "s": {
                "discipline": "preemptive",
                "servers": 2,
                "service": {n: {"rate": r} for n, r in service.items()},
            },
        },
        {name: {"home": "s", "s": "home"} for name in think},
    )
    check(model, {f"population.{n}": mean(law, lambda present, n=n: n in present) for n in think})


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random"])
def test_the_order_of_service_decides_who_gives_up(discipline):
    """The class `a` gives up and `b` does not. A state lists the queue behind the server."""

    def moves(queue):
        if queue is None:
            return [(1.5, ())]
        rest = [queue[:k] + queue[k + 1 :] for k in range(len(queue))]
        taken = {"fcfs": rest[:1], "lcfs": rest[-1:], "random": rest}[discipline] or [None]
        found = [(rate * (len(queue) < 4), (*queue, name)) for name, rate in (("a", 1), ("b", 0.5))]
        found += [(0.3 * (name == "a"), after) for name, after in zip(queue, rest, strict=True)]
        return found + [(1 / len(taken), after) for after in taken]

    station = server(1, discipline=discipline, capacity=5, patience={"a": {"rate": 0.3}})
    model = one_station({"a": {"arrival_rate": 1}, "b": {"arrival_rate": 0.5}}, station)
    check(
        model, {"abandon_rate.a": 0.3 * mean(law_of(None, moves), lambda q: (q or ()).count("a"))}
    )


def test_e2_m_1():
    sigma = min(np.roots([1, -(1 + 2 * 1.6), 1.6**2]))
    model = opened({"mean": 1.25, "scv": 0.5}, {"s": server(1)}, {"source": "s", "s": "exit"})
    check(model, {"response_time.jobs": 1 / (1 - sigma), "throughput.jobs": 0.8})


def test_mmpp_m_1_by_its_rate_matrix():
    d1 = np.diag([0.2, 2.0])
    d0 = np.array([[-0.02, 0.02], [0.1, -0.1]]) - d1
    ratio = np.zeros((2, 2))
    for _ in range(3000):
        ratio = -(d1 + ratio @ ratio) @ np.linalg.inv(d0 - np.eye(2))
    jobs = (np.array([5, 1]) / 6 @ ratio @ np.linalg.inv(np.eye(2) - ratio)).sum()
    model = opened({"d0": d0, "d1": d1}, {"s": server(1)}, {"source": "s", "s": "exit"})
    check(model, {"population.jobs": jobs, "throughput.jobs": 0.5})


def test_a_rare_burst_is_not_cut_off():
    """Bursts take a billionth of the time, and each leaves a backlog of about 2,000 jobs."""
    d1 = np.diag([0.1, 3.0])
    d0 = np.array([[-1e-12, 1e-12], [1e-3, -1e-3]]) - d1
    model = opened({"d0": d0, "d1": d1}, {"s": server(1)}, {"source": "s", "s": "exit"})
    backlog = 1e-12 * 2 * 2000**2 * (1 / 2 + 1 / 0.9) / 2
    assert qagg.solve(model)["population.jobs"] - 1 / 9 == pytest.approx(backlog, rel=0.01)


def two_queues(rule, **more):
    stations = {"a": server(1, **more), "b": server(1, **more)}
    return stations, {"source": {rule: ["a", "b"]}, "a": "exit", "b": "exit"}


def test_round_robin_gives_each_server_erlang_arrivals():
    sigma = min(np.roots([1, -(1 + 2 * 1.2), 1.2**2]))
    check(opened(1.2, *two_queues("round_robin")), {"response_time.b": 1 / (1 - sigma)})


def test_the_shortest_queue():
    def moves(state):
        a, b = state
        yield 1.5 * (0.5 if a == b else a < b) * (a < 6), (a + 1, b)
        yield 1.5 * (0.5 if a == b else b < a) * (b < 6), (a, b + 1)
        yield from [(a > 0, (a - 1, b)), (b > 0, (a, b - 1))]

    law = law_of((0, 0), moves)
    expected = {"population.a": mean(law, sum) / 2, "drop_probability.jobs": law[6, 6]}
    check(opened(1.5, *two_queues("shortest_queue", capacity=6)), expected)


def test_blocking_after_service():
    """The second number counts the blocked job too."""

    def moves(state):
        first, second = state
        yield 1.5 * (first + (second == 3) < 4), (first + 1, second)
        yield 2 * (first > 0 and second < 3), (first - 1, second + 1)
        yield second > 0, (first, second - 1)

    law = law_of((0, 0), moves)
    carried, blocked = mean(law, lambda s: s[1] > 0), mean(law, lambda s: s[1] == 3)
    expected = {"blocked.s1": blocked, "utilization.s1": carried / 2, "throughput.jobs": carried}
    expected |= {"response_time.jobs": mean(law, sum) / carried}
    check(series(1.5, server(2, capacity=4), server(1, capacity=2, when_full="block")), expected)


def test_a_blocked_job_takes_a_whole_shared_server():
    """Of three jobs, n have left the shared pair of servers or are blocked there."""
    law = law_of(0, lambda n: [(min(3 - n, 2 - max(n - 1, 0)), n + 1), (2 * (n > 0), n - 1)])
    model = cycle(3, server(1, discipline="ps", servers=2), server(2, capacity=1))
    check(model, {"throughput.jobs": 2 * (1 - law[0]), "blocked.s1": law[2] / 2 + law[3]})


def test_a_deadlock_names_its_stations():
    stations = {"a": server(1, capacity=2), "b": server(1, capacity=1), "c": server(1)}
    routing = {"c": "a", "a": "b", "b": {"a": 0.1, "c": 0.9}}
    with pytest.raises(NoSteadyStateError, match="stations a, b end in a deadlock"):
        qagg.solve(qagg.network({"jobs": {"jobs": 4}}, stations, {"jobs": routing}))
    limit = {"stations": ["a", "b"], "jobs": 2}
    guarded = qagg.network({"jobs": {"jobs": 4}}, stations, {"jobs": routing}, limit=limit)
    assert qagg.solve(guarded)["blocked.a"] > 0


def forked(arrivals, stations, **fork):
    routing = {"source": "split", **dict.fromkeys(stations, "meet"), "meet": "exit"}
    forks = {"split": {"to": list(stations), "join": "meet", **fork}}
    return opened(arrivals, stations, routing, forks=forks)


def test_the_two_way_fork_of_flatto_and_hahn():
    time = (12 - 0.6) / 8 / 0.4
    expected = {"response_time.split": time, "response_time.jobs": time, "response_time.a": 2.5}
    check(forked(0.6, {"a": server(1), "b": server(1)}), expected)


@pytest.mark.parametrize(("wait_for", "time"), [(1, 1 / 3), (2, 1 / 3 + 1 / 2), (3, 11 / 6)])
def test_a_join_at_delays_waits_for_an_order_statistic(wait_for, time):
    model = forked(0.2, {"a": server(1, discipline="delay")}, tasks=3, wait_for=wait_for)
    check(model, {"response_time.jobs": time, "population.a": 0.6, "wait.jobs": 0})


def test_stragglers_of_a_closed_job_queue_up_behind_it():
    """A straggler is left in every cycle. The job's tasks wait behind all that are left."""

    def moves(state):
        stragglers, forked = state
        yield 0.5 * (not forked), (stragglers, 1)
        yield 2 * (stragglers > 0), (stragglers - 1, forked)
        yield 2 * (forked and not stragglers), (1, 0)

    law = law_of((0, 0), moves)
    model = qagg.network(
        {"jobs": {"jobs": 1}},
        {"home": server(0.5, discipline="delay"), "a": server(2)},
        {"jobs": {"home": "split", "a": "meet", "meet": "home"}},
        forks={"split": {"to": ["a"], "tasks": 2, "wait_for": 1, "join": "meet"}},
    )
    expected = {"population.a": mean(law, lambda s: s[0] + 2 * s[1])}
    check(model, expected | {"population.jobs": mean(law, lambda s: s[1])})


def test_nested_forks_wait_for_the_slowest_of_all_their_tasks():
    model = qagg.network(
        {"jobs": {"jobs": 2}},
        {name: server(1, discipline="delay") for name in ("home", "a", "b")},
        {
            "jobs": {
                "home": "outer",
                "a": "inner_join",
                "inner_join": "meet",
                "b": "meet",
                "meet": "home",
            }
        },
        forks={
            "outer": {"to": ["inner", "b"], "tasks": [2, 1], "join": "meet"},
            "inner": {"to": ["a"], "tasks": 2, "join": "inner_join"},
        },
    )
    slowest = sum(1 / k for k in range(1, 6))
    found = check(
        model, {"response_time.outer": slowest, "response_time.inner": 1.5, "wait.jobs": 0}
    )
    # A job has 0, 1 or 2 tasks left at each inner fork, and 0 or 1 at b; two jobs are alike.
    assert found["states"] == math.comb(6 * 2 + 1, 2)


def test_a_job_is_lost_with_a_task_that_it_needs():
    """The task at `a` is dropped if that is busy. A job that passes waits for both of its tasks."""
    model = forked(0.5, {"a": server(1, capacity=1), "b": server(2, discipline="delay")})
    time = 1 + 1 / 2 - 1 / 3
    expected = {"drop_probability.jobs": 1 / 3, "throughput.b": 0.5, "response_time.jobs": time}
    check(model, expected | {"population.jobs": time / 3, "response_time.split": time})


def test_a_limit_around_a_fork_counts_a_job_once():
    """With one slot it is an M/G/1 queue, whose service is the longer of two times."""
    model = forked(0.3, {"a": server(1), "b": server(1)})
    limit = {"stations": ["split", "a", "b", "meet"], "jobs": 1}
    model = opened(
        0.3,
        {"a": server(1), "b": server(1)},
        model.classes[0].routing,
        limit=limit,
        forks={"split": {"to": ["a", "b"], "join": "meet"}},
    )
    wait = 0.3 * 3.5 / (2 * (1 - 0.45))
    check(
        model, {"admission_wait.jobs": wait, "response_time.jobs": wait + 1.5, "limit_full": 0.45}
    )


def test_nested_limits_are_a_queue_with_a_waiting_room():
    limits = {"room": {"stations": ["s1"], "jobs": 5, "when_full": "drop"}}
    limits["desks"] = {"stations": ["s1"], "jobs": 2}
    law = birth_death(3, lambda n: min(n, 2), 5)
    expected = {"drop_probability.room": law[5], "limit_full.desks": law[2:].sum()}
    expected |= {"admission_queue.desks": law @ [0, 0, 0, 1, 2, 3], "admission_queue.room": 0}
    check(series(3, server(1, discipline="delay"), limits=limits), expected)


def test_a_job_keeps_the_slot_of_the_class_in_which_it_entered():
    """Each `a` holds the one slot for two times, so they form an M/E2/1 queue beside the `b`."""
    delay = server(1, discipline="delay")
    routing = {"a": {"source": "s", "s": "t/b"}, "b": {"source": "t", "t": "exit"}}
    classes = {"a": {"arrival_rate": 0.25}, "b": {"arrival_rate": 1}}
    limits = {"pool": {"stations": ["s", "t"], "jobs": {"a": 1}}}
    model = qagg.network(classes, {"s": delay, "t": delay}, routing, limits=limits)
    check(model, {"admission_wait.a": 1.5, "response_time.b": 1, "population.t.b": 1.25})


def test_times_of_0_add_no_states_and_may_form_a_loop():
    plain = by_chain(cycle(4, server(1, 3), server(2)))
    stations = {"gate": ZERO, "s1": server(1, 3), "turn": {"service": {"mean": 0}}, "s2": server(2)}
    routing = {"gate": "s1", "s1": "turn", "turn": {"turn": 0.9, "s2": 0.1}, "s2": "gate"}
    model = qagg.network({"jobs": {"jobs": 4}}, stations, {"jobs": routing}, details=True)
    expected = {key: plain[key] for key in ("throughput.jobs", "population.s1", "states")}
    found = check(model, expected | {"throughput.turn": 10 * plain["throughput.jobs"]})
    direct = qagg.solve(cycle(4, server(1, 3), server(2), details=True))
    assert found.tables["transient"]["running_mean.s1"] == pytest.approx(
        direct.tables["transient"]["running_mean.s1"]
    )


def test_a_starved_class_has_no_throughput():
    classes = {"low": {"jobs": 2}, "high": {"jobs": 2, "priority": 1}}
    stations = {"gate": ZERO, "s": server(1, discipline="priority")}
    model = qagg.network(classes, stations, {name: {"gate": "s", "s": "gate"} for name in classes})
    check(model, {"throughput.high": 1, "throughput.low": 0, "population.low": 2})
