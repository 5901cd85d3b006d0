import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from qagg.learning.phase import structures
from qagg.learning.phase.ascent import Ascent
from qagg.learning.phase.encoding import EXACT
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import DEPARTURE
from qagg.learning.phase.likelihood import Likelihood
from tests.learning.phase.samples import queue_trace

SHAPES = [
    structures.free(3, 2),
    structures.servers(2, 2),
    structures.series((2, 1), 2),
    structures.pair((1, 2), 3),
]


def ascent_on(trace, shape):
    return Ascent(Likelihood(Events.of(trace), shape, EXACT), prior=0.0)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(SHAPES))
def test_plain_em_never_lowers_the_likelihood(seed, shape):
    rng = np.random.default_rng(seed)
    ascent = ascent_on(queue_trace(rng, 1.0, rng.lognormal(-1, 1, 200)), shape)
    points = [ascent.evaluate(rng.exponential(size=len(shape.typical)))]
    for _ in range(8):
        points.append(ascent.em_step(points[-1]))
    gains = np.diff([point.objective for point in points])
    assert gains.min() > -1e-8
    assert gains[0] > 0


def test_one_phase_gives_departures_over_time_at_each_population():
    rng = np.random.default_rng(0)
    trace, shape = queue_trace(rng, 1.0, rng.exponential(1.5, 2000), 2), structures.free(1, 3)
    estimate = ascent_on(trace, shape).run(shape.typical, 10, 0.1)
    levels = np.minimum(trace.populations(), 3)
    times = np.bincount(levels, np.diff(trace.times, prepend=0))
    assert estimate.entries[:, DEPARTURE, 0, 0] == pytest.approx(
        np.bincount(levels, trace.steps < 0) / times, rel=1e-4
    )


def test_it_reaches_the_optimum_that_the_service_times_give_and_outruns_plain_em():
    rng = np.random.default_rng(1)
    services = rng.exponential(np.where(rng.random(3000) < 0.3, 1.4, 0.5))
    ascent = ascent_on(queue_trace(rng, 1.0, services), structures.servers(1, 2))

    def loss(x):
        share, (fast, slow) = 1 / (1 + np.exp(x[0])), np.exp(x[1:])
        mix = share * fast * np.exp(-fast * services) + (1 - share) * slow * np.exp(
            -slow * services
        )
        return -np.log(mix).sum()

    best = -optimize.minimize(loss, [0, 1, -1], method="Nelder-Mead").fun
    start = np.array([3.0, 0.2, 3.0])
    estimate = ascent.run(start, 200, 1e-3)
    assert estimate.converged
    assert estimate.point.objective == pytest.approx(best, abs=0.01)
    plain = ascent.run(start, len(estimate.curve), 1e-3, plain=200)
    assert not plain.converged
    assert plain.point.objective < best - 0.01
