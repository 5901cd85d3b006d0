import numpy as np
import pytest
from scipy import stats

from qagg import InputError, threads
from qagg.learning.phase.fit import fit_phase
from qagg.learning.phase.settings import PhaseSettings
from qagg.traces.trace import Trace
from tests.learning.phase.samples import (
    departures_of,
    plain_log_likelihood,
    queue_trace,
    trace_of,
)

SMALL = {"max_phases": 4, "restarts": 2}


def fitted(trace, **settings):
    with threads.budget(1):
        return fit_phase(trace, np.random.default_rng(0), PhaseSettings(**SMALL | settings))


def moments(stand_in):
    """The mean and scv of a lone job's stay."""
    rates = stand_in.silent[1] - np.diag((stand_in.silent[1] + stand_in.departure[1]).sum(axis=1))
    stays, start = np.linalg.inv(-rates), stand_in.initial @ stand_in.arrival[0]
    mean, square = start @ stays.sum(axis=1), 2 * start @ (stays @ stays).sum(axis=1)
    return mean, square / mean**2 - 1


@pytest.mark.parametrize("servers", [1, 3])
def test_exponential_servers_need_one_phase(servers):
    rng = np.random.default_rng(1)
    services = rng.exponential(0.7 * servers, 4000)
    fit = fitted(queue_trace(rng, 1.0, services, servers))
    rates = fit.stand_in.departure[:, 0, 0]
    assert fit.stand_in.phases == 1
    assert rates == pytest.approx(np.arange(servers + 1) / services.mean(), rel=1e-3)


def test_it_finds_the_number_of_servers_and_their_service_time():
    rng = np.random.default_rng(2)
    services = rng.gamma(3, 0.5, 4000)
    fit = fitted(queue_trace(rng, 1.0, services, 2), max_phases=6)
    assert (fit.structure, fit.levels) == ("servers", 2)
    mean, scv = moments(fit.stand_in)
    assert mean == pytest.approx(services.mean(), rel=0.002)
    assert scv == pytest.approx(1 / 3, rel=0.05)


def test_a_pool_keeps_the_tail_of_a_lognormal_time():
    rng = np.random.default_rng(3)
    services = rng.permutation(stats.lognorm.ppf((np.arange(20_000) + 0.5) / 20_000, 1.0))
    fit = fitted(queue_trace(rng, 1.1, services, 3), structure="servers", max_phases=35)
    assert fit.levels == 3
    assert moments(fit.stand_in)[1] == pytest.approx(services.var() / services.mean() ** 2, rel=0.1)


def test_regular_service_does_not_inflate_the_number_of_servers():
    trace = queue_trace(np.random.default_rng(3), 2.4, np.ones(3000), 4)
    assert fitted(trace, structure="servers", max_phases=21).levels == 4


def test_it_finds_a_hidden_queue():
    rng = np.random.default_rng(4)
    arrivals = rng.exponential(1.2, 3000).cumsum()
    first, second = rng.exponential(0.7, 3000), rng.gamma(2, 0.45, 3000)
    trace = trace_of(arrivals, departures_of(departures_of(arrivals, first), second))
    fit = fitted(trace, structure="series", max_phases=24)
    assert fit.structure in ("series 1+2", "series 2+2")
    assert fit.stand_in.capacity() == pytest.approx(1 / 0.9, rel=0.05)


def test_the_reported_likelihood_is_that_of_the_stand_in():
    rng = np.random.default_rng(5)
    trace = queue_trace(rng, 0.01, rng.gamma(2, 35, 150))
    fit = fitted(trace, structure="servers")
    parts = (getattr(fit.stand_in, key) for key in ("initial", "silent", "departure", "arrival"))
    assert fit.curve[-1] == pytest.approx(
        plain_log_likelihood(*parts, trace) / np.log(10), abs=0.01
    )
    assert np.diff(fit.curve).min(initial=0) >= 0


def test_the_unit_of_time_and_the_threads_do_not_matter():
    rng = np.random.default_rng(6)
    trace = queue_trace(rng, 1.0, rng.gamma(2, 0.35, 1000))
    scaled = Trace(trace.times * 2**40, trace.steps, 0.0, trace.end * 2**40)
    with threads.budget(3):
        other = fit_phase(scaled, np.random.default_rng(0), PhaseSettings(**SMALL))
    assert np.array_equal(other.stand_in.departure * 2**40, fitted(trace).stand_in.departure)


def test_a_coarse_clock_is_not_mistaken_for_fast_phases():
    rng = np.random.default_rng(7)
    arrivals, services = rng.exponential(10, 4000).cumsum(), rng.exponential(7, 4000)
    fit = fitted(trace_of(arrivals.round(), departures_of(arrivals, services).round()))
    assert moments(fit.stand_in) == pytest.approx((7, 1), rel=0.06)


def test_a_set_size_is_kept():
    rng = np.random.default_rng(8)
    fit = fitted(queue_trace(rng, 1.0, rng.exponential(0.7, 500)), phases=3, levels=2)
    assert (fit.stand_in.phases, fit.levels, fit.structure) == (3, 2, "free")


def test_it_says_when_it_had_to_stop():
    trace = queue_trace(np.random.default_rng(9), 1.0, np.full(1000, 0.7))
    (warning,) = fitted(trace, structure="servers").to_data()["warnings"]
    assert "more hidden structure" in warning
    cut = fitted(trace, structure="servers", iterations=1)
    assert (cut.converged, cut.stop) == (False, "iteration limit")


@pytest.mark.parametrize(
    "departures",
    [
        lambda arrivals, rng: arrivals + 0.01,
        lambda arrivals, rng: arrivals + np.append(1e9, rng.exponential(1, len(arrivals) - 1)),
        lambda arrivals, rng: arrivals + rng.exponential(1, len(arrivals)) * (arrivals % 1 < 0.5),
        lambda arrivals, rng: arrivals[-1] + rng.exponential(1, len(arrivals)),
        lambda arrivals, rng: np.ceil(arrivals / 20) * 20,
    ],
    ids=["never two", "a straggler", "instant jobs", "all come first", "batches"],
)
@pytest.mark.parametrize("jobs", [10, 200])
def test_odd_traces_give_a_stand_in(departures, jobs):
    rng = np.random.default_rng(10)
    arrivals = rng.exponential(1, jobs).cumsum()
    fit = fitted(trace_of(arrivals, departures(arrivals, rng)), max_phases=2)
    assert np.isfinite(fit.curve).all()
    assert fit.stand_in.capacity() > 0


def test_traces_that_say_nothing_are_refused():
    with pytest.raises(InputError, match="has 9 departures"):
        fitted(trace_of(np.arange(9.0), np.arange(9.0) + 0.5))
    with pytest.raises(InputError, match="finer clock"):
        fitted(trace_of(np.zeros(20), np.zeros(20)))
