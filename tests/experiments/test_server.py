"""A real MLflow server on loopback, as a team would run one."""

import os
import signal

from mlflow import MlflowClient

from qagg.experiments.tracking import ui
from tests.driver import SLOW_SWEEP, free_port, numbers, wait_for


def start_server(qagg, port):
    log = qagg.folder / "server.log"
    with log.open("w") as output:
        server = qagg.start(
            *("server", "--host", "127.0.0.1", "--port", port, "--workers", 1),
            *("--backend-store-uri", "sqlite:///team/mlflow.db"),
            *("--artifacts-destination", "team/artifacts"),
            module="mlflow",
            env=ui.server_environment(),
            stdout=output,
            stderr=output,
        )
    ui.wait_until_up(server, port, log)
    return server


def test_a_server_that_goes_down_loses_nothing(qagg, monkeypatch):
    expected = numbers(qagg.sweep(*SLOW_SWEEP).rows)
    (qagg.folder / "runs").rename(qagg.folder / "team")
    earlier = len(qagg.statuses("team"))
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    server = start_server(qagg, port)
    client = MlflowClient(address)
    client.delete_experiment(client.get_experiment_by_name("slow").experiment_id)

    sweep = qagg.start(*SLOW_SWEEP, "workers=1")
    # A run that is still open when the server dies must be closed by the next sweep.
    wait_for(lambda: "RUNNING" in qagg.statuses("team")[earlier:] or sweep.poll() is not None)
    os.killpg(server.pid, signal.SIGKILL)
    _, err = sweep.communicate(timeout=180)
    assert (sweep.returncode, "Traceback" in err) == (1, False), err
    assert f"The MLflow server at {address} failed" in err
    refused = qagg(*SLOW_SWEEP)
    assert (refused.status, "no MLflow server answers" in refused.err) == (2, True)

    start_server(qagg, port)
    resumed = qagg.sweep(*SLOW_SWEEP)
    assert numbers(resumed.rows) == expected
    assert all(row["reused"] for row in resumed.rows)
    assert f"{address}/#/experiments/" in resumed.out
    assert "RUNNING" not in qagg.statuses("team")
    for row in resumed.rows:
        metrics = client.get_run(row["run_id"]).data.metrics
        assert metrics["population.queue2"] == row["population.queue2"]
    assert qagg("report", "slow", "export=report.csv").status == 0
    assert len((qagg.folder / "report.csv").read_text().splitlines()) == 1 + len(expected)
    assert not (qagg.folder / "runs/mlflow.db").exists()
