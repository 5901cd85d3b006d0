"""A real Dask scheduler and its workers, on loopback."""

import json
import signal
import subprocess

import pytest

from qagg.experiments import shipped
from tests.driver import SLOW_SWEEP, free_port, numbers, wait_for

distributed = pytest.importorskip("distributed")


LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def start_dask(qagg, *arguments):
    """In a folder apart, as on another machine."""
    (far := qagg.folder / "far").mkdir(exist_ok=True)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": far}
    return qagg.start(*arguments, *LOCAL, module="dask", **quiet)


def start_worker(qagg, address):
    return start_dask(qagg, "worker", address, "--nthreads", 1, "--no-nanny")


def test_workers_come_and_go_and_at_last_the_scheduler_dies(qagg):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler = start_dask(qagg, "scheduler", "--port", port)
    with distributed.Client(address, timeout=120) as client:
        sweep = qagg.start(*SLOW_SWEEP, f"cluster={address}", "export=out.json")
        assert "has no workers yet. Waiting for one" in sweep.stderr.readline()
        first = start_worker(qagg, address)
        wait_for(lambda: qagg.statuses() or sweep.poll() is not None)
        assert any(client.processing().values()), "a lone worker must get the jobs"
        first.send_signal(signal.SIGSTOP)  # Only a worker that joins later can finish the sweep.
        start_worker(qagg, address)
        client.wait_for_workers(2, timeout=120)
    first.kill()
    assert len(qagg.statuses()) < 12
    _, err = sweep.communicate(timeout=180)
    assert sweep.returncode == 0, err
    there = json.loads((qagg.folder / "out.json").read_text())
    assert numbers(there) == numbers(qagg.sweep(*SLOW_SWEEP, "rerun=true").rows)

    log = ("model=log", f"model.file={shipped.EXAMPLES / 'requests.csv'}", "aggregate=none")
    there = qagg.sweep(*log, f"cluster={address}").rows
    assert numbers(there) == numbers(qagg.sweep(*log, "rerun=true").rows)
    assert not list((qagg.folder / "far").rglob("mlflow.db"))

    before = len(qagg.statuses())
    sweep = qagg.start(*SLOW_SWEEP, f"cluster={address}", "rerun=true")
    wait_for(lambda: len(qagg.statuses()) > before or sweep.poll() is not None)
    scheduler.kill()
    _, err = sweep.communicate(timeout=180)
    (message,) = [line for line in err.splitlines() if not line.startswith("jobs: ")]
    assert (sweep.returncode, f"scheduler at {address} broke" in message) == (1, True)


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
