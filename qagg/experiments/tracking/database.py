"""Creating MLflow's database safely, and telling an SQLite store that qagg created from others."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from qagg.experiments.tracking.address import Address
from qagg.experiments.tracking.store import JOB_TAG, QUIET, StoreError

# SQLite's header has room for the program that a file belongs to.
_APPLICATION_ID = int.from_bytes(b"qagg")
# The address comes through the environment, where other users cannot read its password.
_CREATE = (
    "import os; from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore; "
    "SqlAlchemyStore(os.environ['MLFLOW_TRACKING_URI'], os.path.abspath('mlruns')); os._exit(0)"
)


def ensure(database: Path) -> None:
    """Have MLflow create the database if it is missing.

    MLflow builds it in many steps, so that happens under a lock and in a folder apart. A kill
    half-way leaves only a draft, which the next start clears away.
    """
    if exists(database):
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(_lock_of(database)):
        if exists(database):
            return
        for stale in database.parent.glob(".creating-*"):
            shutil.rmtree(stale, ignore_errors=True)
        draft = database.parent / f".creating-{os.getpid()}"
        draft.mkdir()
        try:
            create_tables(Address("sqlite:///mlflow.db"), draft)
            with closing(sqlite3.connect(draft / "mlflow.db")) as connection:
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            os.replace(draft / "mlflow.db", database)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def exists(database: Path) -> bool:
    return database.is_file() and database.stat().st_size > 0


def create_tables(address: Address, folder: Path) -> None:
    """Have MLflow fill an empty database, in a process of its own since that resets logging."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CREATE],
        cwd=folder,
        env=os.environ | QUIET | {"MLFLOW_TRACKING_URI": address.uri},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != 0:
        causes = [line for line in done.stderr.splitlines() if "Error" in line]
        cause = address.cause(causes[-1]) if causes else "it was stopped"
        raise StoreError(f"MLflow could not create a store at {address}: {cause}.")


def revision_of(connection: sqlite3.Connection) -> str | None:
    """The database's schema, or None if it states none."""
    table = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
    if not connection.execute(table).fetchone():
        return None
    return (connection.execute("SELECT version_num FROM alembic_version").fetchone() or [None])[0]


def is_own(connection: sqlite3.Connection, database: Path) -> bool:
    """Whether qagg created this database."""
    if connection.execute("PRAGMA application_id").fetchone() == (_APPLICATION_ID,):
        return True
    try:
        return _is_from_first_release(connection, database)
    except sqlite3.OperationalError:  # It lacks MLflow's tables.
        return False


def _is_from_first_release(connection: sqlite3.Connection, database: Path) -> bool:
    """Version 0.1 left the header blank, but put the default experiment beside its own runs."""
    default = "SELECT artifact_location FROM experiments WHERE experiment_id = 0"
    location = (connection.execute(default).fetchone() or [""])[0] or ""
    if "/.creating-" in location:
        return True
    if not (location.startswith("file:") and location.endswith("/artifacts/0")):
        return False
    # MLflow's client gives every run the source type UNKNOWN.
    written = """SELECT 1 FROM runs JOIN tags USING (run_uuid)
        WHERE key = ? AND source_type = 'LOCAL' AND instr(artifact_uri, ?) = 1"""
    found = connection.execute(written, (JOB_TAG, location.removesuffix("0"))).fetchone()
    return bool(found) or _lock_of(database).exists()


def _lock_of(database: Path) -> Path:
    return database.with_name(f".{database.name}.lock")
