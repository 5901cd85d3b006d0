import itertools

import numpy as np
import pytest

from qagg.aggregates.cram.groupings import GROUPINGS, cover, lowest_level
from qagg.aggregates.cram.indices import indices
from qagg.models.line import Line
from tests.exact.line import oracle


def by_enumeration(line, spans):
    states = oracle.chain(line)[0]
    groups = [oracle.labels(states, *span) for span in spans]
    shared = [oracle.labels(states, b.first, a.last) for a, b in itertools.pairwise(spans)]
    worst = []
    for group in groups:
        ratios = []
        for agree in (group == label for label in range(group.max() + 1)):
            # The fixed group has one state, so its term and the 1 cancel.
            free = sum(len(set(g[agree])) for g in groups) - sum(len(set(s[agree])) for s in shared)
            if agree.sum() > 1:
                ratios.append((free - 1) / (agree.sum() - 1))
        worst += [min(ratios)] if ratios else []
    variables = sum(group.max() + 1 for group in groups)
    free = variables - sum(part.max() + 1 for part in shared) - 1
    return {"variables": variables, "alpha": free / (len(states) - 1), "beta": np.mean(worst)}


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("blocking", oracle.RULES)
def test_counting_agrees_with_enumeration(blocking, grouping):
    line = oracle.random_line(np.random.default_rng(3), blocking, 6)
    for level in range(lowest_level(line), 5):
        spans = cover(line, grouping, level)
        expected, found = by_enumeration(line, spans), indices(line, spans)
        assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_line_too_long_for_floats_has_finite_indices():
    line = Line("minimal", 3, nodes=1000)
    found = indices(line, cover(line, "pseudo-nodes", 3))
    assert (found["alpha"], found["beta"]) == (0, 0)
    assert 0 < found["gamma"] < 1
    assert "states" not in found


def test_the_whole_line_keeps_everything():
    line = Line("minimal", 2, nodes=3)
    found = indices(line, cover(line, "nodes", 3))
    assert (found["alpha"], found["beta"], found["variables"]) == (1, 1, found["states"])
