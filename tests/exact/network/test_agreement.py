"""On seeded random networks every method that applies gives the same answer."""

from dataclasses import replace

import pytest

import qagg
from qagg.exact.network.convolution import ProductForm
from qagg.exact.network.means import values
from qagg.exact.network.solver import by_chain, obstacle, solve
from tests.exact.network.networks import assert_near, assert_same, random_network

SINGLE_SERVERS = ({}, {"discipline": "ps"}, {"discipline": "delay"})
SMALL = 20_000
QUICK = qagg.Simulation(precision=0.02)


def small_networks(count, **options):
    """The first seeded networks whose chains are quick to solve, each with its solution."""
    for seed in range(10 * count):
        model = random_network(seed, **options)
        try:
            chain = by_chain(model, SMALL)
        except qagg.TooLargeError:
            continue
        if not chain.warnings:
            yield seed, model, chain
            if (count := count - 1) == 0:
                return
    pytest.fail("too few of the random networks are small")


def test_mva_and_convolution_agree():
    for seed in range(60):
        model = random_network(seed, product_form=True, kinds=SINGLE_SERVERS)
        by_mva = solve(model)
        assert by_mva.method == "mva"
        assert values(model, ProductForm(model).means()) == pytest.approx(by_mva.values, rel=1e-10)


def test_the_product_form_and_the_chain_agree():
    methods = set()
    for _, model, chain in small_networks(40, product_form=True):
        found = solve(model)
        methods.add((found.method, any(job_class.is_open for job_class in model.classes)))
        assert found.values.keys() == chain.values.keys()
        assert_same(found, chain, rel=1e-5)
    assert methods == {(m, opened) for m in ("mva", "convolution") for opened in (False, True)}


@pytest.mark.parametrize("limit", [False, True])
def test_the_chosen_method_the_chain_and_the_simulator_agree_on_any_network(limit):
    """A product form applied where there is none would show here."""
    for seed, model, chain in small_networks(25, product_form=False, limit=limit):
        assert_same(solve(model, SMALL), chain, rel=1e-5)
        if seed % 2:
            assert_near(qagg.simulate(model, QUICK, seed), chain)


def test_littles_law_ties_the_chains_queues_to_the_service_times():
    for _, model, chain in small_networks(25, product_form=False, limit=True):
        flows = [chain[f"throughput.{job_class.name}"] for job_class in model.classes]
        for station, work in zip(model.stations, flows @ model.demands, strict=True):
            if station.discipline == "delay":
                assert chain[f"population.{station.name}"] == pytest.approx(work, rel=1e-5)
        present = chain["admission_queue"] + sum(chain[f"population.{s}"] for s in model.index)
        jobs = [c.jobs or c.arrival_rate * chain[f"response_time.{c.name}"] for c in model.classes]
        assert present == pytest.approx(sum(jobs))


def test_a_limit_that_is_just_reached_keeps_the_product_form():
    checked = 0
    for seed in range(30):
        model = random_network(seed, product_form=True, limit=True)
        entering = [c for c in model.classes if set(c.routing) & set(model.limit.stations)]
        if all(c.jobs for c in model.classes):
            model = replace(model, limit=replace(model.limit, jobs=sum(c.jobs for c in entering)))
            assert obstacle(model) is None
            found = solve(model)
            assert found.method == "convolution"
            assert found["limit_full"] > 0
            assert_same(found, by_chain(model))
            checked += 1
    assert checked > 10
