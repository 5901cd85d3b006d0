"""A model says what it uses, and a method refuses what it has not declared."""

import dataclasses

import pytest

import qagg
from qagg import Feature
from qagg.models import classes, network, regions, routing, stations
from qagg.models.features import FIELDS, features
from tests.models.systems import SERVICE, changed

PARTS = {
    part
    for module in (classes, network, regions, routing, stations)
    for part in vars(module).values()
    if dataclasses.is_dataclass(part) and part.__module__ == module.__name__
}
PLAIN = {
    "classes": {"users": {"jobs": 4}},
    "stations": {
        "think": {"discipline": "delay", "service": {"mean": 5}},
        "cpu": {"service": {"mean": 1}},
    },
    "routing": {"users": {"think": "cpu", "cpu": "think"}},
}


@pytest.mark.parametrize("part", sorted(PARTS, key=str), ids=lambda part: part.__name__)
def test_every_field_of_a_model_is_accounted_for_by_features(part):
    assert {field.name for field in dataclasses.fields(part)} == set(FIELDS[part.__name__])


def test_every_feature_of_networks_comes_from_a_field():
    listed = {feature for fields in FIELDS.values() for own in fields.values() for feature in own}
    assert set(Feature) - listed == {Feature.NETWORK, Feature.LINE, Feature.LOG}


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        ({"stations.cpu.capacity": 3}, {Feature.BLOCKING}),
        ({"stations.cpu.capacity": 3, "stations.cpu.when_full": "drop"}, {Feature.DROPS}),
        ({"stations.cpu.capacity": 4}, set()),
        ({"stations.cpu.patience": {"mean": 1, "scv": 0}}, {Feature.PATIENCE, Feature.NO_PHASES}),
        ({"stations.cpu.service.scv": 2}, {Feature.GENERAL_SERVICE}),
        ({"stations.think.service.scv": 2}, set()),
        ({"stations.cpu.service.scv": 2, "stations.cpu.servers": 4}, {Feature.SEVERAL_SERVERS}),
        ({"stations.cpu.service.mean": 0}, {Feature.ZERO_TIME}),
        ({"limit": {"stations": ["cpu"], "jobs": 3}}, {Feature.LIMIT}),
        ({"limit": {"stations": ["cpu"], "jobs": 4}}, set()),
        ({"routing.users.cpu": {"round_robin": ["cpu", "think"]}}, {Feature.ROUND_ROBIN}),
    ],
)
def test_a_feature_counts_where_it_can_make_a_difference(changes, added):
    assert set(features(changed(PLAIN, changes))) == {Feature.NETWORK, Feature.CLOSED_CLASS, *added}


def test_the_features_of_a_submodel_are_those_of_its_places():
    used = features(changed(SERVICE, {}), among=SERVICE["submodels"]["search"])
    assert used == {Feature.LCFS: "cache", Feature.FORK: "lookup", Feature.BLOCKING: "index"}


@pytest.mark.parametrize("method", ["exact", "simulation", "auto"])
def test_no_solver_answers_for_a_discipline_that_it_was_not_told_of(monkeypatch, method):
    monkeypatch.setattr(stations, "DISCIPLINES", (*stations.DISCIPLINES, "longest"))
    with pytest.raises(qagg.InputError, match=r"the discipline longest \(cpu\)"):
        qagg.solve(changed(PLAIN, {"stations.cpu.discipline": "longest"}), method)


class Mine(qagg.Aggregate):
    def check(self, model):
        pass

    def evaluate(self, model, simulation, seed, fitted):
        return qagg.Measures({"throughput.users": 1.0}, "mine")


class Declared(Mine):
    declaration = qagg.Declaration(
        "mine", {Feature.NETWORK, Feature.CLOSED_CLASS}, {Feature.BLOCKING}, "endless queues"
    )


def test_an_aggregate_warns_of_what_it_approximates_and_refuses_the_rest():
    blocking = changed(PLAIN, {"stations.cpu.capacity": 3})
    assert not qagg.compare(changed(PLAIN, {}), Declared(), "none").warnings
    (warning,) = qagg.compare(blocking, Declared(), "none").warnings
    assert (
        "assumes endless queues, so it only approximates full stations that block (cpu)" in warning
    )
    with pytest.raises(qagg.InputError, match=r"full stations that block \(cpu\).*its declaration"):
        qagg.compare(blocking, Mine(), "none")


def test_an_aggregate_that_reads_only_the_unnamed_limit_is_given_no_other():
    named = changed(PLAIN, {"limits": {"pool": {"stations": ["cpu"], "jobs": 3}}})
    with pytest.raises(qagg.InputError, match=r"limits and submodels with names \(pool\)"):
        qagg.compare(named, Mine(), "none")


def test_a_refusal_names_the_methods_that_would_do():
    with pytest.raises(qagg.InputError, match=r"cram does not apply to networks.*aggregate=fes"):
        qagg.compare(changed(PLAIN, {}), qagg.Cram())


def test_details_that_a_simulation_cannot_give_are_not_dropped_in_silence():
    found = qagg.simulate(qagg.tandem(details=True), qagg.Simulation(precision=0.1))
    assert any("model.details" in warning for warning in found.warnings)
