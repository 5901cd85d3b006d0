"""Creating MLflow's SQLite database safely, and checking that this MLflow can read it."""

import os
import shutil
import sqlite3
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

from qagg.experiments.tracking.store import QUIET, StoreError

_CREATE = (
    "import os; from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore; "
    "SqlAlchemyStore('sqlite:///mlflow.db', os.getcwd()); os._exit(0)"
)


def ensure(database: Path) -> None:
    """Have MLflow create the database if it is missing.

    MLflow builds it in many steps, so that happens under a lock and in a folder apart. A kill
    half-way leaves only a draft, which the next start clears away.
    """
    if _exists(database):
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if _exists(database):
            return
        for stale in database.parent.glob(".creating-*"):
            shutil.rmtree(stale, ignore_errors=True)
        draft = database.parent / f".creating-{os.getpid()}"
        draft.mkdir()
        try:
            _create_in(draft)
            os.replace(draft / "mlflow.db", database)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def check_schema(connection: sqlite3.Connection, database: Path) -> None:
    """Refuse a database that a newer MLflow has migrated."""
    (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    spec = find_spec("mlflow")
    migrations = Path(spec.origin or "").parent if spec else Path()
    scripts = list((migrations / "store/db_migrations/versions").glob("*.py"))
    if any(script.name.startswith(revision) for script in scripts):
        return
    if not any(f'revision = "{revision}"' in script.read_text("utf-8") for script in scripts):
        raise StoreError(
            f"A newer MLflow has opened {database} and migrated it (schema {revision}), so the "
            "MLflow installed here cannot read it. Upgrade qagg, restore a copy of the store, or "
            "start a new one with output=FOLDER. `qagg ui` never migrates a store past qagg."
        )


def _exists(database: Path) -> bool:
    return database.is_file() and database.stat().st_size > 0


def _create_in(folder: Path) -> None:
    done = subprocess.run(
        [sys.executable, "-c", _CREATE],
        cwd=folder,
        env=os.environ | QUIET,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != 0:
        causes = [line for line in done.stderr.splitlines() if "Error" in line] or [
            "it was stopped"
        ]
        raise StoreError(f"MLflow could not create a store in {folder.parent}: {causes[-1]}")
