import numpy as np
import pytest
from scipy import linalg, stats

from qagg.models.distributions import Lognormal, Moments, PhaseType, Samples, Uniform, as_phase_type
from qagg.simulation.sampling import draw

LOOPING = PhaseType((0.3, 0.7, 0.0), ((-3, 1, 2), (0.5, -2, 1), (1, 0, -4)))


def times(distribution, size=400_000):
    return draw(distribution, np.random.default_rng(0), size)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (Moments(2.0), stats.expon(scale=2)),
        (Moments(2.0, 1 / 4), stats.gamma(4, scale=0.5)),
        (Moments(2.0, 1 / 1000), stats.gamma(1000, scale=0.002)),
        (Uniform(1, 4), stats.uniform(1, 3)),
        (Lognormal(np.exp(0.5), np.e - 1), stats.lognorm(1)),
    ],
)
def test_draws_follow_the_named_law(distribution, law):
    assert stats.kstest(times(distribution), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("time", [LOOPING, Moments(2, 0.7), Moments(2, 0.13), Moments(2, 10)])
def test_draws_follow_the_phase_type_law(time):
    phases, drawn = as_phase_type(time), times(time)
    for share in (0.01, 0.2, 0.5, 0.9, 0.999):
        beyond = phases.initial @ linalg.expm(
            np.array(phases.generator) * np.quantile(drawn, share)
        )
        assert 1 - beyond.sum() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 4e5))


def test_the_ziggurat_is_right_in_its_wedges_and_its_tail():
    drawn = times(Moments(1.0), 5_000_000)
    edges = np.append(np.linspace(0, 11, 500), np.inf)
    expected = len(drawn) * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(drawn, edges)[0], expected).pvalue > 0.001
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 4 / np.sqrt(len(drawn))


def test_constant_and_measured_times():
    assert set(times(Moments(0.3, 0), 10)) == {0.3}
    values, counts = np.unique(times(Samples((0, 2, 2, 5))), return_counts=True)
    assert list(values) == [0, 2, 5]
    assert counts / counts.sum() == pytest.approx([0.25, 0.5, 0.25], abs=0.004)
