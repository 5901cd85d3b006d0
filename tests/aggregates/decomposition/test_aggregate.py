import pytest
from pytest import approx

import qagg
from qagg.aggregates.decomposition import groups, marie, scope
from qagg.models.random_networks import random_network
from tests.aggregates.decomposition.helpers import (
    POISSON,
    decomposed,
    loop,
    one_queue,
    time,
    worst_error_pct,
)

FAMILIES = ["one-class", "limited", "two-classes", "three-classes", "open", "mixed"]


def test_a_product_form_is_solved_exactly():
    model = qagg.tandem(jobs=7, rates=[1, 2, 1.5])
    found = decomposed(model)
    assert dict(found.values) == approx(dict(qagg.solve(model).values))
    assert (found.method, found["error_estimate_pct"]) == ("decomposition", 0)


def test_the_stand_ins_are_exact_in_a_product_form_too():
    from qagg.aggregates.decomposition.solver import by_stand_ins

    stations = {
        "p": {"discipline": "ps", "servers": 2, "service": {c: time(0.5, 4) for c in "abc"}},
        "q": {"service": time(0.3)},
    }
    routing = {"p": "q", "q": "p"}
    model = qagg.network(
        {"a": {"jobs": 3}, "b": {"jobs": 2}, "c": {"arrival_rate": 0.8}},
        stations,
        {"a": routing, "b": routing, "c": {"source": "p", "p": "q", "q": "exit"}},
    )
    assert dict(by_stand_ins(model).values) == approx(dict(qagg.solve(model).values), rel=2e-3)


def test_it_gives_every_key_that_the_exact_solver_does():
    model = qagg.hybrid(admission="random")
    assert set(decomposed(model).values) == set(qagg.solve(model).values)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("number", range(100, 108))
def test_jobs_are_conserved_and_no_server_is_more_than_busy(family, number):
    model = random_network(family, number)
    found = decomposed(model)
    assert found.converged
    assert min(found.values.values()) >= 0
    assert max(found.values.get(f"utilization.{name}", 0) for name in model.index) <= 1 + 1e-6
    for c in model.classes:
        lost = sum(found.values.get(f"{kind}_rate.{c.name}", 0) for kind in ("drop", "abandon"))
        if c.is_open:
            assert found[f"throughput.{c.name}"] + lost == approx(c.arrival_rate)
        else:
            thinking = found[f"population.terminals.{c.name}"]
            assert found[f"population.{c.name}"] + thinking == approx(c.jobs, rel=2e-3)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_small_random_networks_are_close_and_the_estimate_covers_most(family):
    from qagg.exact.network import obstacle

    models = (random_network(family, number) for number in range(100, 200))
    small = (model for model in models if obstacle(model, 5_000) is None)
    errors, covered = [], 0
    for _, model in zip(range(10), small, strict=False):
        found = decomposed(model)
        errors.append(worst_error_pct(model, found, qagg.solve(model)))
        covered += errors[-1] <= found["error_estimate_pct"] + 1e-6
    assert sorted(errors)[5] < 1.5
    assert max(errors) < 8
    assert covered >= 8


def test_pooled_classes_keep_their_own_populations_and_nearly_their_times(monkeypatch):
    model = random_network("three-classes", 100)
    apart = decomposed(model)
    monkeypatch.setattr(groups, "MAX_CELLS", 10)
    pooled = decomposed(model)
    assert 0 < worst_error_pct(model, pooled, apart) < min(pooled["error_estimate_pct"], 15)
    jobs = pooled["population.a"] + pooled["population.terminals.a"]
    assert jobs == approx(model.classes[0].jobs)


def test_thousands_of_jobs_come_close_to_an_open_queue():
    found = decomposed(loop({"a": 10_000}, 20_000, {"q": {"service": time(1, 3)}}))
    assert found["wait.q"] == approx(0.5 * 2 / 0.5, rel=0.01)


def test_a_large_estimate_comes_with_a_warning():
    stations = {"p": {"service": time(0.3, 50)}, "q": {"service": time(0.5, 50)}}
    wild = decomposed(loop({"a": 8}, 6, stations, limit={"stations": ["p", "q"], "jobs": 3}))
    assert wild["error_estimate_pct"] > 10
    assert "may be off by about" in wild.warnings[0]
    assert decomposed(qagg.tandem(scv=2)).warnings == ()


@pytest.mark.parametrize(
    ("module", "cap", "model"),
    [
        (marie, "MAX_ROUNDS", qagg.tandem(scv=8)),
        (scope, "MAX_PASSES", one_queue({"service": time(2), "capacity": 3})),
    ],
)
def test_an_iteration_that_is_cut_short_is_not_converged(monkeypatch, module, cap, model):
    monkeypatch.setattr(module, cap, 1)
    found = decomposed(model)
    assert not found.converged
    assert "did not settle" in found.stop
    assert "did not settle" in found.warnings[0]


def test_an_unstable_network_names_its_overloaded_station():
    with pytest.raises(qagg.InputError, match="unstable, since the station q "):
        decomposed(one_queue({"service": time(1.1, 4)}))


def test_a_queue_that_overflows_only_through_blocking_is_named_too():
    stations = {
        "p": {"service": time(0.9)},
        "q": {"service": time(0.9), "capacity": 1, "when_full": "block"},
    }
    model = qagg.network(POISSON, stations, {"a": {"source": "p", "p": "q", "q": "exit"}})
    with pytest.raises(qagg.InputError, match=r"\bp\b"):
        decomposed(model)


def test_a_network_that_can_deadlock_is_refused():
    stations = {name: {"service": time(1), "capacity": 2} for name in "pq"}
    routing = {"t": "p", "p": "q", "q": {"p": 0.5, "t": 0.5}}
    terminals = {"t": {"discipline": "delay", "service": time(1)}}
    with pytest.raises(qagg.InputError, match="p, q"):
        decomposed(qagg.network({"a": {"jobs": 4}}, terminals | stations, {"a": routing}))
    assert decomposed(qagg.network({"a": {"jobs": 3}}, terminals | stations, {"a": routing}))


def test_what_it_cannot_do_is_refused_by_name():
    stations = {name: {"service": time(1)} for name in "pq"}
    routing = {"source": {"shortest_queue": ["p", "q"]}, "p": "exit", "q": "exit"}
    with pytest.raises(qagg.InputError, match="shortest queue"):
        decomposed(qagg.network(POISSON, stations, {"a": routing}))
    with pytest.raises(qagg.TooLargeError, match="20,000 closed jobs"):
        decomposed(qagg.tandem(jobs=30_000, scv=2))


def test_the_worst_error_is_that_of_the_class_furthest_off():
    stations = {"q": {"service": {"a": time(0.3, 4), "b": time(1)}}}
    found = qagg.compare(loop({"a": 3, "b": 2}, 4, stations), qagg.Decomposition())
    errors = [abs(found[f"error_pct.response_time.{name}"]) for name in "ab"]
    assert found["worst_error_pct"] == max(errors) > min(errors)
