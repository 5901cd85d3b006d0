"""Traces of the arrivals at a set of stations and the departures from it."""

import numpy as np
import pytest
from scipy import stats

import qagg
from qagg.simulation.network import record, traced_classes
from tests.simulation.queues import open_queue, tandem_population

DEVICES = ["cpu", "disk1", "disk2"]


def trace_of(model, stations, warmup=100, **length):
    return record(model, stations, np.random.default_rng(0), warmup=warmup, **length)


def mean_population(trace, job_class=None):
    own = slice(None) if job_class is None else trace.classes == job_class
    initial = sum(trace.initial) if job_class is None else trace.initial[job_class]
    return initial + trace.steps[own] @ (trace.end - trace.times[own]) / (trace.end - trace.start)


def test_a_trace_obeys_lindleys_recursion():
    model = open_queue(0.8, service={"mean": 1, "scv": 0})
    trace = trace_of(model, ["queue"], events=20_000, from_empty=True)
    arrivals, departures = trace.times[trace.steps > 0], trace.times[trace.steps < 0]
    starts = np.maximum(arrivals[: len(departures)], [0, *departures[:-1]])
    assert departures == pytest.approx(starts + 1, abs=1e-9)
    assert stats.kstest(np.diff(arrivals), stats.expon(scale=1.25).cdf).pvalue > 0.001
    assert (len(trace), trace.initial, trace.end) == (20_000, (0,), trace.times[-1])
    assert trace.times[0] > trace.start >= 100


def test_a_trace_of_a_closed_queue_has_its_exact_population():
    trace = trace_of(qagg.tandem(), ["queue2"], duration=300_000)
    assert (trace.start, trace.end, trace.classes) == (100, 300_100, None)
    assert (np.diff([trace.start, *trace.times, trace.end]) >= 0).all()
    assert set(np.unique(trace.populations())) == set(range(6))
    assert mean_population(trace) == pytest.approx(tandem_population(5, 1.2, 1.3), rel=0.015)


def test_the_way_a_length_is_given_does_not_change_the_events():
    long = trace_of(qagg.hybrid(), DEVICES, events=5000)
    short = trace_of(qagg.hybrid(), DEVICES, duration=1000, events=5000)
    assert len(short) == np.searchsorted(long.times, 1100) < 5000
    assert (short.times == long.times[: len(short)]).all()


def test_jobs_that_wait_at_a_limit_within_the_stations_are_inside():
    model = qagg.hybrid(admission="random")
    trace = trace_of(model, DEVICES, duration=200_000)
    assert traced_classes(model, DEVICES) == ("interactive", "batch")
    assert trace.populations().min() == 0
    assert trace.populations().max() > 3
    # Little's law, on the exact response times.
    exact = [6 * 4.85298 / 14.85298, 0.2 * 6.63220]
    assert [mean_population(trace, 0), mean_population(trace, 1)] == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("warmup", [0, 57])
def test_jobs_that_wait_at_a_wider_limit_are_outside(warmup):
    trace = trace_of(qagg.hybrid(), ["cpu"], warmup, events=50_000)
    assert set(np.unique(trace.populations())) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("stations", "length", "message"),
    [
        (["cpus"], {"events": 10}, "cpus"),
        (["cpu"], {}, "needs a length"),
        (["cpu"], {"events": 10**9}, "events=1000000000"),
        (["cpu", "terminals"], {"events": 10}, "cuts across the limit"),
    ],
)
def test_a_bad_request_is_refused(stations, length, message):
    with pytest.raises(qagg.InputError, match=message):
        trace_of(qagg.hybrid(), stations, **length)


def test_stations_that_no_job_leaves_are_refused():
    with pytest.raises(qagg.InputError, match="no job ever enters or leaves"):
        trace_of(qagg.tandem(), ["queue1", "queue2"], events=10)
