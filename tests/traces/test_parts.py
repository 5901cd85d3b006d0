import numpy as np
import pytest

from qagg.errors import InputError
from qagg.traces.parts import divide, jobs_in, profile
from qagg.traces.trace import Trace, ordered_trace
from tests.traces.logs import mm1


def test_the_parts_adjoin_and_are_cut_where_the_system_is_empty():
    parts = divide(ordered_trace(*mm1(5000), 0), 0.7)
    assert parts.earlier.end == parts.later.start
    joined = np.concatenate([parts.earlier.times, parts.later.times])
    np.testing.assert_array_equal(joined, parts.whole.times)
    assert 0.69 <= jobs_in(parts.earlier) / 5000 <= 0.7
    assert parts.later.initial == (0,) and parts.later.steps.sum() == 0


def test_the_split_counts_arrivals_and_not_instants():
    arrivals = np.append(np.arange(500.0), np.repeat(np.arange(500.0, 550), 10))
    parts = divide(ordered_trace(arrivals, arrivals + 0.5, 0), 0.7)
    assert jobs_in(parts.earlier) == 700


def test_a_system_that_never_empties_carries_its_jobs_over():
    arrivals = np.arange(100.0)
    later = divide(ordered_trace(arrivals, arrivals + 5.5, 0), 0.5).later
    assert later.initial == (5,)
    expected = {"throughput": 1, "population": 5.5, "response_time": 5.5}
    assert profile(later).values == pytest.approx(expected)


def test_a_profile_by_hand():
    found = profile(Trace(np.array([1.0, 3, 4]), np.array([1, -1, -1], np.int8), 0, 10, (1,)))
    assert found.distribution == pytest.approx([0.6, 0.2, 0.2])
    assert found.values == pytest.approx({"throughput": 0.2, "population": 0.6, "response_time": 3})


@pytest.mark.parametrize(
    ("arrivals", "stay", "message"),
    [
        (np.zeros(50), 1, "only 1 distinct times"),
        (np.arange(50.0), 100, "0 jobs leave in its earlier part"),
        (np.arange(50.0), 0, "leaves at the moment it arrives"),
    ],
)
def test_a_log_that_shows_nothing_is_refused(arrivals, stay, message):
    with pytest.raises(InputError, match=message):
        divide(ordered_trace(arrivals, arrivals + stay, 0), 0.7)
