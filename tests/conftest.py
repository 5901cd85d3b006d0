import csv
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from qagg.experiments.tracking import database
from tests.driver import Driver

os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", MLFLOW_MODEL_CATALOG_URI="")
os.environ.pop("MLFLOW_TRACKING_URI", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_file():
    """Finds a file of outside material that the repository may not hold."""

    def find(relative):
        if not (SHARED / relative).is_file():
            pytest.skip(f"{relative} is outside material, and no shared folder beside us has it")
        return SHARED / relative

    return find


@pytest.fixture(scope="session")
def published():
    """Reads a paper's table from tests/published as a list of rows."""

    def read(name):
        with (Path(__file__).parent / "published" / f"{name}.csv").open() as lines:
            return list(csv.DictReader(lines))

    return read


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
