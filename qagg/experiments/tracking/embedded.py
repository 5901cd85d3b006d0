"""The embedded store: an SQLite database that qagg created, with artifacts in a folder beside it.

MLflow creates the tables, but runs are written here in SQL. That puts each run in one transaction,
so none is ever half-written or left RUNNING, and spares every command the import of MLflow.
"""

import getpass
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from qagg.experiments import files
from qagg.experiments.tracking.address import Address
from qagg.experiments.tracking.artifacts import local_folder
from qagg.experiments.tracking.database import revision_of
from qagg.experiments.tracking.store import (
    FORMAT_TAG,
    FORMAT_VERSION,
    JOB_TAG,
    SWEEP_TAG,
    Artifacts,
    Experiment,
    Run,
    RunEntry,
    Store,
    StoreError,
    UnavailableError,
    format_tag,
    retired_name,
)
from qagg.experiments.tracking.ui import address_of

BUSY_SECONDS = 120
_CACHE_KIB = 32_000
_LAST_ROW = "SELECT IFNULL(MAX(rowid), 0) FROM runs"


class EmbeddedStore(Store):
    """The store in the file `database`. Opening it for `writing` mends its paths after a move."""

    def __init__(self, database: Path, writing: bool, timeout: float = BUSY_SECONDS) -> None:
        self.database, self.folder = database, database.parent
        self.artifacts = self.folder / "artifacts"
        self.address, self.backend = address_of(self.folder), Address.of_file(database).uri
        self._places: dict[str, tuple[str, str]] = {}  # each run's experiment and location
        self._alongside: dict[tuple[str, str], str] = {}  # what other sweeps finished meanwhile
        with explained(database):
            self._db = sqlite3.connect(database, timeout=timeout, isolation_level=None)
            self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            (self._last_row,) = self._db.execute(_LAST_ROW).fetchone()
            self.revision = revision_of(self._db)
            if writing:
                self._mend_paths()
            else:
                self._db.execute("PRAGMA query_only = true")

    def experiments(self) -> list[Experiment]:
        query = "SELECT experiment_id, name FROM experiments WHERE lifecycle_stage = 'active'"
        with explained(self.database):
            found = self._db.execute(query).fetchall()
            return [Experiment(str(number), name, self._tags(number)) for number, name in found]

    def experiment(self, name: str) -> str:
        query = "SELECT experiment_id, lifecycle_stage FROM experiments WHERE name = ?"
        with self._transaction() as db:
            number, stage = db.execute(query, (name,)).fetchone() or (0, None)
            if stage == "deleted":
                self._retire(Experiment(str(number), name, self._tags(number)))
            if stage != "active":
                number = self._create_experiment(name)
            self._put_experiment_tags(str(number), format_tag(self._tags(number)))
        return str(number)

    def tag_experiment(self, experiment: str, tags: Mapping[str, str]) -> None:
        with self._transaction():
            self._put_experiment_tags(experiment, tags)

    def runs(self, experiment: str) -> list[RunEntry]:
        query = """SELECT run_uuid, value, name, status, artifact_uri
            FROM runs JOIN tags USING (run_uuid)
            WHERE experiment_id = ? AND lifecycle_stage = 'active' AND key = ?
            ORDER BY end_time, runs.rowid"""
        marks = """SELECT run_uuid, key, value FROM runs JOIN tags USING (run_uuid)
            WHERE experiment_id = ? AND key GLOB ?"""
        with explained(self.database):
            found = self._db.execute(query, (experiment, JOB_TAG)).fetchall()
            positions: dict[str, dict[str, str]] = {}
            for run_id, tag, position in self._db.execute(marks, (experiment, f"{SWEEP_TAG}*")):
                positions.setdefault(run_id, {})[tag.removeprefix(SWEEP_TAG)] = position
        self._places |= {row[0]: (experiment, row[4]) for row in found}
        return [
            RunEntry(run, job, name, status, positions.get(run, {}))
            for run, job, name, status, _ in found
        ]

    def log(self, experiment: str, runs: Sequence[Run]) -> Iterator[str]:
        new = {_new_id(): run for run in runs}
        try:
            with explained(self.database):  # Nothing points to these until the transaction commits.
                for run_id, run in new.items():
                    _write_files(self._beside(experiment, run_id), run.artifacts)
            with self._transaction() as db:
                self._notice_other_sweeps()
                ids = [self._insert(experiment, *entry) for entry in new.items()]
                (last_row,) = db.execute(_LAST_ROW).fetchone()
        except StoreError:  # The disk may be full, and the results need room to wait in.
            for run_id in new:
                shutil.rmtree(self._beside(experiment, run_id).parent, ignore_errors=True)
            raise
        self._last_row = last_row
        yield from ids

    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        clear = """DELETE FROM tags WHERE key = ?
            AND run_uuid IN (SELECT run_uuid FROM runs WHERE experiment_id = ?)"""
        with self._transaction() as db:
            db.execute(clear, (tag, experiment))
            rows = [(tag, value, run_id) for run_id, value in values.items()]
            db.executemany("INSERT INTO tags (key, value, run_uuid) VALUES (?, ?, ?)", rows)

    def amend(self, run_id: str, metrics: Mapping[str, float], tags: Mapping[str, str]) -> None:
        points = [(key, value, _now(), run_id) for key, value in metrics.items()]
        columns = "(key, value, timestamp, run_uuid, step, is_nan) VALUES (?,?,?,?,0,0)"
        with self._transaction() as db:
            earlier = [(key, run_id) for key in metrics]
            db.executemany("DELETE FROM metrics WHERE key = ? AND run_uuid = ?", earlier)
            for table in ("metrics", "latest_metrics"):
                db.executemany(f"INSERT OR REPLACE INTO {table} {columns}", points)
            rows = [(key, value, run_id) for key, value in tags.items()]
            db.executemany(
                "INSERT OR REPLACE INTO tags (key, value, run_uuid) VALUES (?,?,?)", rows
            )

    def attach(self, run_id: str, artifacts: Artifacts) -> None:
        with explained(self.database):
            for name, content in artifacts.items():
                files.write(self._folder(run_id) / name, content)

    def artifact(self, run_id: str, name: str) -> bytes | None:
        with explained(self.database), suppress(FileNotFoundError):
            return (self._folder(run_id) / name).read_bytes()
        return None

    def _beside(self, experiment: str, run_id: str) -> Path:
        return self.artifacts / experiment / files.slug(run_id) / "artifacts"

    def _folder(self, run_id: str) -> Path:
        """A run's files: beside the database, wherever that has moved, unless a server chose."""
        query = "SELECT experiment_id, artifact_uri FROM runs WHERE run_uuid = ?"
        place = self._places.get(run_id) or self._db.execute(query, (run_id,)).fetchone()
        experiment, location = place or ("none", "")
        beside = self._beside(str(experiment), run_id)
        return beside if beside.is_dir() or not location else local_folder(location, self.folder)

    def _notice_other_sweeps(self) -> None:
        query = """SELECT experiment_id, value, run_uuid FROM runs CROSS JOIN tags USING (run_uuid)
            WHERE runs.rowid > ? AND key = ? AND status = 'FINISHED'"""
        for number, job_id, run_id in self._db.execute(query, (self._last_row, JOB_TAG)):
            self._alongside[str(number), job_id] = run_id

    def _insert(self, experiment: str, run_id: str, run: Run) -> str:
        """The run's id, or that of the run with which another sweep has just finished its job."""
        folder, now = self._beside(experiment, run_id), _now()
        twin = self._alongside.get((experiment, run.tags[JOB_TAG]))
        if twin and twin not in run.earlier:
            shutil.rmtree(folder.parent)
            return twin
        self._db.execute(
            """INSERT INTO runs (run_uuid, name, source_type, source_name, entry_point_name,
                user_id, status, start_time, end_time, source_version, lifecycle_stage,
                artifact_uri, experiment_id)
            VALUES (?, ?, 'LOCAL', '', '', ?, ?, ?, ?, '', 'active', ?, ?)""",
            (
                *(run_id, run.name, _user(), "FAILED" if run.failed else "FINISHED"),
                *(now - round(1000 * run.seconds), now, folder.as_uri(), experiment),
            ),
        )
        self._put_values(run_id, run, now)
        return run_id

    def _retire(self, deleted: Experiment) -> None:
        others = """SELECT 1 FROM runs WHERE experiment_id = ?
            AND run_uuid NOT IN (SELECT run_uuid FROM tags WHERE key = ?)"""
        name = retired_name(
            deleted, bool(self._db.execute(others, (deleted.id, JOB_TAG)).fetchone())
        )
        self._db.execute(
            "UPDATE experiments SET name = ? WHERE experiment_id = ?", (name, deleted.id)
        )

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
        self._put_experiment_tags(str(number), {FORMAT_TAG: str(FORMAT_VERSION)})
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
        # Only what qagg created, and only where it chose the place.
        experiments = """SELECT experiment_id, artifact_location FROM experiments
            WHERE artifact_location LIKE '%/.creating-%'
            OR artifact_location LIKE 'file:%/artifacts/' || experiment_id AND (experiment_id = 0
                OR experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?))"""
        runs = """SELECT experiment_id, run_uuid FROM runs JOIN tags USING (run_uuid)
            WHERE key = ? AND instr(artifact_uri, ?) != 1
            AND artifact_uri LIKE 'file:%/artifacts/' || experiment_id || '/' || run_uuid || '/%'"""
        root = f"{self.artifacts.as_uri()}/"
        moved_experiments = [
            (f"{root}{number}", number)
            for number, location in self._db.execute(experiments, (FORMAT_TAG,))
            if location != f"{root}{number}"
        ]
        moved_runs = [
            (folder.as_uri(), run_id)
            for number, run_id in self._db.execute(runs, (JOB_TAG, root))
            if (folder := self._beside(str(number), run_id)).is_dir()
        ]
        if moved_experiments or moved_runs:
            with self._transaction() as db:
                move = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
                db.executemany(move, moved_experiments)
                db.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved_runs)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with explained(self.database), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield self._db


@contextmanager
def explained(database: Path) -> Iterator[None]:
    """Raise StoreError for whatever goes wrong with the file."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        kind = UnavailableError if busy else StoreError
        raise kind(f"The store {database} cannot be used: {cause}.") from None


def _write_files(folder: Path, artifacts: Artifacts) -> None:
    folder.mkdir(parents=True)
    for name, content in artifacts.items():
        data = content.encode(errors="replace") if isinstance(content, str) else content
        (folder / name).write_bytes(data)


def _new_id() -> str:
    """Ids that rise with time keep a batch's rows on few pages of MLflow's indexes."""
    return f"{time.time_ns():016x}{secrets.token_hex(8)}"


def _now() -> int:
    return time.time_ns() // 1_000_000


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run as a user that has no name.
        return "unknown"
