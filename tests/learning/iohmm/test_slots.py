import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg.errors import TooLargeError
from qagg.learning.iohmm.slots import from_trace
from qagg.traces.trace import Trace


def spelled_out(slots):
    pairs = np.repeat(slots.pairs, slots.lengths)
    return slots.inputs[slots.owners[pairs]].tolist(), slots.outputs[pairs].tolist()


@given(st.integers(0, 2**32), st.sampled_from([0.01, 0.7, 5.0]), st.integers(1, 3), st.booleans())
def test_slots_are_the_histograms_of_arrivals_and_departures(seed, dt, width, aware):
    rng, length = np.random.default_rng(seed), int(35 / dt)
    times = 7 + np.sort(rng.uniform(0, 40, 60))
    steps, classes = rng.choice([-1, 1], 60).astype(np.int8), rng.integers(width, size=60)
    trace = Trace(times, steps, 7.0, 47.0, (60,) * width, classes.astype(np.int16))
    edges = (7 + dt * np.arange(length + 1), np.arange(width + 1))
    x, y = (np.histogram2d(times[steps == s], classes[steps == s], edges)[0] for s in (1, -1))
    held = 60 + (x - y).cumsum(axis=0) + y
    inputs = np.hstack([x, held]) if aware else x
    assert spelled_out(from_trace(trace, dt, length, aware)) == (inputs.tolist(), y.tolist())


def test_an_arrival_after_a_departure_can_wait_for_the_next_slot():
    times, steps = np.array([0.2, 0.4, 2.5, 2.5]), np.array([1, -1, -1, 1], np.int8)
    trace = Trace(times, steps, 0.0, 5.0, (1,))
    inputs, outputs = spelled_out(from_trace(trace, 1.0, 5, True, causal=True))
    assert inputs == [[1, 2], [0, 1], [0, 1], [1, 1], [0, 1]]
    assert outputs == [[1], [0], [1], [0], [0]]


def test_trimming_drops_a_last_state_with_no_way_out():
    steps = np.array([1, -1, 1, -1, 1, -1, 1, 1], np.int8)
    trace = Trace(np.arange(8) * 10 + 5.5, steps, 0.0, 80.0)
    assert from_trace(trace, 1.0, 80, True).inputs[:, 1].max() == 2
    assert from_trace(trace, 1.0, 80, True, trim=True).inputs[:, 1].max() < 2


def test_too_many_distinct_pairs_are_refused():
    trace = Trace(np.arange(200_000) + 0.5, np.ones(200_000, np.int8), 0.0, 2e5)
    with pytest.raises(TooLargeError, match="the alphabet is too large"):
        from_trace(trace, 1.0, 200_000, True)
