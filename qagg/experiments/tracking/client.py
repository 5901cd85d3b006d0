"""A server, or a database that is not qagg's own, reached through MLflow's client."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from qagg.errors import InputError
from qagg.experiments import passwords
from qagg.experiments.tracking.address import Address
from qagg.experiments.tracking.artifacts import SERVED, USE_THE_SERVER, local_folder
from qagg.experiments.tracking.calls import Caller, CallError, RefusedError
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
    format_tag,
    retired_name,
)
from qagg.experiments.tracking.transfers import RunFiles
from qagg.experiments.tracking.ui import address_of

# A run takes seconds to write, so one that is open for this long has lost its writer.
_ABANDONED_SECONDS = 3600
# What MLflow takes in one request.
_METRICS_A_BATCH, _PARAMS_A_BATCH = 900, 100
_ALL_STAGES = 3
_LOG_IN = (
    "Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, "
    "for a user who may read and edit the experiment."
)


class ClientStore(Store):
    """The store at `address`. `near` is the folder of its database, if that is a file."""

    def __init__(self, address: Address, output: Path, near: Path | None = None) -> None:
        self._source, self._near = address, near or output
        self._locations: dict[str, str] = {}
        self.folder = output
        if address.is_http:
            self.address, self.backend = passwords.without_login(address.uri), None
            self._call = Caller(address, f"The MLflow server at {self.address}")
        else:
            remote = address.scheme.startswith("databricks")
            self.address = str(address) if remote else address_of(output)
            self.backend = None if remote else address.uri
            self._call = Caller(address, f"The store {address}")
        try:
            self._client = self._call(_connected, address.uri)
        except CallError as error:
            raise self._refusal(error) from None

    def experiments(self) -> list[Experiment]:
        return [_experiment(found) for found in self._all_pages(self._client.search_experiments)]

    def experiment(self, name: str) -> str:
        try:
            found = self._active_experiment(name)
            if self.backend and found.artifact_location.startswith(SERVED):
                rule = "is an experiment whose files an MLflow server keeps"
                raise InputError("name", rule, f"{USE_THE_SERVER} Or choose another.", name)
            # This also shows, before any job starts, whether the user may write.
            self.tag_experiment(found.experiment_id, format_tag(found.tags))
        except RefusedError as error:
            raise self._refusal(error) if error.status in (401, 403) else error from None
        still_open = f"tags.`{JOB_TAG}` LIKE '%' AND attributes.status = 'RUNNING'"
        for run in self._all_pages(self._client.search_runs, [found.experiment_id], still_open):
            if _is_abandoned(run):
                self._call(self._client.set_terminated, run.info.run_id, "KILLED")
        return found.experiment_id

    def tag_experiment(self, experiment: str, tags: Mapping[str, str]) -> None:
        for key, value in tags.items():
            self._call(self._client.set_experiment_tag, experiment, key, value)

    def runs(self, experiment: str) -> list[RunEntry]:
        found = self._runs_with(experiment, JOB_TAG)
        self._locations |= {run.info.run_id: run.info.artifact_uri for run in found}
        return [_entry(run) for run in sorted(found, key=lambda run: run.info.end_time or 0)]

    def log(self, experiment: str, runs: Sequence[Run]) -> Iterator[str]:
        return (self._logged(experiment, run) for run in runs)

    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        before = {run.info.run_id: run.data.tags[tag] for run in self._runs_with(experiment, tag)}
        for run_id in before.keys() - values.keys():
            with suppress(RefusedError):  # A try whose answer was lost has deleted it.
                self._call(self._client.delete_tag, run_id, tag)
        for run_id, value in values.items() - before.items():
            self._call(self._client.set_tag, run_id, tag, value, synchronous=True)

    def amend(self, run_id: str, metrics: Mapping[str, float], tags: Mapping[str, str]) -> None:
        from mlflow.entities import Metric, RunTag

        now = time.time_ns() // 1_000_000
        points = [Metric(key, value, now, 0) for key, value in metrics.items()]
        texts = [RunTag(*item) for item in tags.items()]
        self._call(self._client.log_batch, run_id, points, tags=texts, synchronous=True)

    def attach(self, run_id: str, artifacts: Artifacts) -> None:
        self._files(run_id).write(artifacts)

    def artifact(self, run_id: str, name: str) -> bytes | None:
        return self._files(run_id).read(name)

    def _files(self, run_id: str) -> RunFiles:
        location = self._locations.get(run_id)
        location = location or self._call(self._client.get_run, run_id).info.artifact_uri
        if self.backend and location.startswith(SERVED):
            location = local_folder(location, self._near).as_uri()
        return RunFiles(location, self._source.uri, self._call)

    def _logged(self, experiment: str, run: Run) -> str:
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".logging.lock"):
            creations: list[Run] = []
            info = self._call(self._found_or_created, experiment, run, creations).info
            self._locations[info.run_id] = info.artifact_uri
            if info.status not in ("FINISHED", "FAILED"):
                self._fill(info, run)
            if len(creations) > 1:  # A request that was given up may have been carried out late.
                for other in self._call(self._attempts_at, experiment, run):
                    if other.info.run_id != info.run_id and not other.data.params:
                        self._call(self._client.delete_run, other.info.run_id)
        return info.run_id

    def _found_or_created(self, experiment: str, run: Run, creations: list[Run]) -> Any:
        """The run to write to. A request to create one may take effect in spite of an error."""
        if attempts := self._attempts_at(experiment, run):
            return max(attempts, key=lambda attempt: attempt.info.status == "FINISHED")
        creations.append(run)
        began = time.time_ns() // 1_000_000 - round(1000 * run.seconds)
        return self._client.create_run(experiment, began, dict(run.tags), run.name)

    def _attempts_at(self, experiment: str, run: Run) -> list[Any]:
        found = self._client.search_runs([experiment], f"tags.`{JOB_TAG}` = '{run.tags[JOB_TAG]}'")
        return [
            attempt
            for attempt in found
            if attempt.info.run_id not in run.earlier
            and (run.failed or attempt.info.status != "FAILED")
        ]

    def _fill(self, info: Any, run: Run) -> None:
        """Write all of a run, and then end it. MLflow keeps what is written twice only once."""
        from mlflow.entities import Metric, Param

        ended = info.start_time + round(1000 * run.seconds)
        params = [Param(*item) for item in run.params.items()]
        metrics = [
            Metric(key, value, ended, step)
            for key, values in run.metrics.items()
            for step, value in enumerate(values)
        ]
        while metrics or params:
            batch = metrics[:_METRICS_A_BATCH], params[:_PARAMS_A_BATCH]
            self._call(self._client.log_batch, info.run_id, *batch, synchronous=True)
            del metrics[:_METRICS_A_BATCH], params[:_PARAMS_A_BATCH]
        self.attach(info.run_id, run.artifacts)
        self._call(self._client.set_terminated, info.run_id, "FAILED" if run.failed else "FINISHED")

    def _active_experiment(self, name: str) -> Any:
        found = self._call(self._client.get_experiment_by_name, name)
        if found is not None and found.lifecycle_stage == "active":
            return found
        if found is not None:
            self._retire(_experiment(found))
        self._unless_done(
            lambda: self._client.create_experiment(name, tags={FORMAT_TAG: str(FORMAT_VERSION)}),
            lambda: self._client.get_experiment_by_name(name) is not None,
        )
        return self._call(self._client.get_experiment_by_name, name)

    def _retire(self, deleted: Experiment) -> None:
        """Free its name. MLflow renames only active experiments."""
        client, number = self._client, deleted.id
        runs = self._all_pages(client.search_runs, [number], "", _ALL_STAGES)
        name = retired_name(deleted, any(JOB_TAG not in run.data.tags for run in runs))

        def is_active() -> bool:
            return client.get_experiment(number).lifecycle_stage == "active"

        self._unless_done(lambda: client.restore_experiment(number), is_active)
        self._call(client.rename_experiment, number, name)
        self._unless_done(lambda: client.delete_experiment(number), lambda: not is_active())

    def _unless_done(self, step: Callable[[], object], is_done: Callable[[], bool]) -> None:
        """Take a step that is refused once it was taken, by a lost request or by another sweep."""
        try:
            self._call(step)
        except RefusedError:
            if not self._call(is_done):
                raise

    def _runs_with(self, experiment: str, tag: str) -> list[Any]:
        return self._all_pages(self._client.search_runs, [experiment], f"tags.`{tag}` LIKE '%'")

    def _all_pages(self, search: Callable[..., Any], *arguments: Any) -> list[Any]:
        page = self._call(search, *arguments)
        found = list(page)
        while page.token:
            page = self._call(search, *arguments, page_token=page.token)
            found += page
        return found

    def _refusal(self, error: CallError) -> InputError:
        """Why the store cannot be used at all."""
        if error.status in (401, 403):
            return self._source.refusal(f"the server refused the login ({error.cause})", _LOG_IN)
        remedy = "Name a running MLflow server, postgresql://USER@HOST/DATABASE or sqlite:///FILE."
        return self._source.refusal(f"cannot be used as an MLflow store ({error.cause})", remedy)


def _connected(uri: str) -> Any:
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    client.search_experiments(max_results=1)
    return client


def _experiment(found: Any) -> Experiment:
    return Experiment(found.experiment_id, found.name, found.tags)


def _entry(run: Any) -> RunEntry:
    tags = run.data.tags
    positions = {k.removeprefix(SWEEP_TAG): v for k, v in tags.items() if k.startswith(SWEEP_TAG)}
    return RunEntry(run.info.run_id, tags[JOB_TAG], run.info.run_name, run.info.status, positions)


def _is_abandoned(run: Any) -> bool:
    began = run.info.start_time / 1000 + run.data.metrics.get("seconds", 0)
    return time.time() - began > _ABANDONED_SECONDS
