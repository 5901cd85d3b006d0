import numpy as np
import pytest

from qagg.errors import InputError, TooLargeError
from qagg.exact.line import obstacle, solve
from qagg.models.line import Line
from qagg.models.line_states import Span
from tests.exact.line import oracle

CHECK_VALUES = {
    "production": [0.666667, 0.564103, 0.514775, 0.485798, 0.466713],
    "communication": [0.5, 0.4, 0.357143, 0.333333, 0.318182],
}


@pytest.mark.parametrize(
    ("nodes", "states", "throughput"),
    [(6, 1760, 0.64718047), (8, 32_585, 0.62649437), (9, 140_206, 0.61947730)],
)
def test_minimal_blocking_check_values(nodes, states, throughput):
    found = solve(Line("minimal", 2, nodes=nodes))
    assert found["states"] == states
    assert found["throughput"] == pytest.approx(throughput, abs=6e-9)
    assert found["residual"] < 1e-9


@pytest.mark.parametrize("blocking", CHECK_VALUES)
def test_check_values_of_the_other_rules(blocking):
    found = [solve(Line(blocking, 1, nodes=nodes))["throughput"] for nodes in range(2, 7)]
    assert found == pytest.approx(CHECK_VALUES[blocking], abs=6e-7)


@pytest.mark.parametrize("blocking", oracle.RULES)
@pytest.mark.parametrize("seed", range(12))
def test_every_measure_matches_brute_force(blocking, seed):
    nodes = 1 + seed % 4
    scv = (1.0, 1.0, 0.5, 3.0) if nodes == 4 else (1.0, 0.4, 0.5, 3.0)
    line = oracle.random_line(np.random.default_rng(seed), blocking, nodes, scv=scv)
    values, states = oracle.exact(line)
    found = solve(line)
    assert dict(found.values) == pytest.approx(values, abs=1e-9)
    assert found["states"] == states == Span.whole(line).count(line)


@pytest.mark.parametrize(
    ("blocking", "places"), [("minimal", 3005), ("production", 3001), ("communication", 3000)]
)
def test_two_nodes_are_a_finite_queue(blocking, places):
    load = 0.999
    empty = (1 - load) / (1 - load ** (places + 1))
    found = solve(Line(blocking, [5, 3000], [load, 1]))
    assert found["throughput"] == pytest.approx(1 - empty, rel=1e-10)


@pytest.mark.parametrize(
    ("capacities", "rates"),
    [([40, 50, 30], [1, 1.02, 1]), ([2, 3, 1, 2, 3, 2, 2], [1e6, 1, 1e-3, 1e4, 1e-3, 5, 1e-2])],
)
def test_a_line_and_its_reverse_have_one_throughput(capacities, rates):
    forward = solve(Line("minimal", capacities, rates))
    backward = solve(Line("minimal", capacities[::-1], rates[::-1]))
    assert forward["throughput"] == pytest.approx(backward["throughput"], rel=1e-9)


def test_the_bottleneck_is_named_and_the_profile_tabled():
    found = solve(Line("production", 2, [1, 1, 1, 0.6, 1]))
    assert found["bottleneck"] == "node4"
    assert found.tables["profile"]["starved"][4] == found["starved.node5"]
    assert solve(Line("minimal", 1, nodes=5))["bottleneck"] == "node3"


def test_twelve_nodes_fit_and_more_are_refused_with_their_size():
    assert obstacle(Line("minimal", 2, nodes=12)) is None
    with pytest.raises(TooLargeError, match=r"48,\d{3},\d{3} states.*reference=simulation"):
        solve(Line("minimal", 2, nodes=13))
    assert "e+" in obstacle(Line("minimal", 10_000, nodes=1000)).rule


@pytest.mark.parametrize("scv", [0, 1e-4])
def test_service_without_usable_phases_is_refused(scv):
    with pytest.raises(InputError, match=r"model\.scv.*node2.*simulation"):
        solve(Line("minimal", 1, scv=[1, scv]))
