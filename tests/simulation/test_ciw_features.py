"""Seeded random networks that mix the features which Ciw has too, simulated by both.

Two classes pass the station a, then b or c, and then d, from which some go back to a.
"""

import math

import numpy as np
import pytest
from scipy import stats

import qagg

ciw = pytest.importorskip("ciw")

WARMUP, BATCH, BATCHES = 100, 400, 20
NAMES, CLASSES = "abcd", "xy"
ROUTERS = ("shortest_queue", "round_robin", "chance")
SWITCH, FEEDBACK = 0.4, 0.15


def random_stations(rng, ranked):
    """Ciw's priorities hold at all nodes or none, and its preemption does not mix with blocking."""
    stations = {}
    for name in NAMES:
        servers = int(rng.integers(1, 3))
        mean = servers * rng.uniform(0.4, 0.6) * (1.7 if name in "bc" else 1)
        times = {c: gamma(mean * rng.uniform(0.7, 1.2), rng.choice((0.4, 1, 1.6))) for c in CLASSES}
        order = "priority" if ranked else str(rng.choice(("fcfs", "lcfs", "random")))
        stations[name] = station = {"servers": servers, "service": times, "discipline": order}
        if ranked and name == "d":
            station["discipline"] = "preemptive"
            continue
        if name != "a" and rng.random() < 0.6:
            station |= {"capacity": servers + int(rng.integers(1, 3)), "when_full": "block"}
        elif rng.random() < 0.6:
            station["patience"] = gamma(rng.uniform(1, 3), 0.5)
    return stations


def gamma(mean, scv):
    return {"distribution": "gamma", "mean": float(mean), "scv": float(scv)}


def our_network(stations, arrivals, router):
    split = {"b": 0.5, "c": 0.5} if router == "chance" else {router: ["b", "c"]}
    rows = {"source": "a", "a": split, "b": "d", "c": "d"}
    rows["d"] = {"a": FEEDBACK, "exit": 1 - FEEDBACK}
    ranks = {"x": 0, "y": 1}
    classes = {c: {"interarrival": arrivals[c], "priority": ranks[c]} for c in CLASSES}
    switching = rows | {"b": {"d": 1 - SWITCH, "d/y": SWITCH}}
    return qagg.network(classes, stations, {"x": switching, "y": rows})


def ciw_time(time):
    return time and ciw.dists.Gamma(1 / time["scv"], time["mean"] * time["scv"])


def ciw_routing(router):
    ways = ciw.routing
    split = {
        "shortest_queue": ways.LoadBalancing([2, 3]),
        "round_robin": ways.Cycle([2, 3]),
        "chance": ways.Probabilistic([2, 3], [0.5, 0.5]),
    }
    back = ways.Probabilistic([1], [FEEDBACK])
    return ways.NetworkRouting([split[router], ways.Direct(4), ways.Direct(4), back])


def ciw_network(stations, arrivals, router):
    nodes = list(stations.values())
    orders = {"lcfs": ciw.disciplines.LIFO, "random": ciw.disciplines.SIRO}
    stay = {"x": {"x": 1.0, "y": 0.0}, "y": {"x": 0.0, "y": 1.0}}
    ranks = {"x": int(stations["a"]["discipline"] == "priority"), "y": 0}
    return ciw.create_network(
        arrival_distributions={c: [ciw_time(arrivals[c]), None, None, None] for c in CLASSES},
        service_distributions={c: [ciw_time(n["service"][c]) for n in nodes] for c in CLASSES},
        reneging_time_distributions={
            c: [ciw_time(n.get("patience")) for n in nodes] for c in CLASSES
        },
        routing={c: ciw_routing(router) for c in CLASSES},
        class_change_matrices=[stay, stay | {"x": {"x": 1 - SWITCH, "y": SWITCH}}, stay, stay],
        priority_classes=(ranks, [n["discipline"] == "preemptive" and "resume" for n in nodes]),
        number_of_servers=[n["servers"] for n in nodes],
        queue_capacities=[n.get("capacity", math.inf) - n["servers"] for n in nodes],
        service_disciplines=[orders.get(n["discipline"], ciw.disciplines.FIFO) for n in nodes],
    )


def ciw_batches(network, seed):
    """Each measure in each batch of one long run, by the time at which a visit began."""
    ciw.seed(seed)
    run = ciw.Simulation(network)
    run.simulate_until_max_time(WARMUP + BATCH * BATCHES + 100)
    found = {}
    for visit in run.get_all_records(only=["service", "renege"]):
        if 0 <= (batch := math.floor((visit.arrival_date - WARMUP) / BATCH)) < BATCHES:
            name, stay = NAMES[visit.node - 1], visit.exit_date - visit.arrival_date
            way = "throughput" if visit.record_type == "service" else "abandon_rate"
            amounts = {f"{way}.{name}": 1, f"population.{name}.{visit.customer_class}": stay}
            for key, amount in amounts.items():
                found.setdefault(key, np.zeros(BATCHES))[batch] += amount / BATCH
    return found


@pytest.mark.parametrize("seed", range(6))
def test_ciw_agrees_on_networks_that_mix_the_features(seed):
    rng = np.random.default_rng(seed)
    stations, router = random_stations(rng, ranked=seed % 2), ROUTERS[seed % 3]
    arrivals = {c: gamma(2, rng.choice((0.5, 1, 2))) for c in CLASSES}
    ours = qagg.simulate(our_network(stations, arrivals, router), qagg.Simulation(precision=0.01))
    blurs = []
    for key, theirs in ciw_batches(ciw_network(stations, arrivals, router), seed).items():
        error = math.hypot(stats.sem(theirs), ours.intervals[key] / 2)
        assert ours[key] == pytest.approx(theirs.mean(), abs=4.5 * error), key
        blurs.append(error / ours[key])
    assert np.median(blurs) < 0.04
