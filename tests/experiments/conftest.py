import os
import shutil

import pytest

from qagg.experiments.tracking import database
from tests.experiments.driver import Driver


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """One real, empty MLflow database for all tests to copy, since making one takes seconds."""
    folder = tmp_path_factory.getbasetemp()
    path = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "empty/mlflow.db"
    database.ensure(path)
    return path


@pytest.fixture
def qagg(tmp_path, monkeypatch, capsys, empty_database):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").mkdir()
    shutil.copy(empty_database, tmp_path / "runs" / "mlflow.db")
    driver = Driver(tmp_path, capsys)
    yield driver
    driver.end_processes()
