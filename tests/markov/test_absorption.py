import numpy as np
import pytest
from scipy import sparse

from qagg.markov.absorption import absorption


def ruin(size, up, pace=1.0):
    """The gambler's walk on 0 to `size`, whose odd states are left `pace` times as fast."""
    moving = np.where(np.arange(size + 1) % 2, pace, 1.0)
    moving[[0, size]] = 0
    return sparse.csr_array(sparse.diags_array([up * moving[:-1], moving[1:]], offsets=[1, -1]))


@pytest.mark.parametrize(("size", "up", "pace"), [(30, 0.8, 1), (30, 1.2, 1e9), (3000, 1.001, 1)])
def test_the_gamblers_ruin(size, up, pace):
    expected = (1 - up ** -np.arange(size + 1.0)) / (1 - up**-size)
    for found in absorption(ruin(size, up, pace), size, 0, np.ones(size + 1)):
        assert found == pytest.approx(expected, abs=1e-8)


def test_the_two_solutions_differ_where_the_chain_never_ends():
    rates = sparse.csr_array(([1.0, 3.0, 1.0, 1.0], ([2, 2, 3, 4], [0, 1, 4, 3])), shape=(5, 5))
    low, high = absorption(rates, 1, 0, np.ones(5))
    assert (low[2], high[2]) == pytest.approx((0.75, 0.75))
    assert high[3] - low[3] > 0.5
