"""Routers, class switches and forks are folded away without changing where jobs go."""

import numpy as np
import pytest

import qagg
from tests.jmt.files import Jsim, odds, parameter, plain, strategy

ROUND_ROBIN, SHORTEST = "RoundRobinStrategy", "ShortestQueueLengthRoutingStrategy"


def opened(*to, routing=None):
    return Jsim(jobs="Source").source("Source", to, 0.1, routing).sink()


def pair(model, to="Sink"):
    return model.queue("A", [to], 1).queue("B", [to], 1)


@pytest.mark.filterwarnings("ignore:.*model.jsimg")
@pytest.mark.parametrize("seed", range(25))
def test_folding_keeps_every_classes_visits(saved, seed):
    """Against the traffic equations of the unfolded model, in which every node is a state."""
    rng = np.random.default_rng(seed)
    names, classes = [f"n{number}" for number in range(7)], ["a", "b"]
    kinds = ["queue", *rng.choice(["queue", "router", "logger", "switch"], 6)]
    model, moves = Jsim(a="Source", b="ClassSwitch").sink(), np.zeros((7, 2, 7, 2))
    model.source("Source", ["n0"], {"a": 0.01})
    for number, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        shares = rng.dirichlet(np.ones(8), 2) * (rng.random((2, 8)) < 0.4)
        shares[:, number + 1] += 0.3
        shares /= shares.sum(axis=1, keepdims=True)
        to = [*names, "Sink"]
        routing = {c: odds(**dict(zip(to, shares[n], strict=True))) for n, c in enumerate(classes)}
        matrix = rng.dirichlet(np.ones(2), 2) if kind == "switch" else np.eye(2)
        moves[number] = np.einsum("on,nt->otn", matrix, shares[:, :7])
        if kind == "queue":
            model.queue(name, to, 1, routing)
        elif kind == "switch":
            rows = [dict(zip(classes, row, strict=True)) for row in matrix]
            model.switch(name, to, dict(zip(classes, rows, strict=True)), routing)
        else:
            model.router(name, to, routing, "LogTunnel" if kind == "logger" else "ServiceTunnel")
    expected = np.linalg.solve(np.eye(14) - moves.reshape(14, 14).T, np.eye(14)[0]).reshape(7, 2)
    network, ours = qagg.load_jmt(saved(model)), np.zeros((7, 2))
    for visit, count in zip(network.topology.visits[1:], network.topology.counts[1:], strict=True):
        ours[names.index(visit.place), classes.index(network.classes[visit.job_class].name)] = count
    assert ours == pytest.approx(expected * (np.array(kinds) == "queue")[:, None], abs=1e-9)


def test_closed_jobs_skip_sinks_and_defaults_that_no_job_reaches_are_left_out(imported):
    model = Jsim(users=(3, "Think"), idle=(0, "Think")).sink()
    model.delay("Think", ["CPU"], 1).queue("CPU", ["Think", "Sink"], {"users": 4, "idle": "VAL01"})
    found = imported(model.queue("Spare", ["CPU"], 1, order="SJFStrategy"))
    assert found.model["routing"] == {"users": {"Think": "CPU", "CPU": "Think"}}
    assert found.changes == ["Left out, since no job reaches them: 'Spare', 'idle'."]


@pytest.mark.parametrize(
    ("rule", "ours"), [(ROUND_ROBIN, "round_robin"), (SHORTEST, "shortest_queue")]
)
def test_a_routers_rule_moves_to_the_node_before_it(imported, rule, ours):
    found = imported(pair(opened("Router").router("Router", ["A", "B"], rule)))
    assert found.model["routing"]["jobs"]["source"] == {ours: ["A", "B"]}
    assert not found.changes


def test_a_round_robin_that_two_stations_share_stays(imported):
    model = opened("C", "D").queue("C", ["Router"], 1).queue("D", ["Router"], 1)
    found = imported(pair(model.router("Router", ["A", "B"], ROUND_ROBIN)))
    assert found.model["routing"]["jobs"]["Router"] == {"round_robin": ["A", "B"]}
    assert found.model["stations"]["Router"]["service"] == {"jobs": {"mean": 0}}
    assert "'Router'" in found.changes[0]


def test_the_shortest_queue_among_routers_is_a_random_choice(imported):
    model = opened("R1", "R2", routing=SHORTEST).router("R1", ["A"]).router("R2", ["B"])
    found = imported(pair(model))
    assert found.model["routing"]["jobs"]["source"] == {"A": 0.5, "B": 0.5}
    assert "is a random choice" in found.changes[0]


def test_jobs_may_go_from_the_source_straight_to_a_sink(saved):
    with pytest.warns(UserWarning, match="time of 0 stand for 'Sink'"):
        network = qagg.load_jmt(saved(opened("A", "Sink").queue("A", ["Sink"], 1)))
    assert qagg.solve(network)["response_time.jobs"] == pytest.approx(0.5 / (1 - 0.05))


def test_a_router_before_a_full_station_takes_the_blocking_on_itself(imported):
    model = opened("A").queue("A", ["Router"], 1).router("Router", ["B"])
    found = imported(model.queue("B", ["Sink"], 1, size=2, full="BAS blocking")).model
    assert found["routing"]["jobs"]["A"] == "Router"
    assert found["stations"]["Router"]["discipline"] == "fcfs"


