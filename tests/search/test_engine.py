import math

import numpy as np
import pytest

from qagg.search.answer import Answer
from qagg.search.axes import Choices, Shares
from qagg.search.goal import Goal, Requirement
from qagg.search.space import Space
from tests.search.peers import Formula, brute_force, scatter, searched, time_in_queue, two_tiers

BIASES = {
    "high": lambda design: 1.2,
    "low": lambda design: 0.8,
    "waving": lambda design: 1 + 0.2 * math.sin(design[0] / 5 + design[1] / 7),
    "stepping": lambda design: 1.2 if design[0] > 5 else 1,
    "scattered": lambda design: 0.8 + 0.4 * scatter(design),
}
SERVERS = Space((Choices.among("servers", range(1, 13)),))


def objective(search):
    return search.goal.objective(search.confirmed[search.standings.best].values)


def best(search):
    return search.space.settings(search.standings.best)


def fewest_servers(most, key="time"):
    return Goal({"servers": 1}, False, (Requirement(key, most=most),), frozenset(["servers"]))


def one_queue(settings):
    return {"time": time_in_queue(settings["servers"], 3.5)}


@pytest.mark.parametrize("priced_time", [False, True])
@pytest.mark.parametrize("bias", BIASES)
def test_the_best_is_that_of_brute_force_with_an_aggregate_20_percent_off(bias, priced_time):
    for seed in range(8):
        evaluator, goal = two_tiers(seed, priced_time, bias=BIASES[bias])
        search = searched(evaluator, goal)
        assert objective(search) == pytest.approx(brute_force(evaluator, goal)), seed
        assert Answer(search).is_proven
        assert len(search.confirmed) <= 20 or bias not in ("high", "low")


def test_no_monotony_is_assumed():
    def truth(settings):
        return {"time": 1.0 if settings["servers"] in (3, 11) else 2.0}

    assert best(searched(Formula(SERVERS, truth), fewest_servers(1.5))) == {"servers": 3}


def test_an_aggregate_that_is_far_off_is_caught_by_the_nearest_miss():
    search = searched(Formula(SERVERS, one_queue, lambda design: 5), fewest_servers(1.2))
    assert best(search) == {"servers": 6}


def test_a_key_that_the_aggregate_lacks_is_settled_in_order_of_cost():
    search = searched(Formula(SERVERS, one_queue, screens=["nothing"]), fewest_servers(1.01))
    assert [SERVERS.settings(design)["servers"] for design in search.confirmed] == [4, 5, 6, 7, 8]
    assert "This is proven: " in Answer(search).sentences()[-1]


def test_a_percentile_is_screened_by_its_mean():
    evaluator, goal = two_tiers(1, screens=["response_time"])
    mean = evaluator.truth

    def truth(settings):
        time = mean(settings)["time"]
        return {"response_time": time, "response_time_p95": 1.5 * time**1.3}

    evaluator.truth = truth
    goal = Goal(goal.weights, False, (Requirement("response_time_p95", most=4),), goal.settings)
    search = searched(evaluator, goal)
    assert objective(search) == brute_force(evaluator, goal)
    assert len(search.confirmed) <= 20


def test_a_requirement_holds_only_if_its_whole_interval_does():
    limit = 1.0001 * time_in_queue(6, 3.5)
    evaluator = Formula(SERVERS, one_queue, noise=0.01)
    answer = Answer(search := searched(evaluator, fewest_servers(limit)))
    assert best(search) == {"servers": 7}
    assert evaluator.lengthened == [((5,), 1), ((5,), 2), ((5,), 3)]
    assert (answer.row((5,))["feasible"], answer.row((5,))["tied"]) == (False, True)
    assert not answer.is_proven
    assert any("cannot tell whether servers=6" in sentence for sentence in answer.sentences())


def test_a_longer_simulation_settles_a_close_call():
    search = searched(
        Formula(SERVERS, one_queue, noise=0.01), fewest_servers(1.005 * time_in_queue(6, 3.5))
    )
    assert best(search) == {"servers": 6}
    assert Answer(search).is_proven


