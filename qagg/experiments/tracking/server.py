"""A team's MLflow server, reached through MLflow's own client."""

import os
import socket
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock, Timeout

from qagg.errors import InputError
from qagg.experiments import files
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

_CONNECT_SECONDS = 3
# MLflow would otherwise try a dead server again for minutes.
_PATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_WRITER_TAG = "qagg.writer"
# A run takes seconds to write, so one that is open for this long has lost its writer.
_ABANDONED_SECONDS = 3600


class ServerStore(Store):
    """The store behind `uri`. `output` keeps a lock that shows this process to be alive."""

    def __init__(self, uri: str, output: Path) -> None:
        self.address = _check_reachable(uri)
        for key, value in _PATIENCE.items():
            os.environ.setdefault(key, value)
        from mlflow import MlflowClient

        self._writers, self._writer = output / ".writers", uuid.uuid4().hex
        self._alive = FileLock(self._writers / self._writer)
        self._found: dict[str, Any] = {}
        with self._explained():
            self._client = MlflowClient(uri)

    def experiments(self) -> list[Experiment]:
        with self._explained():
            found = _all_pages(self._client.search_experiments)
        return [Experiment(each.experiment_id, each.name, each.tags) for each in found]

    def experiment(self, name: str) -> str:
        from mlflow.exceptions import MlflowException

        with self._explained():
            found = self._client.get_experiment_by_name(name)
            if found is not None and found.lifecycle_stage != "active":
                self._retire(found)
            if found is None or found.lifecycle_stage != "active":
                try:
                    return self._client.create_experiment(
                        name, tags={FORMAT_TAG: str(FORMAT_VERSION)}
                    )
                except MlflowException:  # Another sweep may have just created it.
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
        check_format(found.tags)
        return found.experiment_id

    def tag_experiment(self, experiment: str, tags: Mapping[str, str]) -> None:
        with self._explained():
            for key, value in tags.items():
                self._client.set_experiment_tag(experiment, key, value)

    def runs(self, experiment: str) -> list[RunEntry]:
        with self._explained():
            found = _all_pages(self._client.search_runs, [experiment], f"tags.`{JOB_TAG}` LIKE '%'")
            for run in found:
                if run.info.status == "RUNNING" and self._is_abandoned(run):
                    self._client.set_terminated(run.info.run_id, "KILLED")
        self._found = {run.info.run_id: run for run in reversed(found)}
        return [
            RunEntry(run_id, run.data.tags[JOB_TAG], run.info.status == "FINISHED")
            for run_id, run in self._found.items()
        ]

    def log(self, experiment: str, run: Run) -> str:
        from mlflow.entities import Metric, Param

        now = time.time_ns() // 1_000_000
        metrics = [
            Metric(key, value, now, step)
            for key, values in run.metrics.items()
            for step, value in enumerate(values)
        ]
        tags = {**run.tags, _WRITER_TAG: self._writer}
        with self._explained():
            if not self._alive.is_locked:
                self._alive.acquire()
                Path(f"{self._alive.lock_file}.used").touch()
            began = now - round(1000 * run.seconds)
            run_id = self._client.create_run(experiment, began, tags, run.name).info.run_id
            self._client.log_batch(run_id, metrics, [Param(*item) for item in run.params.items()])
            self.attach(run_id, run.artifacts)
            self._client.set_terminated(run_id, "FAILED" if run.failed else "FINISHED")
        return run_id

    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        with self._explained():
            marked = _all_pages(self._client.search_runs, [experiment], f"tags.`{tag}` LIKE '%'")
            before = {run.info.run_id: run.data.tags[tag] for run in marked}
            for run_id in before.keys() - values.keys():
                self._client.delete_tag(run_id, tag)
            for run_id, value in values.items() - before.items():
                self._client.set_tag(run_id, tag, value)

    def attach(self, run_id: str, artifacts: Artifacts) -> None:
        with self._explained(), tempfile.TemporaryDirectory() as folder:
            for name, content in artifacts.items():
                files.write(Path(folder, name), content)
            self._client.log_artifacts(run_id, folder)

    def artifact(self, run_id: str, name: str) -> bytes | None:
        from mlflow.exceptions import MlflowException

        with self._explained(), tempfile.TemporaryDirectory() as folder:
            with suppress(MlflowException, OSError):
                return Path(self._client.download_artifacts(run_id, name, folder)).read_bytes()
            # The file is gone only if the server is still there.
            self._client.search_experiments(max_results=1)
        return None

    def _retire(self, deleted: Any) -> None:
        """MLflow renames only active experiments."""
        number = deleted.experiment_id
        self._client.restore_experiment(number)
        self._client.rename_experiment(number, retired_name(deleted.name, number))
        self._client.delete_experiment(number)

    def _is_abandoned(self, run: Any) -> bool:
        lock = self._writers / files.slug(run.data.tags.get(_WRITER_TAG, "none"))
        if not Path(f"{lock}.used").exists():  # It was written from another folder or machine.
            began = run.info.start_time / 1000 + run.data.metrics.get("seconds", 0)
            return time.time() - began > _ABANDONED_SECONDS
        with suppress(Timeout), FileLock(lock, timeout=0):
            return True
        return False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from mlflow.exceptions import MlflowException

        try:
            yield
        except (MlflowException, OSError) as error:
            cause = str(error).splitlines()[0].replace(os.environ["MLFLOW_TRACKING_URI"], "")
            raise StoreError(f"The MLflow server at {self.address} failed: {cause:.300}") from None


def _check_reachable(uri: str) -> str:
    """The server's address without any password, if something listens there."""
    key, parts = "MLFLOW_TRACKING_URI", urlsplit(uri)
    remedy = f"Start the server, or unset {key} to use the embedded store."
    shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
    if parts.scheme not in ("http", "https"):
        remedy = "Use http://host:port, https://host or sqlite:///path."
        raise InputError(key, "is not an MLflow server or an SQLite store", remedy, shown)
    try:
        if parts.scheme not in getproxies():
            port = parts.port or (443 if parts.scheme == "https" else 80)
            socket.create_connection((parts.hostname, port), _CONNECT_SECONDS).close()
    except (OSError, ValueError):
        raise InputError(key, "no MLflow server answers there", remedy, shown) from None
    return shown


def _all_pages(search: Any, *arguments: Any) -> list[Any]:
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found
