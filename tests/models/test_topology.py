"""Forks, switches, routers and regions: the visits that they imply, and mistakes in them."""

import unicodedata

import pytest

import qagg
from tests.models.systems import SERVICE, changed

LOOP = {
    "classes": {"users": {"jobs": 4}},
    "stations": {
        "think": {"discipline": "delay", "service": {"mean": 5}},
        "cpu": {"service": {"mean": 1}},
    },
    "routing": {"users": {"think": "cpu", "cpu": "think"}},
}
STATION = {"service": {"mean": 1}}
ARRIVALS = "classes.web.interarrival"


def visits(network):
    return dict(zip(network.index, network.visits[0], strict=True))


def test_tasks_and_retries_count_as_visits_of_the_class_that_began():
    network = changed(SERVICE, {})
    assert visits(network) == pytest.approx({"app1": 0.6, "app2": 0.5, "cache": 1, "index": 3})
    assert not network.visits[1].any()


def test_nested_forks_multiply_their_tasks():
    nested = {
        "forks.shards": {"to": "disk", "join": "gather", "tasks": 4},
        "stations.disk": STATION,
        "routing.web.index": {"shards": 0.5, "merge": 0.5},
        "routing.web.disk": "gather",
        "routing.web.gather": "merge",
        "submodels": None,
    }
    assert visits(changed(SERVICE, nested))["disk"] == pytest.approx(3 * 0.5 * 4)


def test_a_cycle_ends_at_home_in_any_class():
    switching = {
        "classes.admins": {},
        "routing.users.cpu": {"think": 0.5, "think/admins": 0.5},
        "routing.admins": {"think": "cpu", "cpu": {"cpu": 0.5, "think/users": 0.5}},
    }
    # A third of the cycles are an admin's, and those visit the cpu twice.
    assert visits(changed(LOOP, switching)) == pytest.approx({"think": 1, "cpu": 4 / 3})


def test_a_station_may_bear_the_name_of_a_router():
    named = {
        "stations.round_robin": STATION,
        "routing.users.cpu": {"round_robin": 0.25, "think": 0.75},
        "routing.users.round_robin": "think",
    }
    assert visits(changed(LOOP, named))["round_robin"] == pytest.approx(0.25)


def test_a_submodel_may_list_another_and_inner_ones_are_replaced_first():
    network = changed(SERVICE, {"submodels": {"all": ["app2", "search"], **SERVICE["submodels"]}})
    assert [region.name for region in network.replaced] == ["search", "all"]
    assert set(network.replaced[1].stations) == {"app2", "lookup", "cache", "index", "merge"}


@pytest.mark.parametrize("name", ["कतार-सेवा", "Café", "صف\u200cها"])
def test_a_name_is_the_same_however_its_accents_are_typed(name):
    apart = unicodedata.normalize("NFD", name)
    renamed = {
        "stations.cpu": None,
        f"stations.{apart}": STATION,
        "routing.users": {"think": name, apart: "think"},
        "submodel": [apart],
    }
    expected = qagg.solve(changed(LOOP, {}))["population.cpu"]
    assert qagg.solve(changed(LOOP, renamed))[f"population.{name}"] == pytest.approx(expected)


def test_the_names_of_choices_are_taken_in_any_letter_case():
    loud = {"discipline": "PS", "service": {"distribution": "LogNormal", "mean": 1, "scv": 2}}
    quiet = {"discipline": "ps", "service": {"distribution": "lognormal", "mean": 1, "scv": 2}}
    assert changed(LOOP, {"stations.cpu": loud}) == changed(LOOP, {"stations.cpu": quiet})