def test_designs_that_cannot_be_told_apart_are_tied():
    def truth(settings):
        return {"gain": {4: 1.0, 5: 1.0, 6: 0.99}.get(settings["servers"], 0.5)}

    answer = Answer(searched(Formula(SERVERS, truth, noise=0.01), Goal({"gain": 1}, True)))
    verdicts = [answer.row((position,))["verdict"] for position in (3, 4, 5)]
    assert (sorted(verdicts[:2]), verdicts[2]) == (["best", "tied"], "feasible")


def test_the_nearest_miss_is_shown_if_nothing_is_feasible():
    answer = Answer(searched(Formula(SERVERS, one_queue), fewest_servers(0.5)))
    first, second, *_ = answer.sentences()
    assert (answer.best, first) == (None, "No design is feasible.")
    assert second.startswith("The nearest miss, servers=12, has time 1, which is 100% over")


def test_a_spent_budget_is_no_proof():
    evaluator, goal = two_tiers(0, priced_time=True)
    answer = Answer(searched(evaluator, goal, max_confirmed=2))
    assert not answer.is_proven
    assert "Raise search.max_confirmed" in answer.sentences()[-1]


@pytest.mark.parametrize("bias", [0.8, 1, 1.2])
@pytest.mark.parametrize(("noise", "within"), [(0, 1e-3), (0.01, 0.02)])
def test_an_interval_is_searched_up_to_its_limit(bias, noise, within):
    space = Space((Choices.between("rate", 0.5, 1000),))

    def truth(settings):
        return {"time": time_in_queue(1, settings["rate"] / 20) / 20}

    goal = Goal({"rate": 1}, True, (Requirement("time", most=0.3),), frozenset(["rate"]))
    search = searched(Formula(space, truth, lambda design: bias, noise), goal)
    assert (20 - 1 / 0.3) * (1 - within) < best(search)["rate"] <= 20 - 1 / 0.3
    assert not Answer(search).is_proven


@pytest.mark.parametrize("seed", range(3))
def test_a_large_space_is_searched_along_the_edge_of_what_is_feasible(seed):
    loads = dict(zip("abc", np.random.default_rng(seed).uniform(5, 25, 3), strict=True))
    space = Space(tuple(Choices.among(key, range(1, 41)) for key in loads))
    times = {
        k: np.array([time_in_queue(n, load) for n in range(1, 41)]) for k, load in loads.items()
    }

    def truth(servers):
        return {"time": sum(times[key][servers[key] - 1] for key in loads)}

    goal = Goal({"a": 1, "b": 3, "c": 7}, False, (Requirement("time", most=3.2),), frozenset(loads))
    search = searched(Formula(space, truth, lambda design: 0.8), goal)
    a, b, c = np.meshgrid(*[np.arange(40)] * 3)
    feasible = times["a"][a] + times["b"][b] + times["c"][c] <= 3.2
    assert objective(search) == (a + 3 * b + 7 * c + 11)[feasible].min()
    assert len(search.screening.screened) < 3_000


def shared_gain(weights):
    return lambda settings: {"gain": float(weights @ np.log1p(settings["shares"]))}


def greedy_gains(weights, total):
    """For a sum of concave gains, giving each next place where it adds most is the optimum."""
    shares, gains = np.ones(len(weights)), {}
    while shares.sum() < total:
        shares[np.argmax(weights * np.log1p(1 / (1 + shares)))] += 1
        gains[int(shares.sum())] = weights @ np.log1p(shares)
    return gains


@pytest.mark.parametrize(("places", "total"), [(20, 60), (6, 600)])
def test_a_total_is_shared_as_well_as_it_can_be(places, total):
    weights = np.random.default_rng(0).uniform(1, 4, places)
    space = Space((Shares("shares", places, (total,), 1, total),))
    search = searched(
        Formula(space, shared_gain(weights), lambda design: 1.2), Goal({"gain": 1}, True)
    )
    assert objective(search) == pytest.approx(greedy_gains(weights, total)[total], rel=1e-9)
    assert len(search.screening.screened) < 1_000


def test_the_least_total_that_meets_a_requirement_is_found():
    weights = np.random.default_rng(1).uniform(1, 4, 8)
    space = Space((Shares("shares", 8, tuple(range(8, 81)), 1, 80),))
    needed = Requirement("gain", least=greedy_gains(weights, 40)[40] - 1e-6)
    goal = Goal({"shares": 1}, False, (needed,), frozenset(["shares"]))
    assert objective(searched(Formula(space, shared_gain(weights)), goal)) == 40
