"""The embedded store: MLflow's SQLite database, with artifacts in a folder beside it.

MLflow creates the database, but runs are written here in SQL. That makes each run one transaction,
so none is ever half-written or left RUNNING, and spares every command the import of MLflow.
"""

import getpass
import sqlite3
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.tracking import database as schema
from qagg.experiments.tracking.store import (
    FORMAT_TAG,
    FORMAT_VERSION,
    JOB_TAG,
    Artifacts,
    Experiment,
    Run,
    RunEntry,
    Store,
    StoreError,
    check_format,
    retired_name,
)
from qagg.experiments.tracking.ui import address_of

_BUSY_SECONDS = 120


class EmbeddedStore(Store):
    """The store in the file `database`. Opening it mends artifact paths after a move."""

    def __init__(self, database: Path, create: bool) -> None:
        if not (create or database.is_file()):
            remedy = "Run an experiment first, or name the store's folder with output=FOLDER."
            raise InputError("output", "holds no store", remedy, str(database.parent))
        self.database, self.artifacts = database, database.parent / "artifacts"
        self.address = address_of(database.parent)
        self._experiment_of: dict[str, str] = {}
        with self._explained():
            schema.ensure(database)
            self._db = sqlite3.connect(database, timeout=_BUSY_SECONDS, isolation_level=None)
            schema.check_schema(self._db, database)
            self._mend_paths()

    def experiments(self) -> list[Experiment]:
        query = "SELECT experiment_id, name FROM experiments WHERE lifecycle_stage = 'active'"
        with self._explained():
            found = self._db.execute(query).fetchall()
            return [Experiment(str(number), name, self._tags(number)) for number, name in found]

    def experiment(self, name: str) -> str:
        query = "SELECT experiment_id, lifecycle_stage FROM experiments WHERE name = ?"
        with self._transaction() as db:
            number, stage = db.execute(query, (name,)).fetchone() or (0, None)
            if stage == "deleted":
                rename = "UPDATE experiments SET name = ? WHERE experiment_id = ?"
                db.execute(rename, (retired_name(name, str(number)), number))
            if stage != "active":
                number = self._create_experiment(name)
            check_format(self._tags(number))
            self._put_experiment_tags(str(number), {FORMAT_TAG: str(FORMAT_VERSION)})
        return str(number)

    def tag_experiment(self, experiment: str, tags: Mapping[str, str]) -> None:
        with self._transaction():
            self._put_experiment_tags(experiment, tags)

    def runs(self, experiment: str) -> list[RunEntry]:
        query = """SELECT run_uuid, value, status = 'FINISHED' FROM runs JOIN tags USING (run_uuid)
            WHERE experiment_id = ? AND lifecycle_stage = 'active' AND key = ? ORDER BY end_time"""
        with self._explained():
            found = self._db.execute(query, (experiment, JOB_TAG)).fetchall()
        self._experiment_of |= {run_id: experiment for run_id, _, _ in found}
        return [RunEntry(run_id, job_id, bool(finished)) for run_id, job_id, finished in found]

    def log(self, experiment: str, run: Run) -> str:
        run_id, now = uuid.uuid4().hex, _now()
        self._experiment_of[run_id] = experiment
        with self._explained():  # Nothing points to these files until the transaction commits.
            self._folder(run_id).mkdir(parents=True)
            for name, content in run.artifacts.items():
                data = content.encode(errors="replace") if isinstance(content, str) else content
                (self._folder(run_id) / name).write_bytes(data)
        with self._transaction() as db:
            db.execute(
                """INSERT INTO runs (run_uuid, name, source_type, source_name, entry_point_name,
                    user_id, status, start_time, end_time, source_version, lifecycle_stage,
                    artifact_uri, experiment_id)
                VALUES (?, ?, 'LOCAL', '', '', ?, ?, ?, ?, '', 'active', ?, ?)""",
                (
                    *(run_id, run.name, _user(), "FAILED" if run.failed else "FINISHED"),
                    *(now - round(1000 * run.seconds), now),
                    *(self._folder(run_id).as_uri(), experiment),
                ),
            )
            self._put_values(run_id, run, now)
        return run_id

    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        clear = """DELETE FROM tags WHERE key = ?
            AND run_uuid IN (SELECT run_uuid FROM runs WHERE experiment_id = ?)"""
        with self._transaction() as db:
            db.execute(clear, (tag, experiment))
            rows = [(tag, value, run_id) for run_id, value in values.items()]
            db.executemany("INSERT INTO tags (key, value, run_uuid) VALUES (?, ?, ?)", rows)

    def attach(self, run_id: str, artifacts: Artifacts) -> None:
        with self._explained():
            for name, content in artifacts.items():
                files.write(self._folder(run_id) / name, content)

    def artifact(self, run_id: str, name: str) -> bytes | None:
        with self._explained(), suppress(FileNotFoundError):
            return (self._folder(run_id) / name).read_bytes()
        return None

    def _folder(self, run_id: str) -> Path:
        if run_id not in self._experiment_of:
            query = "SELECT experiment_id FROM runs WHERE run_uuid = ?"
            found = self._db.execute(query, (run_id,)).fetchone()
            self._experiment_of[run_id] = str(found[0]) if found else "none"
        return self.artifacts / self._experiment_of[run_id] / files.slug(run_id) / "artifacts"

    def _tags(self, experiment: int) -> dict[str, str]:
        query = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
        return dict(self._db.execute(query, (experiment,)))

    def _create_experiment(self, name: str) -> int:
        (number,) = self._db.execute("SELECT MAX(experiment_id) + 1 FROM experiments").fetchone()
        self._db.execute(
            """INSERT INTO experiments (experiment_id, name, artifact_location, lifecycle_stage,
                creation_time, last_update_time) VALUES (?, ?, ?, 'active', ?, ?)""",
            (number, name, (self.artifacts / str(number)).as_uri(), _now(), _now()),
        )
        return number

    def _put_experiment_tags(self, experiment: str, tags: Mapping[str, str]) -> None:
        self._db.executemany(
            "INSERT OR REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
            [(key, value, experiment) for key, value in tags.items()],
        )

    def _put_values(self, run_id: str, run: Run, now: int) -> None:
        tags = {**run.tags, "mlflow.runName": run.name}
        for table, texts in (("params", run.params), ("tags", tags)):
            rows = [(key, value, run_id) for key, value in texts.items()]
            self._db.executemany(f"INSERT INTO {table} (key, value, run_uuid) VALUES (?,?,?)", rows)
        history = [
            (key, value, now, step, run_id)
            for key, values in run.metrics.items()
            for step, value in enumerate(values)
        ]
        latest = list({point[0]: point for point in history}.values())
        for table, points in (("metrics", history), ("latest_metrics", latest)):
            columns = "key, value, timestamp, step, run_uuid, is_nan"
            self._db.executemany(f"INSERT INTO {table} ({columns}) VALUES (?,?,?,?,?,0)", points)

    def _mend_paths(self) -> None:
        """MLflow stores absolute paths, and shows no artifacts once the folder has moved."""
        query = """SELECT experiment_id, artifact_location FROM experiments
            WHERE experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?)
            OR artifact_location LIKE '%/.creating-%'"""
        for number, old in self._db.execute(query, (FORMAT_TAG,)).fetchall():
            if old == (new := (self.artifacts / str(number)).as_uri()):
                continue
            with self._transaction() as db:
                move = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
                db.execute(move, (new, number))
                db.execute(
                    """UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts'
                    WHERE experiment_id = ?""",
                    (new, number),
                )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield self._db

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"The store {self.database} cannot be used: {cause}.") from None


def _now() -> int:
    return time.time_ns() // 1_000_000


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run as a user that has no name.
        return "unknown"