@pytest.mark.parametrize(("nodes", "stays"), [(["A", "B"], True), (["A", "B", "Router"], False)])
def test_a_router_stays_if_jobs_leave_a_region_for_it(imported, nodes, stays):
    model = opened("A").queue("A", ["Router"], 1).router("Router", ["B"]).queue("B", ["Sink"], 1)
    found = imported(model.region("Pool", nodes, 2)).model
    assert ("Router" in found["stations"]) == stays
    assert found["limits"] == {"Pool": {"stations": ["A", "B"], "jobs": 2}}


def test_cycles_are_counted_at_a_reference_that_is_a_router(saved):
    model = Jsim(jobs=(1, "Router")).router("Router", ["A", "B"])
    with pytest.warns(UserWarning, match="'Router'"):
        network = qagg.load_jmt(saved(model.queue("A", ["Router"], 1).queue("B", ["A"], 0.5)))
    assert qagg.solve(network)["cycle_time.jobs"] == pytest.approx(1 + 0.5 * 2)


@pytest.mark.parametrize(
    ("routing", "row", "said"),
    [
        (odds(A=0.6, B=0.2), {"A": 0.75, "B": 0.25}, "sum to 0.8"),
        (odds(A=0, B=0), {"A": 0.5, "B": 0.5}, "are all 0"),
    ],
)
def test_odds_are_mended_aloud(imported, routing, row, said):
    found = imported(pair(opened("A", "B", routing=routing)))
    assert found.model["routing"]["jobs"]["source"] == row
    assert said in found.changes[0]


def test_a_dead_end_is_an_exit_aloud(imported):
    found = imported(opened("A").queue("A", ["Sink"], 1, "DisabledRoutingStrategy"))
    assert found.model["routing"]["jobs"]["A"] == "exit"
    assert "no way on from 'A'" in found.changes[0]


def test_a_fork_keeps_its_tasks_its_quorum_and_its_bound(imported):
    model = opened("Fork").fork("Fork", ["A", "B"], tasks=2, block=5).join("Join", ["Sink"], 3)
    found = imported(pair(model, "Join")).model
    assert found["forks"] == {"Fork": {"to": ["A", "B"], "join": "Join", "tasks": 2, "wait_for": 3}}
    assert found["limits"] == {"Fork limit": {"stations": ["Fork", "A", "B", "Join"], "jobs": 5}}


def test_nested_forks_find_their_own_joins(imported):
    model = opened("Outer").fork("Outer", ["Inner", "C"]).fork("Inner", ["A", "B"])
    model.join("First", ["Last"]).queue("C", ["Last"], 1).join("Last", ["Sink"])
    forks = imported(pair(model, "First")).model["forks"]
    assert {name: fork["join"] for name, fork in forks.items()} == {
        "Outer": "Last",
        "Inner": "First",
    }


def tasks_of(job_class, count):
    lists = [parameter("String", "Classes", *plain(c=job_class))]
    lists.append(parameter("String", "Numbers", *plain(n=count)))
    entry = strategy("ClassJobNum", *plain(stationName="A"), *lists)
    return strategy("ClassSwitchFork", strategy("Array", entry))


def two_kinds(strategies):
    model = Jsim(x="Source", y="Source").source("Source", ["Fork"], 0.01).sink()
    return (
        model.fork("Fork", ["A"], strategies=strategies)
        .queue("A", ["Join"], 1)
        .join("Join", ["Sink"])
    )


def test_a_fork_that_treats_classes_differently_becomes_one_for_each(imported):
    found = imported(two_kinds({"x": tasks_of("x", 2), "y": tasks_of("y", 3)}))
    assert found.model["forks"] == {
        "Fork x": {"to": ["A"], "join": "Join x", "tasks": 2},
        "Fork y": {"to": ["A"], "join": "Join y", "tasks": 3},
    }
    assert found.model["routing"]["y"] == {"source": "Fork y", "A": "Join y", "Join y": "exit"}


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (
            pair(opened("A", "B", routing="PowerOfKRoutingStrategy")),
            "'Source': the routing strategy",
        ),
        (pair(opened("A", routing=odds(B=1))), "to which it has no connection"),
        (pair(opened("Fork").fork("Fork", ["A", "B"])), "'Fork': a fork whose tasks leave without"),
        (pair(opened("Fork").fork("Fork", ["A", "B"]), "Fork"), "tasks come back to it"),
        (two_kinds({"x": tasks_of("x", 2), "y": tasks_of("x", 3)}), "take the same way"),
        (two_kinds("CombFork"), "'Fork': the fork strategy 'CombFork'"),
        (
            Jsim(jobs=(2, "A")).queue("A", ["Sink"], 1).sink(),
            "'A': a dead end for the closed class",
        ),
        (opened("Nowhere"), "'Nowhere': a connection names it"),
        (opened("Router").router("Router", ["Router"]), "must enter and leave"),
    ],
)
def test_a_route_that_qagg_cannot_follow_is_refused(refusal, model, cause):
    assert cause in refusal(model)
