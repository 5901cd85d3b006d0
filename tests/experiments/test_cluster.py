"""A real Dask scheduler and two workers, on loopback."""

import json
import subprocess

import pytest

from qagg.experiments import shipped
from tests.driver import SLOW_SWEEP, free_port, numbers, wait_for

distributed = pytest.importorskip("distributed")


def start_cluster(qagg):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    far = qagg.folder / "far"
    far.mkdir()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": far}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    qagg.start("scheduler", "--port", port, *local, module="dask", **quiet)
    single = ("--nthreads", 1, "--no-nanny")
    workers = [qagg.start("worker", address, *single, *local, module="dask", **quiet) for _ in "ab"]
    with distributed.Client(address, timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
    return address, workers


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(qagg):
    address, workers = start_cluster(qagg)
    sweep = qagg.start(*SLOW_SWEEP, f"cluster={address}", "export=out.json")
    wait_for(lambda: len(qagg.statuses()) >= 2 or sweep.poll() is not None)
    workers[0].kill()
    assert len(qagg.statuses()) < 12
    _, err = sweep.communicate(timeout=180)
    assert sweep.returncode == 0, err
    there = json.loads((qagg.folder / "out.json").read_text())
    assert numbers(there) == numbers(qagg.sweep(*SLOW_SWEEP, "rerun=true").rows)

    log = ("model=log", f"model.file={shipped.EXAMPLES / 'requests.csv'}", "aggregate=none")
    there = qagg.sweep(*log, f"cluster={address}").rows
    assert numbers(there) == numbers(qagg.sweep(*log, "rerun=true").rows)
    assert not list((qagg.folder / "far").rglob("mlflow.db"))


def test_a_worker_needs_no_shared_disk(qagg):
    from qagg.experiments.config.plan import plans
    from qagg.experiments.running.tasks import JOB, Task, perform

    log = qagg.write("log.csv", (shipped.EXAMPLES / "requests.csv").read_bytes())
    (plan,) = plans(["model=log", "model.file=log.csv", "aggregate=none"], multirun=False)
    task = Task(JOB, "id", plan.jobs[0].job, files={str(log): log.read_bytes()})
    log.unlink()
    assert perform(task).result.results["population"] > 0


def test_a_worker_with_other_code_refuses_the_job():
    from qagg.experiments.config.plan import plans
    from qagg.experiments.running.tasks import JOB, Task, perform

    (plan,) = plans([], multirun=False)
    assert "another version" in perform(Task(JOB, "id", plan.jobs[0].job, code="other")).error


def test_a_missing_scheduler_is_named(qagg):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"cluster={address}: no Dask scheduler" in qagg.refusal(f"cluster={address}")
