import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg.search.axes import Choices, Shares
from qagg.search.kriging import Kriging


@given(st.integers(1, 4), st.integers(0, 2), st.integers(0, 4), st.integers(0, 6))
def test_the_splits_of_a_total_are_listed_and_counted(places, least, room, free):
    total = places * least + min(free, places * room)
    shares = Shares("key", places, (total,), least, least + room)
    every = itertools.product(range(least, least + room + 1), repeat=places)
    expected = [split for split in every if sum(split) == total]
    assert (list(shares.positions()), shares.size) == (expected, len(expected))
    assert shares.start(0.5) in expected


@pytest.mark.parametrize(("low", "high"), [(1, 50), (0, 1), (-2, 3), (1.0001, 1.0002), (1e-3, 1e9)])
def test_an_interval_has_its_ends_and_fine_steps_between(low, high):
    values = np.array(Choices.between("key", low, high).values)
    assert (values[0], values[-1]) == (low, high)
    assert 1_000 <= len(values) <= 100_000
    assert 0 < np.diff(values).min() <= np.diff(values).max() <= 1.001e-3 * (high - low)


def test_kriging_is_sure_among_smooth_observations_and_unsure_among_noisy_ones():
    known, new = np.linspace(0, 1, 9), np.array([0.3, 0.55])

    def predicted(observed):
        fit = Kriging(np.subtract.outer(known, known) ** 2, observed, np.zeros(9))
        return fit.predict(np.subtract.outer(new, known) ** 2)

    mean, deviation = predicted(0.2 * np.sin(2 * known))
    assert (np.abs(mean - 0.2 * np.sin(2 * new)) < 3 * deviation).all()
    assert deviation.max() < 0.01
    assert predicted(0.2 * (-1.0) ** np.arange(9))[1].min() > 0.1
