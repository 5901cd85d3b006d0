import numpy as np
import pytest

from qagg import Cram, Line, Simulation, simulate, solve
from qagg.aggregates.cram.extrapolation import aitken_factor, remainder_pct
from qagg.aggregates.cram.groupings import GROUPINGS
from tests.aggregates.cram.test_levels import assert_consistent
from tests.exact.line import oracle


def error_pct(found, truth):
    return 100 * abs(found["throughput"] / truth["throughput"] - 1)


@pytest.mark.parametrize("ratio", [0.3, 0.5, 0.6])
def test_a_geometric_sequence_is_extrapolated_to_its_limit(ratio):
    values = 2 - 0.1 * ratio ** np.arange(4)
    assert values[-1] + aitken_factor(values) * (values[-1] - values[-2]) == pytest.approx(2)
    assert remainder_pct(values) >= 100 * (2 / values[-1] - 1) - 1e-9


@pytest.mark.parametrize(("nodes", "simulated"), [(20, 0.5875), (50, 0.5710)])
def test_auto_is_within_its_estimate_of_the_simulated_check_values(nodes, simulated):
    line = Line("minimal", 2, nodes=nodes)
    found = Cram(level="auto").evaluate(line)
    assert found.converged
    assert 100 * abs(found["throughput"] / simulated - 1) < found["error_estimate_pct"] < 0.5
    assert found["throughput"] > found.tables["levels"]["level_throughput"][-1]
    assert_consistent(line, found)


@pytest.mark.parametrize("seed", range(15))
def test_auto_is_within_twice_its_estimate_of_the_chain(seed):
    line = oracle.random_line(np.random.default_rng(seed), oracle.RULES[seed % 3], 8, most=2)
    found = Cram(grouping=list(GROUPINGS)[seed % 5], level="auto").evaluate(line)
    assert error_pct(found, solve(line)) <= min(2 * found["error_estimate_pct"] + 1e-7, 0.5)


@pytest.mark.parametrize(("budget", "estimated"), [(10, False), (3000, True)])
def test_auto_says_when_its_budget_runs_out(budget, estimated):
    found = Cram(level="auto", max_states=budget).evaluate(Line("minimal", 2, nodes=20))
    assert not found.converged
    assert "budget" in found.stop
    assert "aggregate.max_states" in found.warnings[0]
    assert ("error_estimate_pct" in found.diagnostics) == estimated


def test_levels_that_turn_are_not_taken_to_have_settled():
    # Levels 2 to 4 lie within 0.3% of each other, and all are over 0.75% too low.
    line = Line("communication", 2, nodes=20)
    found, truth = Cram(level="auto").evaluate(line), simulate(line, Simulation(precision=0.003))
    assert found.converged
    assert error_pct(found, truth) < found["error_estimate_pct"] < 0.5


def test_two_levels_are_too_few_to_converge():
    found = Cram(level="auto", tolerance_pct=50, max_states=3000).evaluate(Line(nodes=20))
    assert not found.converged
    assert "too few levels" in found.warnings[0]


@pytest.mark.parametrize(
    ("line", "budget"),
    [
        (Line("communication", 1, [1] + [4] * 30 + [1]), 700),
        (Line("minimal", 1, [1] + [10] * 30 + [1.03]), 5000),
        (Line("minimal", 2, [1] * 3 + [0.5] + [1] * 30 + [0.5] + [1] * 3), 20_000),
    ],
)
def test_distant_bottlenecks_on_which_all_levels_agree_wrongly_are_reported(line, budget):
    found = Cram(level="auto", max_states=budget).evaluate(line)
    truth = simulate(line, Simulation(warmup=10_000, horizon=50_000, precision=None))
    assert np.ptp(found.tables["levels"]["level_throughput"][-2:]) < 0.001 * truth["throughput"]
    assert 1 < error_pct(found, truth) < 2 * found["error_estimate_pct"]
    assert not found.converged
    assert "too far apart" in found.warnings[0]


def test_distant_bottlenecks_are_resolved_if_the_budget_allows():
    line = Line("minimal", 1, [1] + [10] * 30 + [1.03])
    found = Cram(level="auto").evaluate(line)
    truth = simulate(line, Simulation(warmup=10_000, horizon=50_000, precision=None))
    assert found.converged
    assert error_pct(found, truth) < 0.5


def test_a_population_that_still_moves_is_reported():
    found = Cram(level="auto").evaluate(Line("minimal", 1, [1] * 5 + [3] * 20 + [1.05] * 5))
    assert found.converged
    assert "population and response time still change" in found.warnings[0]
