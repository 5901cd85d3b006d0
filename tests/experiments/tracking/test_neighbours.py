"""qagg beside other people's work, in SQLite stores of theirs and of its own."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest
from mlflow import MlflowClient

from qagg.experiments.tracking import schema
from qagg.experiments.tracking.embedded import EmbeddedStore
from qagg.experiments.tracking.opening import open_store
from tests.driver import free_port
from tests.experiments.tracking import stores
from tests.experiments.tracking.stores import PASSWORD, all_rows, assert_whole

# The tables of MLflow 2.22, made by MLflow's own migrations up to that version's last.
OLD_STORE = """
import alembic.command, sqlalchemy
from mlflow.store.db import utils
utils.InitialBase.metadata.create_all(sqlalchemy.create_engine("sqlite:///old.db"))
alembic.command.upgrade(utils._get_alembic_config("sqlite:///old.db"), "0584bdc529eb")
"""


def test_someone_elses_rows_stay_the_same(qagg, empty_database, monkeypatch):
    database = stores.plain_database(empty_database, qagg.folder / "mlflow.db")
    uri = f"sqlite:///{database}"
    client = MlflowClient(uri, uri)
    theirs = stores.add_own_work(client, "thesis", qagg.folder)
    before = all_rows(uri)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db?timeout=30")
    for _ in range(2):
        assert_whole(client, "thesis", qagg.sweep("name=thesis").rows)
    assert not isinstance(open_store(qagg.folder / "runs"), EmbeddedStore)
    swept = all_rows(uri)
    assert before < swept

    assert qagg("report", "thesis").status == 0
    server = qagg.start("ui", f"port={free_port()}")
    assert any("Ctrl-C" in line for line in server.stdout)
    qagg.end_processes()
    assert all_rows(uri) == swept
    assert [file.path for file in client.list_artifacts(theirs)] == ["notes.txt"]
    assert [path.name for path in qagg.folder.glob("*.db*")] == ["mlflow.db"]


def test_a_move_of_qaggs_own_store_mends_only_qaggs_rows(qagg):
    qagg.sweep("name=shared")
    uri = f"sqlite:///{qagg.folder}/runs/mlflow.db"
    empty = all_rows(uri)
    for name in ("shared", "thesis"):
        stores.add_own_work(MlflowClient(uri, uri), name, qagg.folder)
    theirs = all_rows(uri) - empty
    qagg.sweep("name=thesis")
    shutil.move("runs", "moved")

    unread = Path("moved/mlflow.db").read_bytes()
    assert qagg("report", "shared", "output=moved").status == 0
    assert Path("moved/mlflow.db").read_bytes() == unread
    for name in ("shared", "thesis"):
        assert_whole(qagg.client("moved"), name, qagg.sweep(f"name={name}", "output=moved").rows)
    assert theirs < all_rows(f"sqlite:///{qagg.folder}/moved/mlflow.db")


def test_someone_elses_deleted_experiment_keeps_its_name(qagg):
    client = qagg.client()
    client.delete_experiment(client.create_experiment("thesis"))
    assert "mlflow experiments restore" in qagg.refusal("name=thesis")
    assert client.get_experiment_by_name("thesis").lifecycle_stage == "deleted"


def test_a_store_of_another_schema_is_never_touched(qagg, empty_database, monkeypatch):
    subprocess.run([sys.executable, "-c", OLD_STORE], check=True, capture_output=True)
    stores.plain_database(empty_database, qagg.folder / "new.db")
    with closing(sqlite3.connect("new.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'fromthefuture'")
    with closing(sqlite3.connect("shop.db")) as database:
        database.execute("CREATE TABLE orders (id)")
    qagg.write("notes.db", "These are not the tables that you are looking for. " * 9)
    for name, message in {
        "old.db": "older MLflow",
        "new.db": "newer MLflow",
        "shop.db": "not MLflow's",
        "notes.db": "not an SQLite database",
    }.items():
        before = Path(name).read_bytes()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{name}")
        for command in (["seed=1"], ["report", "thesis"], ["ui"]):
            assert message in qagg.refusal(*command)
        assert Path(name).read_bytes() == before


def test_the_installed_mlflow_has_a_schema_that_qaggs_sql_is_tested_with():
    from mlflow.store.db.utils import _get_latest_schema_revision

    assert schema.installed() == _get_latest_schema_revision()
    assert schema.installed() in schema.TESTED


@pytest.mark.parametrize(
    "address",
    [
        "sqlite:///runs/mlflow.db?timeout=30",
        "sqlite+pysqlite:///{folder}/runs/mlflow.db",
        "sqlite:///file:runs/mlflow.db?mode=rw&uri=true",
    ],
)
def test_every_way_to_write_an_sqlite_address_names_the_same_file(qagg, monkeypatch, address):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address.format(folder=qagg.folder))
    rows = qagg.sweep("name=options", "output=out").rows
    assert_whole(qagg.client(), "options", rows)
    assert [path.name for path in qagg.folder.rglob("*mlflow.db*")] == ["mlflow.db"]


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("sqlite://", "names no file"),
        ("sqlite:///:memory:", "names no file"),
        ("sqlite:///mlflow.db?timeout=soon", "no number"),
        ("postgresql+nosuch://team:{password}@127.0.0.1:{port}/db", "unknown database driver"),
        ("postgresql+pg8000://team:{password}@127.0.0.1:{port}/db", "pip install pg8000"),
        ("postgresql://team:{password}@127.0.0.1:port/db", "not the address of a database"),
        ("postgres://team:{password}@127.0.0.1:{port}/db", "postgresql://"),
        ("http://team:a/{password}@127.0.0.1:{port}", "/ as %2F"),
        ("http://team:a {password}@127.0.0.1:{port}", "no MLflow server answers"),
        ("http://127.0.0.1:{port}/?token={password}", "no MLflow server answers"),
    ],
)
def test_a_bad_address_gets_one_message_without_its_password(qagg, monkeypatch, address, message):
    if "pg8000" in address and find_spec("pg8000"):
        pytest.skip("needs a driver that is not installed")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address.format(password=PASSWORD, port=free_port()))
    refusal = qagg.refusal("seed=1")
    assert message in refusal
    assert (PASSWORD in refusal, refusal.count("\n")) == (False, 1)


def test_a_password_on_the_command_line_is_kept_nowhere(qagg):
    cluster = f"cluster=tcp://team:{PASSWORD}@127.0.0.1:{free_port()}"
    refused = qagg(cluster)
    assert refused.status == 2
    qagg.sweep()
    reused = qagg(cluster)  # No job is left, so the scheduler is never asked.
    stores.assert_no_password(qagg.folder, refused, reused, qagg("report", "tandem"))


def test_mlflows_variables_name_the_experiment_unless_name_does(qagg, monkeypatch):
    client = qagg.client()
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "77")
    assert "MLFLOW_EXPERIMENT_ID=77" in qagg.refusal("seed=1")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", client.create_experiment("by-id"))
    assert_whole(client, "by-id", qagg.sweep().rows)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "/team/by name")
    assert_whole(client, "/team/by name", qagg.sweep().rows)
    assert_whole(client, "tandem", qagg.sweep("name=tandem").rows)
