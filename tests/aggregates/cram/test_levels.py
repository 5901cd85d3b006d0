import numpy as np
import pytest

from qagg.aggregates.cram import Cram
from qagg.aggregates.cram.groupings import GROUPINGS, cover, lowest_level
from qagg.errors import InputError, TooLargeError
from qagg.models.line import Line
from qagg.models.tandem import tandem
from tests.exact.line import oracle


def assert_consistent(line, found, tolerance=1e-7):
    profile = {key: np.array(cells) for key, cells in found.tables["profile"].items()}
    assert profile["utilization"] * line.rates == pytest.approx(found["throughput"], rel=tolerance)
    shares = np.array([profile[key] for key in ("utilization", "blocked", "starved")])
    assert shares.sum(axis=0) == pytest.approx(1, abs=1e-9)
    assert shares.min() >= 0


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("blocking", oracle.RULES)
@pytest.mark.parametrize(("seed", "scv"), [(0, (1.0,)), (1, (1.0,)), (2, (1.0, 0.7, 4.0))])
def test_passing_rates_equals_averaging_over_the_full_space(blocking, grouping, seed, scv):
    rng = np.random.default_rng([seed, list(GROUPINGS).index(grouping)])
    line = oracle.random_line(rng, blocking, 5, most=3 if len(scv) == 1 else 2, scv=scv)
    for level in (lowest_level(line), lowest_level(line) + 1):
        found = Cram(grouping=grouping, level=level).evaluate(line)
        expected = oracle.cross_aggregate(line, cover(line, grouping, level))
        assert dict(found.values) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_every_node_has_the_same_throughput(seed):
    rng = np.random.default_rng(seed)
    line = oracle.random_line(rng, oracle.RULES[seed % 3], rng.integers(7, 30), scv=(1, 1, 0.5, 2))
    found = Cram(grouping=list(GROUPINGS)[seed % 5], level=2 + seed % 2).evaluate(line)
    assert found.converged
    assert_consistent(line, found)


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [(20, [0.57268, 0.58076, 0.58417, 0.58574]), (50, [0.55816, 0.56511, 0.56791, 0.56911])],
)
def test_check_values_of_long_lines(nodes, expected):
    line = Line("minimal", 2, nodes=nodes)
    found = [Cram(level=level).evaluate(line)["throughput"] for level in range(2, 6)]
    assert found == pytest.approx(expected, abs=6e-6)


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("blocking", oracle.RULES)
@pytest.mark.parametrize("nodes", [1, 2, 3])
def test_a_level_at_or_past_the_span_is_exact(blocking, grouping, nodes):
    line = oracle.random_line(np.random.default_rng(nodes), blocking, nodes, scv=(1, 0.5, 3))
    for level in (4, 10**9, "auto"):
        found = Cram(grouping=grouping, level=level).evaluate(line)
        assert dict(found.values) == pytest.approx(oracle.exact(line)[0], abs=1e-9)
        assert found["error_estimate_pct"] == 0


HARD = {
    "long buffers": Line("production", 40, [1, 1.05, 0.98, 1.02, 1, 1.1]),
    "long kanban buffers": Line("minimal", 15, [1, 1.05, 0.98, 1.02, 1]),
    "very unequal rates": Line("minimal", 2, [1e4, 1e-3, 1, 1e6, 2e-3, 1e3, 1, 1e-2]),
    "rates 18 orders apart": Line("minimal", 2, [1e9] * 3 + [1e-9] + [1e9] * 4),
    "rare long services": Line("production", 2, scv=[1, 500, 1, 1, 200, 1, 1]),
    "two equal bottlenecks": Line("minimal", 2, [1] * 3 + [0.5] + [1] * 30 + [0.5] + [1] * 3),
    "two nearly equal": Line("minimal", 2, [1] * 3 + [0.501] + [1] * 30 + [0.5] + [1] * 3),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_lines_settle(name):
    found = Cram().evaluate(HARD[name])
    assert found.converged
    assert found["iterations"] < 300
    assert_consistent(HARD[name], found, 1e-6)


def test_acceleration_keeps_a_long_line_to_few_sweeps():
    assert Cram(level=3).evaluate(Line("minimal", 2, nodes=200))["iterations"] < 100


def test_running_out_of_sweeps_is_reported():
    found = Cram(max_iterations=2).evaluate(Line("minimal", 2, nodes=30))
    assert not found.converged
    assert "did not converge in 2 sweeps" in found.warnings[0]


@pytest.mark.parametrize(
    ("settings", "model", "kind", "message"),
    [
        ({"level": 1}, Line("minimal"), InputError, "level=1.*impossible states.*2 or more"),
        ({"level": 1}, Line("production"), InputError, "level=1.*production"),
        ({"level": 12}, Line(nodes=50), TooLargeError, r"[\d,]{9} states.*aggregate.level=7"),
        ({"level": 60}, Line(nodes=50), TooLargeError, r"spans the line.*e\+31 states"),
        ({}, Line(capacities=500), TooLargeError, "grouping=coordinates"),
        ({}, Line(scv=0), InputError, "model.scv.*simulation"),
        ({}, tandem(), InputError, "only to lines"),
    ],
)
def test_what_cannot_be_done_is_refused_with_a_remedy(settings, model, kind, message):
    with pytest.raises(kind, match=message):
        Cram(**settings).check(model)


@pytest.mark.parametrize(
    "settings",
    [{"level": 0}, {"level": 2.5}, {"level": "best"}, {"grouping": "node"}, {"tolerance_pct": 0}],
)
def test_bad_settings_name_their_key(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Cram(**settings)
