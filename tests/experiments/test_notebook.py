"""`qagg.sweep`, as a notebook uses it."""

import logging
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from qagg import InputError, TooLargeError, sweep
from tests.driver import SLOW_SWEEP, numbers, wait_for


def surroundings():
    loggers = [logging.getLogger(name) for name in (None, "qagg", "mlflow")]
    return (
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)],
        [(logger.level, list(logger.handlers), logger.disabled) for logger in loggers],
        (os.getcwd(), dict(os.environ), list(warnings.filters)),
    )


def test_a_sweep_gives_the_commands_rows_and_leaves_the_caller_alone(qagg, capsys):
    import pandas  # Its import adds filters of warnings.

    arguments, before = ["-m", "model.jobs=1,2", "model.rates=[1,1]", "workers=1"], surroundings()
    with ThreadPoolExecutor() as thread:
        frame = thread.submit(sweep, *arguments, "export=own.csv").result()
    assert surroundings() == before
    assert "2 jobs (2 computed)" in capsys.readouterr().err
    assert frame["throughput.queue2"].tolist() == pytest.approx([1 / 2, 2 / 3])
    assert (qagg.folder / "own.csv").exists()
    rows = qagg.sweep(*arguments).rows
    assert all(row["reused"] for row in rows)
    expected = pandas.DataFrame(numbers(rows))
    pandas.testing.assert_frame_equal(frame[expected.columns], expected, check_exact=True)


def test_a_mistake_is_raised(qagg):
    with pytest.raises(TooLargeError, match="100,000") as raised:
        sweep(["-m", "seed=range(1000000)"])
    assert raised.value.key == "seed"
    with pytest.raises(InputError, match="must be text"):
        sweep({"model.jobs": 3})


def test_an_interrupt_stops_the_sweep_and_keeps_its_finished_jobs(qagg):
    # A process that is started in the background inherits a SIGINT that is ignored.
    program = (
        "import signal, qagg; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"qagg.sweep({[*SLOW_SWEEP, 'workers=1']})"
    )
    caller = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True)
    try:
        wait_for(qagg.statuses)
        children = psutil.Process(caller.pid).children()
        caller.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in caller.communicate(timeout=60)[1]
    finally:
        caller.kill()
    assert not psutil.wait_procs(children, timeout=20)[1]
    assert 0 < len(qagg.statuses()) < 12
    assert set(qagg.statuses()) == {"FINISHED"}
