"""A real PostgreSQL on loopback, in a temporary folder."""

from importlib.util import find_spec

import pytest
from mlflow import MlflowClient

from tests.driver import free_port
from tests.experiments.tracking import stores
from tests.experiments.tracking.stores import PASSWORD

pytestmark = pytest.mark.skipif(
    not (stores.postgres_programs() and find_spec("psycopg2")),
    reason="needs PostgreSQL's server (initdb) and psycopg2",
)


@pytest.fixture(scope="module")
def port():
    with stores.postgres() as port:
        yield port


def address(port, database="postgres", login=f"team:{PASSWORD}"):
    return f"postgresql+psycopg2://{login}@127.0.0.1:{port}/{database}"


def execute(uri, statement):
    from sqlalchemy import NullPool, create_engine, text

    with create_engine(uri, poolclass=NullPool, isolation_level="AUTOCOMMIT").connect() as database:
        database.execute(text(statement))


def test_sweeps_and_reports_share_it_with_someone_elses_work(qagg, port, monkeypatch):
    uri = address(port)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.replace("+psycopg2", ""))
    assert "holds no store" in qagg.refusal("report", "thesis")
    assert not stores.all_rows(uri)
    finished = [qagg.sweep("name=first")]
    client = MlflowClient(uri, uri)
    stores.add_own_work(client, "thesis", qagg.folder)
    theirs = stores.all_rows(uri)

    finished += [qagg.sweep("-m", f"case=range({jobs})", "name=thesis") for jobs in (2, 3)]
    assert [row["reused"] for row in finished[-1].rows] == [True, True, False]
    stores.assert_whole(client, "thesis", finished[-1].rows)
    after = stores.all_rows(uri)
    finished.append(qagg("report", "thesis", "export=report.csv"))
    assert len((qagg.folder / "report.csv").read_text().splitlines()) == 1 + 3
    assert theirs < after == stores.all_rows(uri)
    assert PASSWORD not in repr(after)
    stores.assert_no_password(qagg.folder, *finished)
    assert not qagg.statuses()


def test_a_database_that_cannot_be_used_gets_one_message(qagg, port, monkeypatch):
    execute(address(port), "CREATE DATABASE shop")
    execute(address(port, "shop"), "CREATE TABLE orders (id int)")
    for uri, message in {
        address(port, login=f"other:{PASSWORD}"): "refused the login",
        address(port, login=f"team:x@{PASSWORD}"): "write @ as %40",
        address(port, login="other") + f"?password={PASSWORD}": "refused the login",
        address(port, "absent"): 'database "absent" does not exist',
        address(port, "shop"): "tables that are not MLflow's",
        address(free_port()): "Start or create it",
    }.items():
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        refusal = qagg.refusal("seed=1")
        assert (message in refusal, PASSWORD in refusal, refusal.count("\n")) == (True, False, 1)
