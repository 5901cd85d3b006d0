"""Submodels that no one station can replace are refused by name, before any work."""

import pytest

import qagg
from qagg.comparison import Problem
from tests.aggregates.submodels import balanced, delay, forked, in_series, loop, switching, time

DROPPING = {"pool": {"stations": ["b"], "jobs": 1, "when_full": "drop"}}
REFUSED = {
    "loses jobs, since b drops them": lambda: in_series(
        time(1), time(1, capacity=1, when_full="drop")
    ),
    "loses jobs, since they give up waiting at a": lambda: in_series(
        time(1, patience={"mean": 1}), time(1)
    ),
    "loses jobs, since the limit pool drops": lambda: in_series(time(1), time(1), limits=DROPPING),
    "is blocked from outside when c is full": lambda: in_series(
        time(1), time(1), time(1, capacity=1)
    ),
    "blocks a when b is full": lambda: in_series(time(1), time(1, capacity=1), submodel=["b", "c"]),
    "the shortest queue among a, b, chosen at think, is partly inside": lambda: balanced(
        submodel=["a", "c"]
    ),
    "decides where a job leaves": lambda: loop(
        {"a": time(1), "b": time(2), "c": time(1)},
        {"think": {"shortest_queue": ["a", "b"]}, "a": "c", "b": "think", "c": "think"},
        submodel=["a", "b"],
    ),
    "the home of the class x, whose jobs enter it only in other classes": lambda: qagg.network(
        {"x": {"jobs": 2, "home": "a"}, "y": {}},
        {"a": time(1), "b": time(1), "c": time(1)},
        {"x": {"a": "c/y"}, "y": {"c": "b", "b": "a/x"}},
        submodel=["a", "b"],
    ),
    "a lost job that goes there does not begin an ordinary pass": lambda: in_series(
        time(1), time(1, patience={"mean": 1}), submodel=["c", "think"]
    ),
    "jobs of the class z enter it at different places": lambda: qagg.network(
        {"x": {"arrival_rate": 0.1}, "y": {"arrival_rate": 0.1}, "z": {}},
        {"a": time(1), "b": delay(1)},
        {"x": {"source": "a/z"}, "y": {"source": "b/z"}, "z": {"a": "b", "b": "exit"}},
        submodel=["a", "b"],
    ),
}


def plan(model, aggregate):
    return Problem(model, aggregate, "none", qagg.Simulation(), 0)


@pytest.mark.parametrize("aggregate", [qagg.Fes(), qagg.Phase()], ids=["fes", "phase"])
@pytest.mark.parametrize("reason", REFUSED)
def test_it_is_refused_with_the_reason(reason, aggregate):
    with pytest.raises(qagg.InputError, match=f"model.submodel: .*{reason}"):
        plan(REFUSED[reason](), aggregate)


def test_a_named_submodel_is_refused_under_its_name_only_if_it_is_replaced():
    lossy, parts = time(1, capacity=1, when_full="drop"), {"front": ["a"], "back": ["b", "c"]}
    with pytest.raises(qagg.InputError, match=r"model.submodels.back: loses jobs"):
        plan(in_series(time(1), lossy, submodel=None, submodels=parts), qagg.Fes())
    plan(in_series(time(1), lossy, submodel=None, submodels=parts, replace=["front"]), qagg.Fes())
    with pytest.raises(qagg.InputError, match=r"model.replace: is empty.*front"):
        plan(in_series(time(1), lossy, submodel=None, submodels=parts, replace=[]), qagg.Fes())


@pytest.mark.parametrize(
    ("capacity", "limit"), [(4, None), (2, {"stations": ["a", "b"], "jobs": 2})]
)
def test_a_capacity_that_can_never_be_passed_loses_no_job(capacity, limit):
    bounded = in_series(time(1), time(1, capacity=capacity, when_full="drop"), limit=limit)
    found, plain = (
        qagg.compare(model, qagg.Fes(), "none")["throughput.users"]
        for model in (bounded, in_series(time(1), time(1), limit=limit))
    )
    assert found == pytest.approx(plain)


def test_a_join_that_leaves_tasks_behind_has_no_short_circuit():
    model = forked(forks={"split": {"to": ["a", "b"], "join": "meet", "wait_for": 1}})
    with pytest.raises(qagg.InputError, match=r"fork split.*pile up at a.*aggregate=phase"):
        plan(model, qagg.Fes())
    plan(model, qagg.Phase())


@pytest.mark.parametrize(
    ("aggregate", "model", "words"),
    [
        (qagg.Iohmm(), forked, "iohmm does not apply to forks"),
        (qagg.Iohmm(), switching, "iohmm does not apply to class switching"),
        (
            qagg.Iohmm(),
            lambda: in_series(time(1), time(1), submodels={"last": ["c"]}),
            "replaces one submodel, and there are last, submodel",
        ),
        (
            qagg.TwoLevel(),
            lambda: forked(limit={"stations": ["split", "a", "b", "meet"], "jobs": 2}),
            r"cannot describe forks \(split\)",
        ),
        (
            qagg.Routes(),
            lambda: in_series(time(1), time(1), time(1, capacity=1, when_full="drop")),
            "routes does not apply to full stations that drop",
        ),
    ],
)
def test_each_method_refuses_what_is_beyond_it(aggregate, model, words):
    with pytest.raises(qagg.InputError, match=words):
        plan(model(), aggregate)


def test_too_many_mixes_are_refused_before_any_is_solved():
    names, cycle = "pqrst", {"think": "a", "a": "think"}
    model = qagg.network(
        {name: {"jobs": 6} for name in names},
        {"think": delay(9), "a": {"service": {c: {"mean": 1 + n} for n, c in enumerate(names)}}},
        dict.fromkeys(names, cycle),
        submodel=["a"],
    )
    with pytest.raises(qagg.TooLargeError, match=r"over 3,000 mixes.*aggregate=decomposition"):
        qagg.Fes().check(model)
