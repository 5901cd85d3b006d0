"""A real MLflow server on loopback, behind a proxy that fails chosen requests."""

import base64
import random
import shutil
import time

import pytest
from mlflow import MlflowClient

from qagg.experiments.tracking import calls
from qagg.experiments.tracking.runs import stored_key
from tests.driver import free_port, numbers
from tests.experiments.tracking import stores
from tests.experiments.tracking.stores import PASSWORD, assert_whole, runs_of


@pytest.fixture(scope="module")
def team(tmp_path_factory, empty_database):
    """The server's folder and port."""
    folder = tmp_path_factory.mktemp("team")
    stores.plain_database(empty_database, folder / "runs/mlflow.db")
    with stores.mlflow_server(folder) as port:
        yield folder, port


@pytest.fixture
def client(team):
    return MlflowClient(f"http://127.0.0.1:{team[1]}")


@pytest.fixture
def proxy(team, monkeypatch):
    with stores.Proxy(team[1]) as proxy:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", proxy.address)
        yield proxy
        proxy.shutdown()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(calls, "PATIENCE_SECONDS", 0.1)


def grid(name, jobs=2):
    """Jobs that differ in a label only, so that no time goes to plots."""
    return "-m", f"case=range({jobs})", f"name={name}"


def test_one_request_in_five_fails_and_fifty_jobs_have_fifty_whole_runs(
    qagg, proxy, client, monkeypatch
):
    monkeypatch.setattr(calls, "_FIRST_DELAY", 0.002)
    draw, failures = random.Random(0), (503, 502, 429, 500, "lost", "empty", "hang up")
    proxy.fault = lambda request: draw.choice(failures) if draw.random() < 0.2 else None
    rows = qagg.sweep(*grid("stormy", 50)).rows
    assert len(rows) == 50 < proxy.failures
    assert_whole(client, "stormy", rows)
    assert qagg("report", "stormy", "export=report.csv").status == 0
    assert len((qagg.folder / "report.csv").read_text().splitlines()) == 1 + 50


@pytest.mark.parametrize(
    ("words", "failure"),
    [
        ("experiments/create", "lost"),
        ("runs/create", "lost"),
        ("runs/create", "empty"),
        ("runs/log-batch", "empty"),
        ("runs/log-batch", "lost"),
        ("runs/log-batch", 520),
        ("/result.json", "empty"),
        ("runs/update", "empty"),
    ],
)
def test_a_failed_write_is_made_good(qagg, proxy, client, monkeypatch, words, failure):
    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "5")
    proxy.fail(words, failure)
    name = f"{words} {failure}".replace("/", " ").strip()
    (row,) = qagg.sweep(f"name='{name}'").rows
    assert proxy.failures == 1
    assert_whole(client, name, [row])
    assert len(client.get_metric_history(row["run_id"], "population.queue2")) == 1


def test_names_that_mlflow_refuses_in_a_key_are_stored_apart(qagg, proxy, client):
    network = """
    defaults: [{override /model: network}, {override /aggregate: none}]
    model:
      classes: {jobs: {jobs: 2}}
      stations: {किला: {service: {mean: 1}}, कीला: {service: {mean: 2}}}
      routing: {jobs: {किला: कीला, कीला: किला}}
    """
    (row,) = qagg.sweep(qagg.write("forts.yaml", network)).rows
    metrics = client.get_run(row["run_id"]).data.metrics
    for key in ("population.किला", "population.कीला"):
        assert metrics[stored_key(key)] == row[key]
    assert qagg("report", "forts", "export=report.csv").status == 0
    assert "population.कीला" in (qagg.folder / "report.csv").read_text()


def test_a_busy_server_is_given_ever_more_time(qagg, proxy, client):
    refused = []

    def busy(request):
        if "runs/create" in request and (not refused or time.monotonic() < refused[0] + 1.5):
            refused.append(time.monotonic())
            return 429
        return None

    proxy.fault = busy
    assert_whole(client, "busy", qagg.sweep(*grid("busy")).rows)
    assert len(refused) <= 6


@pytest.mark.parametrize("last", ["create", "log-batch", "update"])
def test_a_server_that_goes_down_loses_nothing(qagg, proxy, client, impatient, last):
    proxy.fault = lambda request: (
        "hang up" if proxy.failures else "lost" * (f"runs/{last}" in request) or None
    )
    stopped = qagg.sweep(*grid(last), status=1)
    assert f"The MLflow server at {proxy.address} failed" in stopped.err
    assert len(runs_of(client, last)) == 1
    proxy.fault = lambda request: None
    assert "Missing: 2 that the store could not take" in qagg("report", last).err
    resumed = qagg.sweep(*grid(last))
    assert all(row["reused"] for row in resumed.rows)
    assert numbers(resumed.rows) == numbers(stopped.rows)
    assert_whole(client, last, resumed.rows)
    assert not list(qagg.folder.glob("runs/unlogged/**/*.json"))


