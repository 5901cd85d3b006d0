"""Threads, memory, Ctrl-C, and runs that have no steady state."""

import signal
import threading
import tracemalloc

import numpy as np
import pytest

import qagg
from qagg import Simulation, threads
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.submodel import replace_submodel
from qagg.simulation.network import StallError, events, layout, record, simulate
from tests.simulation.queues import open_queue, open_stand_in

SHORT = Simulation(precision=0.1, replications=7)


def test_the_numbers_depend_on_the_seed_and_not_on_threads_or_slices(monkeypatch):
    def run(count, seed=3):
        with threads.budget(count):
            return qagg.simulate(qagg.hybrid(admission="random"), SHORT, seed)

    alone = run(1)
    assert run(2) == run(5) == alone != run(1, seed=4)
    monkeypatch.setattr(layout, "_SLICE_EVENTS", 997)
    assert run(2) == alone


def test_replications_run_side_by_side(monkeypatch):
    run, meeting = events.run, threading.Barrier(2, timeout=60)

    def run_in_pairs(*arguments):
        meeting.wait()
        return run(*arguments)

    monkeypatch.setattr(events, "run", run_in_pairs)
    with threads.budget(2):
        assert qagg.simulate(
            qagg.tandem(), Simulation(warmup=0, horizon=1000, replications=2, precision=None)
        ).converged
    assert run.targetoptions["nogil"]


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        with threads.budget(1):
            qagg.simulate(
                qagg.hybrid(),
                Simulation(warmup=100, horizon=horizon, replications=2, precision=None),
            )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100)  # Loads the kernels.
    assert peak(200_000) < 1.05 * peak(200)


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_stops_an_endless_run_within_a_few_short_slices(monkeypatch, count):
    run, slices, main = events.run, [], threading.main_thread().ident
    lock = threading.Lock()

    def interrupted_run(*arguments):
        with lock:
            slices.append(arguments[-1])
            if len(slices) == 8:
                signal.pthread_kill(main, signal.SIGINT)
        assert len(slices) < 200
        return run(*arguments)

    monkeypatch.setattr(events, "run", interrupted_run)
    before, handler = (
        threading.active_count(),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        with threads.budget(count), pytest.raises(KeyboardInterrupt):
            qagg.simulate(
                qagg.tandem(), Simulation(warmup=0, horizon=1e10, replications=4, precision=None)
            )
    finally:
        signal.signal(signal.SIGINT, handler)
    assert max(slices) <= 10**6
    assert len(slices) < 50
    assert threading.active_count() <= before


def test_costly_draws_make_slices_shorter():
    looping = {"initial": [1, 0], "generator": [[-1e4, 1e4], [1e4 - 1, -1e4]]}
    assert layout.Layout(open_queue(0.1, service=looping)).slice_events < 1000


def test_an_overloaded_station_is_refused_before_the_run():
    with pytest.raises(qagg.InputError, match="unstable, since the station queue"):
        qagg.simulate(open_queue(1, service={"mean": 1}))


def rates(*by_population):
    """A stand-in whose capacity no check knows beforehand."""
    return MixRates(("jobs",), np.array(by_population, float)[:, None])


def test_a_queue_that_explodes_ends_the_run():
    with pytest.raises(qagg.SolverError, match="queue at queue grows without bound"):
        qagg.simulate(open_stand_in(rates(0, 1), jobs=3.0), Simulation(replications=2))


@pytest.mark.parametrize("load", [1.0, 1.002, 1.05])
@pytest.mark.parametrize(
    "settings",
    [
        Simulation(max_events=1_000_000),
        Simulation(warmup=5000, horizon=10_000, replications=10, precision=None),
    ],
)
def test_a_queue_that_creeps_up_is_never_called_converged(load, settings):
    found = qagg.simulate(open_stand_in(rates(0, 1), jobs=load), settings)
    assert (found.converged, found.stop) == (False, "no steady state")


def test_a_stand_in_that_keeps_its_jobs_is_an_error():
    model, rng = replace_submodel(qagg.tandem(3), rates(0, 1, 1, 0)), np.random.default_rng(0)
    with pytest.raises(StallError, match="queue1 stalled: it holds 3 jobs"):
        simulate(model, SHORT, rng)
    with pytest.raises(StallError):
        record(model, ["queue2"], rng, warmup=0, events=100)


def test_too_many_jobs_are_refused_before_memory_is_spent():
    with pytest.raises(qagg.TooLargeError, match=r"simulation\.replications=100: .* jobs"):
        qagg.simulate(qagg.tandem(1_000_000), Simulation(replications=100))
