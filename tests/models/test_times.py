"""The moments of times and of arrival processes, beside SciPy's and a textbook's."""

import pytest
from scipy import stats

from qagg.models.arrivals import as_markovian
from qagg.models.distributions import Moments, phase_count
from qagg.models.service import interarrival_time, service_time


def named(distribution, mean, scv):
    return service_time({"distribution": distribution, "mean": mean, "scv": scv})


def moments(frozen):
    return frozen.mean(), frozen.var() / frozen.mean() ** 2


@pytest.mark.parametrize("scv", [0.001, 0.3, 2, 500])
@pytest.mark.parametrize(
    ("name", "law"), [("weibull", stats.weibull_min), ("pareto", stats.pareto)]
)
def test_a_shape_and_scale_give_the_moments_asked_for(name, law, scv):
    time = named(name, 2.5, scv)
    assert moments(law(time.shape, scale=time.scale)) == pytest.approx((2.5, scv))


@pytest.mark.parametrize("scv", [0.01, 1, 9])
def test_a_normal_time_has_the_moments_of_its_positive_part(scv):
    time, deviation = named("normal", 2, scv), 2 * scv**0.5
    positive = stats.truncnorm(-2 / deviation, float("inf"), 2, deviation)
    assert (time.mean, time.scv) == pytest.approx(moments(positive))


def test_a_gamma_time_has_phases_only_if_its_shape_is_whole():
    assert [phase_count(named("gamma", 1, scv)) for scv in (1, 0.25, 0.3, 2)] == [1, 4, None, None]


def test_an_interrupted_poisson_process_has_the_textbooks_moments():
    rate, off, on = 5.0, 2.0, 0.5
    process = interarrival_time({"d0": [[-rate - off, off], [on, -on]], "d1": [[rate, 0], [0, 0]]})
    assert 1 / process.mean == pytest.approx(rate * on / (on + off))
    assert process.scv == pytest.approx(1 + 2 * rate * off / (on + off) ** 2)


@pytest.mark.parametrize("scv", [0.3, 1, 4])
def test_a_renewal_process_keeps_its_moments_as_a_markovian_one(scv):
    process = as_markovian(Moments(2, scv))
    assert (process.mean, process.scv) == pytest.approx((2, scv))