def test_a_run_that_a_killed_sweep_left_open_is_completed(qagg, proxy, client, impatient):
    proxy.fail("/result.json", 503, times=100)
    qagg.sweep("name=killed", status=1)
    assert [run.info.status for run in runs_of(client, "killed")] == ["RUNNING"]
    shutil.rmtree(qagg.folder / "runs/unlogged")
    proxy.fault = lambda request: None
    assert "never stored in full" in qagg("report", "killed").err
    assert_whole(client, "killed", qagg.sweep("name=killed").rows)


def test_results_are_logged_at_the_end_if_the_server_is_back(qagg, proxy, client, impatient):
    proxy.fail("runs/create", 503, times=3)
    assert_whole(client, "back", qagg.sweep(*grid("back")).rows)


def test_a_result_that_cannot_be_read_is_named_and_not_logged_again(qagg, proxy, client, impatient):
    rows = qagg.sweep(*grid("unreadable", 3)).rows
    lost = f"{rows[1]['run_id']}/artifacts/result.json"
    for failure in (503, "empty"):
        proxy.fail(lost, failure)
        assert qagg("report", "unreadable", "format=csv").status == 0
    proxy.fail(lost, 503, times=100)
    report = qagg("report", "unreadable", "export=report.csv")
    assert (report.status, f"Missing: case=1 (run {rows[1]['run_id']})" in report.err) == (1, True)
    assert len((qagg.folder / "report.csv").read_text().splitlines()) == 1 + 2
    assert "cannot be read: case=1." in qagg.sweep(*grid("unreadable", 3), status=1).err
    assert_whole(client, "unreadable", rows)


def test_the_servers_own_folder_is_read_without_a_change(qagg, team, proxy, monkeypatch):
    qagg.sweep(*grid("served"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    database = team[0] / "runs/mlflow.db"
    before = database.read_bytes()
    assert qagg("report", "served", f"output={database.parent}", "export=report.csv").status == 0
    assert len((qagg.folder / "report.csv").read_text().splitlines()) == 1 + 2
    assert "address of that server" in qagg.refusal(*grid("served"), f"output={database.parent}")
    assert database.read_bytes() == before
    shutil.copy(database, "runs/mlflow.db")  # Here the server's files are out of reach.
    report = qagg("report", "served")
    assert (report.status, "address of that server" in report.err) == (1, True)
    assert (qagg.folder / "runs/mlflow.db").read_bytes() == before


def test_a_deleted_experiment_frees_its_name_only_if_it_is_all_qaggs(qagg, proxy, client):
    for _ in range(2):
        proxy.fail("experiments/restore", "lost")
        assert_whole(client, "again", qagg.sweep("name=again").rows)
        number = client.get_experiment_by_name("again").experiment_id
        client.delete_experiment(number)
    client.restore_experiment(number)
    client.create_run(number)
    client.delete_experiment(number)
    assert f"restore -x {number}" in qagg.refusal("name=again")


def test_a_login_is_used_and_its_password_shows_nowhere(qagg, team, proxy, monkeypatch, impatient):
    login = base64.b64encode(f"team:{PASSWORD}".encode()).decode()
    proxy.fault = lambda request: None if login in request else 401
    monkeypatch.setenv("MLFLOW_TRACKING_URI", proxy.address.replace("//", f"//other:{PASSWORD}@"))
    refused = qagg("name=login")
    assert (refused.status, proxy.failures) == (2, 1)
    assert "refused the login" in refused.err and "MLFLOW_TRACKING_PASSWORD" in refused.err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", proxy.address.replace("//", f"//team:{PASSWORD}@"))
    finished = [qagg.sweep("name=login"), qagg("report", "login"), qagg("ui")]
    assert f"{proxy.address}/#/experiments/" in finished[0].out
    proxy.fail("/result.json", 503, times=100)
    finished.append(qagg.sweep("name=login", "seed=1", status=1))
    for folder in (qagg.folder, team[0]):
        stores.assert_no_password(folder, refused, *finished)


def test_a_user_who_may_only_read_is_told_before_any_job(qagg, proxy):
    qagg.sweep("name=theirs")
    proxy.fail("set-experiment-tag", 403)
    assert "refused the login" in qagg.refusal("name=theirs", "seed=1")


def test_an_address_without_mlflow_is_refused(qagg, proxy, monkeypatch):
    proxy.fail("", 404, times=100)
    assert "cannot be used as an MLflow store (it answered 404" in qagg.refusal("seed=1")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    assert "no MLflow server answers" in qagg.refusal("seed=1")
