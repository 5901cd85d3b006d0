"""The network simulator against Ciw, where no formula applies."""

import math

import numpy as np
import pytest
from scipy import stats

import qagg

ciw = pytest.importorskip("ciw")

WARMUP, HORIZON, REPLICATIONS = 50, 1000, 16
NAMES = ("front", "back")
MODEL = qagg.network(
    classes={"long": {"arrival_rate": 0.7}, "short": {"arrival_rate": 0.6}},
    stations={
        "front": {
            "servers": 3,
            "service": {
                "long": {"distribution": "lognormal", "mean": 1.6, "scv": 0.5},
                "short": {"low": 0.2, "high": 1.4},
            },
        },
        "back": {
            "servers": 2,
            "service": {"long": {"mean": 1, "scv": 0}, "short": {"mean": 0.9, "scv": 1 / 3}},
        },
    },
    routing={
        "long": {"source": "front", "front": "back", "back": {"front": 0.2, "exit": 0.8}},
        "short": {"source": "front", "front": {"back": 0.7, "exit": 0.3}, "back": "exit"},
    },
)


def ciw_network():
    times, variance = ciw.dists, math.log(1.5)
    lognormal = times.Lognormal(math.log(1.6) - variance / 2, math.sqrt(variance))
    return ciw.create_network(
        arrival_distributions={
            "long": [times.Exponential(0.7), None],
            "short": [times.Exponential(0.6), None],
        },
        service_distributions={
            "long": [lognormal, times.Deterministic(1)],
            "short": [times.Uniform(0.2, 1.4), times.Gamma(3, 0.3)],
        },
        routing={"long": [[0.0, 1.0], [0.2, 0.0]], "short": [[0.0, 0.7], [0.0, 0.0]]},
        number_of_servers=[3, 2],
    )


def ciw_measures(seed):
    ciw.seed(seed)
    run = ciw.Simulation(ciw_network())
    # The run goes on a little, so that long stays near the end are not lost.
    run.simulate_until_max_time(WARMUP + HORIZON + 30)
    visits = [v for v in run.get_all_records() if 0 < v.arrival_date - WARMUP <= HORIZON]
    found = {}
    for node, name in enumerate(NAMES, start=1):
        here = [visit for visit in visits if visit.node == node]
        stays = [visit.exit_date - visit.arrival_date for visit in here]
        work = sum(visit.service_time for visit in here)
        found[f"throughput.{name}"] = len(here) / HORIZON
        found[f"utilization.{name}"] = work / HORIZON / MODEL.station(name).servers
        found[f"response_time.{name}"] = np.mean(stays)
        found[f"response_time_p90.{name}"] = np.quantile(stays, 0.9)
    for name in ("long", "short"):
        stays = [v.exit_date - v.arrival_date for v in visits if v.customer_class == name]
        found[f"population.{name}"] = sum(stays) / HORIZON
    return found


def test_two_classes_on_many_servers_with_general_times():
    ours = qagg.simulate(MODEL, qagg.Simulation(precision=0.005))
    runs = [ciw_measures(seed) for seed in range(REPLICATIONS)]
    for key in runs[0]:
        theirs = [run[key] for run in runs]
        error = math.hypot(stats.sem(theirs), ours.intervals[key] / 2)
        assert ours[key] == pytest.approx(np.mean(theirs), abs=4 * error), key
        assert error < 0.025 * ours[key], key
