"""The hybrid model, and what its two methods have in common."""

from dataclasses import replace

import numpy as np
import pytest

import qagg
from qagg.models.regions import PopulationLimit
from tests.exact.network.networks import (
    assert_same,
    hybrid,
    random_network,
    series,
    server,
    with_a_shared_server,
)

METHODS = pytest.mark.parametrize("method", [qagg.TwoLevel(), qagg.Routes()], ids=repr)
CHECK_VALUES = {
    6: [(4.850, 6.644), (4.85298, 6.63220), (4.57088, 6.82504), (4.66039, 7.95600)],
    10: [(8.730, 11.224), (8.72977, 11.17042), (8.36241, 11.36439), (9.68522, 16.92992)],
    20: [(25.42, 28.35), (25.4035, 28.2079), (24.7314, 28.1219), (37.6939, 54.1968)],
}
KEYS = ("response_time.interactive", "response_time.batch")


def answer(model, method):
    return qagg.compare(model, method, "none").answer


def times(measures):
    return tuple(measures[key] for key in KEYS)


@pytest.mark.parametrize("terminals", CHECK_VALUES)
def test_the_check_values(terminals):
    simulated, exact, two_level, routes = CHECK_VALUES[terminals]
    model = hybrid(terminals)
    assert times(answer(model, qagg.TwoLevel())) == pytest.approx(two_level, rel=3e-6)
    assert times(answer(model, qagg.Routes())) == pytest.approx(routes, rel=3e-6)
    at_random = qagg.solve(hybrid(terminals, admission="random"), "exact")
    assert times(at_random) == pytest.approx(exact, rel=3e-6)
    found = qagg.simulate(model)
    for key, value in zip(KEYS, simulated, strict=True):
        assert found[key] == pytest.approx(value, abs=found.intervals[key] + 0.003 * value)


@METHODS
@pytest.mark.parametrize("terminals", [None, 2, 9, 400])
def test_a_single_class_is_a_birth_death_process(method, terminals):
    source = {"terminals": terminals, "think_time": 10} if terminals else {"arrival_rate": 0.5}
    found = answer(qagg.hybrid(classes={"only": {**source, "demands": [1, 1, 1]}}), method)
    jobs = np.arange((terminals or 400) + 1)
    births = (terminals - jobs) / 10 if terminals else np.full(len(jobs), 0.5)
    inside = np.minimum(jobs, 3)
    deaths = inside / (inside + 2)  # Three equal devices.
    logs = np.append(0, np.cumsum(np.log(births[:-1] / deaths[1:])))
    law = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    throughput = law @ deaths
    expected = {
        "throughput.only": throughput,
        "population.only": law @ jobs,
        "response_time.only": law @ jobs / throughput,
        "admission_wait.only": law @ (jobs - inside) / throughput,
        "limit_full": law[3:].sum(),
        "utilization.cpu": throughput,
        "utilization.disk2": throughput,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)


@METHODS
def test_it_equals_mixed_mva_under_processor_sharing_when_memory_never_binds(method):
    model = hybrid(memory=200, discipline="ps")
    unlimited = qagg.solve(replace(model, limit=None))
    assert unlimited.method == "mva"
    assert_same(answer(model, method), unlimited)


@METHODS
def test_it_is_exact_on_any_product_form_network_whose_limit_never_binds(method):
    for seed in range(25):
        model = random_network(seed, product_form=True, limit=True)
        model = replace(model, limit=replace(model.limit, jobs=30))
        if all(c.jobs for c in model.classes) or isinstance(method, qagg.Routes):
            assert_same(answer(model, method), qagg.solve(replace(model, limit=None)))


def test_with_one_class_both_methods_are_the_flow_equivalent_server():
    models = (random_network(seed, product_form=True, limit=True) for seed in range(60))
    for model in (model for model in models if len(model.classes) == 1):
        by_fes = answer(model, qagg.Fes())
        assert_same(answer(model, qagg.Routes()), by_fes)
        assert_same(answer(model, qagg.TwoLevel()), by_fes)


@METHODS
@pytest.mark.parametrize("source", [{"terminals": 4, "think_time": 10}, {"arrival_rate": 0.2}])
def test_two_equal_classes_behave_as_one(method, source):
    half = {**source, "demands": [1, 0.5, 0.7]}
    whole = half | {key: 2 * source[key] for key in source if key != "think_time"}
    two = answer(qagg.hybrid(classes={"a": half, "b": half}), method)
    one = answer(qagg.hybrid(classes={"a": whole}), method)
    for key in ("response_time.a", "admission_wait.a", "limit_full", "utilization.cpu"):
        assert two[key] == pytest.approx(one[key], rel=1e-6)


def test_two_level_is_exact_where_the_inner_level_is_one_shared_server():
    classes = {
        "a": {"terminals": 3, "think_time": 5, "demands": [0.4]},
        "b": {"terminals": 2, "think_time": 9, "demands": [1.5]},
        "c": {"arrival_rate": 0.1, "demands": [1]},
        "d": {"arrival_rate": 0.2, "demands": [0.2]},
    }
    model = qagg.hybrid(2, discipline="ps", admission="random", classes=classes)
    assert_same(answer(model, qagg.TwoLevel()), qagg.solve(model, "exact"), rel=1e-5)


def test_two_level_keeps_whatever_lies_outside_the_limit():
    for seed in range(20):
        model = with_a_shared_server(random_network(seed, product_form=False))
        model = replace(model, limit=PopulationLimit(("s1",), 1 + seed % 2, "random"))
        if all(c.jobs for c in model.classes):
            assert_same(answer(model, qagg.TwoLevel()), qagg.solve(model))


@pytest.mark.parametrize("arrival_rate", [0.02, 0.38])
def test_two_level_is_within_ten_percent_at_the_figures_worst_points(arrival_rate):
    model = hybrid(arrival_rate=arrival_rate, memory=5)
    found = qagg.compare(model, qagg.TwoLevel(), "simulation", qagg.Simulation(precision=0.03))
    for key in KEYS:
        truth, interval = found.reference[key], found.reference.intervals[key]
        assert found[key] == pytest.approx(truth, abs=0.1 * truth + interval)


@METHODS
def test_a_load_past_the_memorys_capacity_is_refused_with_that_capacity(method):
    with pytest.raises(qagg.InputError, match=r"batch.arrival_rate=0.7.*unstable.*below 0.6\."):
        answer(hybrid(arrival_rate=0.7), method)


@METHODS
def test_a_network_without_a_limit_is_refused(method):
    with pytest.raises(qagg.InputError, match=r"population limit.*aggregate=fes"):
        answer(qagg.tandem(), method)


def test_inner_rates_too_slow_for_a_stable_system_are_blamed_on_the_method():
    model = series(0.7, server(1, 0.1), server(1, 0.1), limit={"stations": ["s1", "s2"], "jobs": 2})
    with pytest.raises(qagg.InputError, match=r"aggregate=two-level: the system is stable.*0.6667"):
        qagg.TwoLevel().check(model)


@METHODS
def test_a_limit_with_a_name_gives_what_one_without_does(method):
    model = hybrid(6)
    named = replace(model, limit=None, limits=(replace(model.limit, name="memory"),))
    assert times(answer(named, method)) == pytest.approx(times(answer(model, method)), rel=1e-9)