@pytest.mark.parametrize(
    ("key", "word", "guess"),
    [
        ("discipline", "dps", None),
        ("discipline", "lcfspr", None),
        ("discipline", "nonpreemptive", None),
        ("discipline", "preemtive", "preemptive"),
        ("service.distribution", "hyperexponential", None),
        ("service.distribution", "loguniform", None),
        ("service.distribution", "exponental", "exponential"),
    ],
)
def test_a_different_model_is_never_offered_as_a_spelling(key, word, guess):
    with pytest.raises(qagg.InputError, match="Choose from") as refusal:
        changed(LOOP, {f"stations.cpu.{key}": word})
    assert refusal.value.remedy.startswith(f"Did you mean {guess}?" if guess else "Choose from")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forks.lookup.join": None}, r"forks.lookup.join: is missing"),
        ({"forks.lookup.to": ["cache", "idx"]}, r"forks.lookup.to=idx: no such station"),
        ({"forks.lookup.wait_for": 5}, r"forks.lookup.wait_for=5: is more than the 4 tasks"),
        ({"forks.lookup.tasks": 10**5}, r"forks.lookup.tasks.*the limit is 10,000"),
        ({"forks.lookup.join": "pool"}, r"forks.lookup.join=pool: the name is taken"),
        ({"routing.web.cache": "exit"}, r"routing.web.cache: .*to exit, bypassing its join merge"),
        ({"routing.web.cache": "lookup"}, r"routing.web.cache: .*bypassing its join merge"),
        ({"routing.web.cache": "cache"}, r"routing.web.cache: jobs there never reach merge"),
        ({"routing.web.app1": "cache"}, r"routing.web.cache: .* without passing its fork lookup"),
        ({"routing.web.merge": None}, r"leads to merge, which has no routing"),
        ({"routing.web.lookup": "cache"}, r"routing.web.lookup: a fork has no row"),
        ({"routing.web.merge": "exit"}, r"classes.retry: .*no job switches to it"),
        ({"routing.web.merge": "app1/again"}, r"routing.web.merge=again: no such class"),
        ({"routing.web.merge": "app2/retry"}, r"jobs of the class retry go from app2"),
        ({"routing.retry.app2": "exit"}, r"routing.retry.app2: is unreachable"),
        ({"routing.web.source": ["app1", "app2"]}, r"routing.web.source.*how to choose"),
        ({"routing.web.source": {"shortest": ["app1"]}}, r"routing.web.source.*no such router"),
        ({"routing.web.source.shortest_queue": ["app1", "lookup"]}, r"lookup is none"),
        ({"classes.web.arrival_rate": 3}, r"classes.web.arrival_rate=3.*cannot go with inter"),
        ({ARRIVALS: {"mean": 0}}, r"classes.web.interarrival: must be a time above 0"),
        ({ARRIVALS: {"d0": [[-1]]}}, r"classes.web.interarrival.d1: is missing"),
        ({ARRIVALS: {"d0": [[-1]], "d1": [[2]]}}, r"interarrival.d0: row 1 of d0 . d1 sums to 1"),
        ({ARRIVALS: {"d0": [[0]], "d1": [[0]]}}, r"interarrival.d1: needs rates"),
        ({ARRIVALS: {"d0": [[-1, 0], [0, -2]], "d1": [[1, 0], [0, 2]]}}, r"phases 1 and 2"),
        ({"limits.more": {"stations": ["app2", "cache"], "jobs": 2}}, r"limits.more: shares app2"),
        ({"limits.pool.jobs": {"wep": 3}}, r"limits.pool.jobs.wep.*Did you mean web"),
        ({"limits.pool.stations": ["lookup", "cache"]}, r"limits.pool: .*Add index, merge"),
        ({"submodels.part": ["app1", "cache"]}, r"submodels.part: shares cache with search"),
        ({"submodels.loop": ["app1", "loop"]}, r"submodels.loop: holds itself"),
        ({"replace": ["serch"]}, r"replace.*Did you mean search"),
        ({"stations.app1.servers": 0}, r"stations.app1.servers=0.*discipline: delay"),
        ({"stations.app1.servers": 1.5}, r"stations.app1.servers=1.5.*speeds: \[1.5\]"),
        ({"stations.app1.capacity": 1}, r"stations.app1.capacity=1: is below the 2 servers"),
        ({"stations.app2.discipline": "ps"}, r"stations.app2.patience: service starts at once"),
    ],
)
def test_a_mistake_names_its_key(changes, message):
    with pytest.raises(qagg.InputError, match=message):
        changed(SERVICE, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations.think.service.mean": 0, "stations.cpu.service.mean": 0}, "in no time"),
        ({"stations.think.capacity": 1, "stations.cpu.capacity": 2}, "1 of them find no room"),
        ({"stations.think.capacity": 2, "stations.cpu.patience": {"mean": 1}}, "always take it"),
        ({"stations.think.service.mean": 0, "stations.cpu.patience": {"mean": 0}}, "same instant"),
        (
            {"classes.b": {}, "routing.users.cpu": "cpu/b", "routing.b": {"cpu": "cpu"}},
            "never reach think",
        ),
    ],
)
def test_closed_jobs_need_room_time_and_a_way_home(changes, message):
    with pytest.raises(qagg.InputError, match=message):
        changed(LOOP, changes)
