import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qagg import threads
from qagg.learning.phase import structures
from qagg.learning.phase.encoding import EXACT
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, WAIT
from qagg.learning.phase.likelihood import Likelihood
from qagg.learning.phase.speeds import CONSTANT, Speed
from tests.learning.phase.samples import (
    departures_of,
    plain_log_likelihood,
    queue_trace,
    random_stand_in,
    trace_of,
)

seeds = st.integers(0, 2**32)
FINEST = 2**45


def entries_of(stand_in):
    return np.stack([stand_in.silent, stand_in.arrival, stand_in.departure], axis=1)


def expectation(entries, initial, events, speed=CONSTANT):
    shape = structures.free(len(initial), len(entries) - 1, speed=speed)
    shape.starts[0] = initial
    return Likelihood(events, shape, FINEST).expect(entries)


def plain(entries, initial, trace):
    arrival = entries[:, ARRIVAL] / entries[:, ARRIVAL].sum(axis=-1, keepdims=True)
    return plain_log_likelihood(initial, entries[:, WAIT], entries[:, DEPARTURE], arrival, trace)


@given(seeds, st.sampled_from([1, 2, 5, 8, 9, 17]), st.integers(1, 4), st.sampled_from([0.3, 2]))
def test_it_is_the_product_of_matrix_exponentials(seed, phases, levels, spread):
    rng = np.random.default_rng(seed)
    stand_in = random_stand_in(rng, phases, levels, spread)
    trace = queue_trace(rng, 1.0, rng.exponential(0.8, 15))
    entries = entries_of(stand_in)
    found = expectation(entries, stand_in.initial, Events.of(trace)).log_likelihood
    assert found == pytest.approx(plain(entries, stand_in.initial, trace), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("rate", [1e-6, 5.0, 1e6])
def test_a_defective_generator_gives_the_erlang_density(rate):
    rng, stages = np.random.default_rng(1), 7
    services = rng.gamma(stages, 1 / rate, 3000)
    arrivals = rng.exponential(1.5 * stages / rate, 3000).cumsum()
    shape = structures.servers(1, stages)
    entries = shape.entries(np.repeat([0, rate], [stages - 1, stages]))
    events = Events.of(trace_of(arrivals, departures_of(arrivals, services)))
    found = Likelihood(events, shape, EXACT).expect(entries).log_likelihood
    assert found == pytest.approx(stats.gamma.logpdf(services, stages, scale=1 / rate).sum(), 1e-5)


def test_a_gap_far_beyond_the_range_of_a_double_keeps_its_logarithm():
    entries = np.array([[0, 1, 0], [0, 1, 2.0]]).reshape(2, 3, 1, 1)
    events = Events.of(trace_of(np.array([0.0, 1.0]), np.array([0.5, 1e5 + 1])))
    found = expectation(entries, [1.0], events).log_likelihood
    assert found == pytest.approx(2 * np.log(2) - 2 * (1e5 + 0.5), rel=1e-10)


@settings(max_examples=12)
@given(seeds, st.sampled_from([2, 3, 9]), st.integers(1, 3))
def test_gains_less_exposures_are_the_gradient(seed, phases, levels):
    rng = np.random.default_rng(seed)
    stand_in = random_stand_in(rng, phases, levels)
    trace, entries = queue_trace(rng, 1.0, rng.exponential(0.8, 10)), entries_of(stand_in)
    found = expectation(entries, stand_in.initial, Events.of(trace))
    step = 1e-5 * entries * rng.normal(size=entries.shape)
    up, down = (plain(entries + sign * step, stand_in.initial, trace) for sign in (1, -1))
    slope = ((found.gains - found.exposures) * step).sum()
    assert slope == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-11)


@settings(max_examples=12)
@given(seeds, st.sampled_from([structures.servers(3, 4), structures.series((2, 3), 4)]))
def test_leaving_out_impossible_phases_changes_nothing(seed, shape):
    rng = np.random.default_rng(seed)
    trace = queue_trace(rng, 1.0, rng.exponential(1.0, 12))
    rates = rng.lognormal(size=len(shape.typical))
    found = Likelihood(Events.of(trace), shape, FINEST).expect(shape.entries(rates))
    step = 1e-5 * rates * rng.normal(size=len(rates))
    up, down = (plain(shape.entries(rates + k * step), shape.starts[0], trace) for k in (1, -1))
    assert found.log_likelihood == pytest.approx((up + down) / 2)
    slope = shape.gather(found.gains - found.exposures) @ step
    assert slope == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-11)


def test_expected_counts_add_up_to_what_the_trace_shows():
    rng = np.random.default_rng(2)
    stand_in, trace = random_stand_in(rng, 3, 2), queue_trace(rng, 1.0, rng.exponential(0.8, 500))
    entries, before = entries_of(stand_in), np.minimum(trace.populations(), 2)
    found = expectation(entries, stand_in.initial, Events.of(trace).cut(100))
    uses = (found.gains * entries).sum(axis=(2, 3))
    assert uses[:, DEPARTURE] == pytest.approx(np.bincount(before, trace.steps < 0))
    assert uses[:, ARRIVAL] == pytest.approx(np.bincount(before, trace.steps > 0))
    times = np.bincount(before, np.diff(trace.times, prepend=0))
    assert found.exposures[:, WAIT, :, 0].sum(axis=1) == pytest.approx(times)


def test_a_speed_multiplies_the_rates_of_each_population():
    rng = np.random.default_rng(3)
    stand_in, trace = random_stand_in(rng, 3, 1), queue_trace(rng, 1.0, rng.exponential(0.9, 40))
    entries, speed = entries_of(stand_in), Speed("rising", (1, 3), (0.5, 1.5))
    spelled_out = entries[[0, 1, 1, 1]] * np.array([0.5, 0.5, 1, 1.5])[:, None, None, None]
    found = expectation(entries, stand_in.initial, Events.of(trace), speed).log_likelihood
    assert found == pytest.approx(plain(spelled_out, stand_in.initial, trace))


def test_threads_change_no_digit():
    rng = np.random.default_rng(4)
    stand_in, trace = random_stand_in(rng, 16, 2), queue_trace(rng, 1, rng.exponential(0.8, 8000))
    outcomes = []
    for count in (1, 3):
        with threads.budget(count):
            events = Events.of(trace).cut(1000)
            outcomes.append(expectation(entries_of(stand_in), stand_in.initial, events))
    assert outcomes[0].log_likelihood == outcomes[1].log_likelihood
    assert np.array_equal(outcomes[0].gains, outcomes[1].gains)
    departures = (outcomes[1].gains[:, DEPARTURE] * stand_in.departure).sum()
    assert departures == pytest.approx(8000)


def test_rounded_gaps_give_a_server_its_true_rate():
    rng = np.random.default_rng(5)
    events = Events.of(queue_trace(rng, 1.0, rng.exponential(0.8, 20_000)))
    shape = structures.free(1, 1)
    found = Likelihood(events, shape).expect(shape.entries(shape.typical))
    (rate,) = shape.gather(found.gains) / shape.gather(found.exposures)
    departures, times = events.by_population()
    assert rate == pytest.approx(departures.sum() / times[1:].sum(), rel=5e-4)
