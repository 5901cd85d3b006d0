"""With the true rates, a tied structure is the system that it is named after."""

import numpy as np
import pytest

import qagg
from qagg.learning.phase import structures
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, WAIT
from qagg.models.stand_ins.phase import PhaseStandIn

# Each service time, with its Coxian rates of finishing and then of moving on.
EXPONENTIAL = {"rate": 2.4}, [2.4]
ERLANG = {"mean": 0.6, "scv": 1 / 3}, [0, 0, 5, 5, 5]
SLOW_ERLANG = {"mean": 2, "scv": 0.5}, [0, 1, 1]


def outer_population(stations, limit=None, routing=None):
    names = ["outer", *stations]
    model = qagg.network(
        {"jobs": {"jobs": 5}},
        {"outer": {"service": {"rate": 1.3}}, **stations},
        {"jobs": routing or dict(zip(names, [*stations, "outer"], strict=True))},
        limit and {"stations": list(stations), "jobs": limit},
    )
    return qagg.solve(model, "exact")["population.outer"]


def as_station(structure, parameters):
    entries = structure.entries(np.array(parameters, dtype=float))
    parts = entries[:, WAIT], entries[:, DEPARTURE], entries[:, ARRIVAL]
    return {"inner": {"stand_in": PhaseStandIn(structure.starts[0], *parts)}}


@pytest.mark.parametrize(("count", "time"), [(1, ERLANG), (2, ERLANG), (3, SLOW_ERLANG)])
def test_servers(count, time):
    structure = structures.servers(count, (len(time[1]) + 1) // 2)
    assert structure.phases == structures.phases_of_servers(count, (len(time[1]) + 1) // 2)
    real = outer_population({"pool": {"servers": count, "service": time[0]}})
    assert outer_population(as_station(structure, time[1])) == pytest.approx(real, rel=1e-8)


@pytest.mark.parametrize(
    ("times", "limit"),
    [([EXPONENTIAL] * 3, 2), ([ERLANG, SLOW_ERLANG], 3), ([SLOW_ERLANG, EXPONENTIAL, ERLANG], 5)],
)
def test_series(times, limit):
    structure = structures.series(tuple((len(rates) + 1) // 2 for _, rates in times), limit)
    station = as_station(structure, np.concatenate([rates for _, rates in times]))
    real = outer_population({f"s{k}": {"service": t} for k, (t, _) in enumerate(times)}, limit)
    assert outer_population(station) == pytest.approx(real, rel=1e-8)


@pytest.mark.parametrize(("second", "limit"), [(0.3, 5), (0.0, 2)])
def test_pair(second, limit):
    routing = {
        "outer": {"a": 1 - second, **({"b": second} if second else {})},
        "a": {"b": 0.4, "outer": 0.6},
        "b": {"a": 0.25, "outer": 0.75},
    }
    rates = [0, 0, 3, 5, 5, 0, 0, 2, 0, 0.75, 1, 0, 0.25, 1 - second, second]
    station = as_station(structures.pair((3, 2), limit), rates)
    stations = {"a": {"service": ERLANG[0]}, "b": {"service": SLOW_ERLANG[0]}}
    real = outer_population(stations, limit, routing)
    assert outer_population(station) == pytest.approx(real, rel=1e-8)
