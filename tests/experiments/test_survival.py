"""Each failure here really happens, to real processes."""

import json
import os
import resource
import signal
from contextlib import suppress

import psutil
import pytest

from tests.driver import SLOW_SWEEP, numbers, wait_for

_UNDISTURBED = []


@pytest.fixture
def undisturbed(qagg):
    if not _UNDISTURBED:
        (qagg.folder / "calm").mkdir()
        (qagg.folder / "calm/mlflow.db").write_bytes((qagg.folder / "runs/mlflow.db").read_bytes())
        _UNDISTURBED.extend(numbers(qagg.sweep(*SLOW_SWEEP, "output=calm").rows))
    return _UNDISTURBED


def under_way(qagg, *arguments):
    sweep = qagg.start(*SLOW_SWEEP, "workers=2", *arguments)
    wait_for(lambda: qagg.statuses() or sweep.poll() is not None)
    return sweep


def workers_of(sweep):
    children = psutil.Process(sweep.pid).children()
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_stopped_sweep_loses_no_finished_job(qagg, undisturbed, send, number, status):
    sweep = under_way(qagg)
    workers = workers_of(sweep)
    send(sweep.pid, number)
    _, err = sweep.communicate(timeout=60)
    assert (sweep.returncode, "Traceback" in err) == (status, False), err
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers), 30)
    kept = qagg.statuses()
    assert set(kept) == {"FINISHED"}
    assert len(kept) < len(undisturbed)
    resumed = qagg.sweep(*SLOW_SWEEP).rows
    assert sum(row["reused"] for row in resumed) == len(kept)
    assert numbers(resumed) == undisturbed


def test_a_dead_worker_costs_no_job(qagg, undisturbed):
    sweep = under_way(qagg, "export=out.json")
    workers_of(sweep)[0].kill()
    _, err = sweep.communicate(timeout=180)
    assert sweep.returncode == 0, err
    assert numbers(json.loads((qagg.folder / "out.json").read_text())) == undisturbed


def test_a_job_that_kills_every_worker_fails_alone(qagg):
    def has_ended():  # Meanwhile any worker that has computed for long is killed.
        with suppress(psutil.Error):
            for worker in workers_of(sweep):
                if worker.cpu_times().user > 4:
                    worker.kill()
        return sweep.poll() is not None

    qagg.sweep(*SLOW_SWEEP, "seed=0", "name=compiling")
    horizons = "simulation.horizon=1000,1e9,2000"
    sweep = qagg.start(*SLOW_SWEEP, "seed=0", horizons, "workers=2", "export=out.json")
    wait_for(has_ended)
    _, err = sweep.communicate(timeout=180)
    rows = json.loads((qagg.folder / "out.json").read_text())
    assert sweep.returncode == 1
    assert [row["status"] for row in rows] == ["finished", "failed", "finished"]
    assert "worker died" in rows[1]["error"]
    assert "worker died" in err


def test_a_full_disk_loses_no_finished_job(qagg):
    grid = ("-m", "model.jobs=range(1,61)", "workers=1")
    expected = numbers(qagg.sweep(*grid, "name=calm").rows)
    room = (qagg.folder / "runs/mlflow.db").stat().st_size + 200_000

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    sweep = qagg.start(*grid, preexec_fn=limit_file_size)
    _, err = sweep.communicate(timeout=180)
    assert (sweep.returncode, "Traceback" in err) == (1, False), err
    assert set(qagg.statuses()) == {"FINISHED"}
    assert 60 < len(qagg.statuses()) < 120
    resumed = qagg.sweep(*grid).rows
    assert all(row["reused"] and row["run_id"] for row in resumed)
    assert numbers(resumed) == expected
    assert len(qagg.statuses()) == 120


def test_eight_sweeps_start_at_once_on_a_store_whose_creation_was_killed(qagg):
    doomed = qagg.start("output=new")
    wait_for(lambda: list(qagg.folder.glob("new/.creating-*/mlflow.db")))
    os.killpg(doomed.pid, signal.SIGKILL)
    sweeps = [
        qagg.start("-m", "case=a,b", f"seed={n}", f"name=n{n % 3}", "output=new", "workers=1")
        for n in range(8)
    ]
    complaints = [sweep.communicate(timeout=300)[1] for sweep in sweeps]
    assert [sweep.returncode for sweep in sweeps] == [0] * 8, complaints
    client = qagg.client("new")
    everywhere = [experiment.experiment_id for experiment in client.search_experiments()]
    assert [run.info.status for run in client.search_runs(everywhere)] == ["FINISHED"] * 16
