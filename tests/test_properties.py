"""What must hold on any network, for every method that accepts it."""

import functools
import itertools
import re

import numpy as np
import pytest

import qagg
from qagg.exact.network import solver
from tests.mixed_networks import mixed_network

# The few networks with larger chains are left out, to keep the tests quick.
MAX_STATES = 5000
SHORT = qagg.Simulation(precision=None, warmup=100, horizon=1500, replications=10)
# Rarer events give skewed intervals, which the simulator warns of.
RARE = 0.01


@functools.cache
def network(seed, **options):
    return qagg.network(**mixed_network(seed, **options))


@functools.cache
def exact(seed):
    """The exact measures, or None if they need a large chain."""
    try:
        found = solver.solve(network(seed), MAX_STATES)
    except qagg.TooLargeError:
        return None
    return None if found.warnings or "not_exact" in found.diagnostics else found


def small(count):
    """The first so many seeds whose networks have small chains."""
    return itertools.islice(filter(exact, itertools.count()), count)


@functools.cache
def simulated(seed):
    return qagg.simulate(network(seed), SHORT, seed)


def in_old_terms(measures, unit, prefix):
    """The values of a rewritten network, under the first one's keys and in its unit of time."""
    powers = {"throughput": 1, "rate": 1, "time": -1, "wait": -1}
    values = {}
    for key, value in measures.values.items():
        measure = re.sub(r"_p\d+$", "", key.partition(".")[0])
        values[key.replace(prefix, "")] = value * unit ** powers.get(measure.split("_")[-1], 0)
    return values


def answers(model):
    """The answer of each method that accepts `model` and needs no random numbers for it."""
    found = {"exact": qagg.solve(model, "exact")}
    for aggregate in (qagg.Fes(), qagg.Decomposition()):
        try:
            answer = qagg.compare(model, aggregate, "none").answer
        except qagg.InputError:
            continue
        if not answer.intervals:
            found[answer.method] = answer
    return found


@pytest.mark.parametrize("seed", range(12))
def test_all_methods_agree_in_product_form(seed):
    model = network(seed, plain=True)
    truth = solver.by_chain(model)
    found = answers(model)
    assert set(found) == {"exact", "fes", "decomposition"}
    assert found["exact"].method != "chain"
    for answer in found.values():
        expected = {key: truth[key] for key in answer.values}
        assert dict(answer.values) == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert not qagg.compare(model, qagg.Fes(), "none").warnings


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("number", range(1, 11))
def test_the_unit_the_names_and_the_order_of_stations_change_nothing(number, plain):
    *_, seed = small(number)
    first = answers(network(seed, plain=plain))
    second = answers(network(seed, plain=plain, unit=1e-3, prefix="Ω ", backwards=True))
    assert set(first) == set(second)
    for method, answer in first.items():
        rewritten = in_old_terms(second[method], 1e-3, "Ω ")
        assert rewritten == pytest.approx(dict(answer.values), rel=1e-4, abs=1e-8), method


@pytest.mark.parametrize("seed", range(10))
def test_the_unit_and_the_names_do_not_change_a_simulation(seed):
    settings = qagg.Simulation(precision=None, warmup=10, horizon=150, replications=10)
    rewritten = qagg.simulate(network(seed, unit=0.1, prefix="Ω "), settings, seed)
    means = {key: value for key, value in simulated(seed).values.items() if "time_p" not in key}
    found = in_old_terms(rewritten, 0.1, "Ω ")
    assert {key: found[key] for key in means} == pytest.approx(means, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("solved", "slack"), [(exact, 1e-7), (simulated, 0.03)])
@pytest.mark.parametrize("number", range(1, 31))
def test_flows_balance_and_littles_law_holds(number, solved, slack):
    *_, seed = small(number)
    model, found = network(seed), solved(seed).values

    def came(name):
        return sum(
            found.get(f"{way}.{name}", 0) for way in ("throughput", "drop_rate", "abandon_rate")
        )

    for job_class in model.classes:
        if job_class.is_open:
            assert came(job_class.name) == pytest.approx(job_class.arrival_rate, rel=2 * slack)
    cycles = sum(came(job_class.name) for job_class in model.classes)
    if "think" in model.index:
        assert found["throughput.think"] == pytest.approx(cycles, rel=slack)
    for name in model.index:
        by_class = [found[f"throughput.{name}.{visitor}"] for visitor in model.visitors(name)]
        assert found[f"throughput.{name}"] == pytest.approx(sum(by_class), rel=1e-9)
        if f"abandon_rate.{name}" not in found:
            little = found[f"throughput.{name}"] * found[f"response_time.{name}"]
            assert found[f"population.{name}"] == pytest.approx(little, rel=slack, abs=1e-9)


def test_the_chain_lies_inside_the_simulators_intervals_about_19_times_in_20():
    """The results of one network err together, so each network counts once."""
    shares, worst = [], {}
    for seed in small(100):
        truth, estimate = exact(seed), simulated(seed)
        keys = [key for key, value in truth.values.items() if value > RARE]
        errors = {
            key: abs(estimate[key] - truth[key]) / (estimate.intervals[key] + 1e-9) for key in keys
        }
        shares.append(np.mean([error <= 1 for error in errors.values()]))
        worst |= {(seed, key): error for key, error in errors.items() if error > 4}
    assert not worst
    assert 0.92 <= np.mean(shares) <= 0.98
