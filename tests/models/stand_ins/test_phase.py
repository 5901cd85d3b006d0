import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qagg
from qagg.models.stand_ins.phase import PhaseStandIn
from tests.learning.phase.samples import random_stand_in


def server(rate, known=None):
    zero, one = [[0.0]], [[1.0]]
    return PhaseStandIn([1.0], [zero, zero], [zero, [[rate]]], [one, one], known)


def loop(stand_in, jobs, rate):
    stations = {"outer": {"service": {"rate": rate}}, "inner": {"stand_in": stand_in}}
    routing = {"jobs": {"outer": "inner", "inner": "outer"}}
    return qagg.network({"jobs": {"jobs": jobs}}, stations, routing)


def fed(stand_in, rate):
    routing = {"jobs": {"source": "inner", "inner": "exit"}}
    return qagg.network(
        {"jobs": {"arrival_rate": rate}}, {"inner": {"stand_in": stand_in}}, routing
    )


def dense_population(stand_in, jobs, rate):
    """The mean population in a loop with one exponential queue, from the whole generator."""
    size = stand_in.phases
    rates = np.zeros((jobs + 1, size, jobs + 1, size))
    for n in range(jobs + 1):
        level = min(n, stand_in.last_level)
        rates[n, :, n] = stand_in.silent[level]
        rates[n, :, n - 1] += stand_in.departure[level]
        if n < jobs:
            rates[n, :, n + 1] += rate * stand_in.arrival[level]
    generator = rates.reshape(-1, (jobs + 1) * size)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    law = np.linalg.solve(generator.T, np.eye(len(generator))[0])
    return law.reshape(-1, size).sum(axis=1) @ np.arange(jobs + 1)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 4), st.integers(1, 6))
def test_a_network_with_it_is_solved_exactly(seed, phases, levels, jobs):
    stand_in = random_stand_in(np.random.default_rng(seed), phases, levels)
    found = qagg.solve(loop(stand_in, jobs, 1.3), "exact")["population.inner"]
    assert found == pytest.approx(dense_population(stand_in, jobs, 1.3), rel=1e-7)


def test_the_simulator_follows_the_same_rules():
    stand_in = random_stand_in(np.random.default_rng(0), 3, 2)
    found = qagg.simulate(loop(stand_in, 5, 1.3))
    error = abs(found["population.inner"] - dense_population(stand_in, 5, 1.3))
    assert error < 2 * found.intervals["population.inner"] < 0.1


def test_capacity_is_the_load_at_which_the_queue_runs_away():
    stand_in = random_stand_in(np.random.default_rng(1), 3, 2)
    below, above = (dense_population(stand_in, 200, k * stand_in.capacity()) for k in (0.97, 1.03))
    assert below < 70 < 130 < above
    with pytest.raises(qagg.InputError, match="unstable"):
        qagg.solve(fed(stand_in, 1.001 * stand_in.capacity()))


@pytest.mark.parametrize(
    ("model", "word"),
    [
        (loop(server(1.0, (1, 10)), 10, 2.0), None),
        (loop(server(1.0, (1, 10)), 30, 0.5), None),
        (loop(server(1.0, (1, 10)), 30, 2.0), "more"),
        (loop(server(1.0), 30, 2.0), None),
        (loop(server(1.0, (20, 30)), 5, 2.0), "fewer"),
        (loop(server(1.0, (20, 30)), 30, 2.0), None),
        (fed(server(1.0, (1, 10)), 0.5), None),
        (fed(server(1.0, (1, 10)), 0.85), "more"),
    ],
)
def test_populations_that_training_never_saw_bring_a_warning(model, word):
    for measures in (
        qagg.solve(model, "exact"),
        qagg.simulate(model, qagg.Simulation(precision=0.2)),
    ):
        doubts = [warning for warning in measures.warnings if "was trained on" in warning]
        assert [f"can hold {word}" in doubt for doubt in doubts] == [True] * bool(word)
