"""Features that meet at one station or one instant: the chain against theory and the simulator."""

from pathlib import Path

import pytest
import yaml

import qagg
from qagg.exact.network.solver import solve
from tests.exact.network.networks import assert_near, assert_same, server

AWKWARD = yaml.safe_load(Path(__file__).with_name("awkward.yaml").read_text("utf-8"))
FIXED = qagg.Simulation(precision=None, warmup=200, horizon=10_000, replications=10)


@pytest.mark.parametrize("name", AWKWARD)
def test_the_simulator_agrees_on_every_result_of_an_awkward_network(name):
    model = qagg.network(**AWKWARD[name])
    exact = qagg.solve(model, "exact")
    assert not exact.warnings
    assert_near(qagg.simulate(model, FIXED), exact)


def test_a_patience_of_0_is_the_limit_of_short_ones():
    """A job that leaves `b` for `a` unblocks the server there, and so is served at once."""

    def solved(patience):
        stations = {"home": server(1, discipline="delay"), "b": server(1, capacity=1)}
        stations["a"] = server(2, patience={"mean": patience})
        routing = {"home": "a", "a": "b", "b": {"a": 0.5, "home": 0.5}}
        return solve(qagg.network({"jobs": {"jobs": 3}}, stations, {"jobs": routing}))

    assert_same(solved(0), solved(1e-9))


def test_a_fork_that_lacks_only_its_waits_says_so():
    stations = {"home": server(1, discipline="delay"), "a": server(1), "b": server(2)}
    routing = {"home": "split", "a": "meet", "b": "meet", "meet": "home"}
    forks = {"split": {"to": ["a", "b"], "join": "meet"}}
    model = qagg.network({"jobs": {"jobs": 3}}, stations, {"jobs": routing}, forks=forks)
    whole, lacking = solve(model), solve(model, max_tagged=1)
    assert whole.values.keys() - lacking.values.keys() == {"wait.jobs"}
    assert "not_exact" in lacking.diagnostics
    assert "not_exact" not in whole.diagnostics
