"""What qagg asks of an MLflow store, embedded or on a server."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from qagg.errors import QaggError

# Set before MLflow is imported, in this process and in those that it starts.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
FORMAT_TAG, FORMAT_VERSION = "qagg.format", 1
JOB_TAG = "qagg.job"

Artifacts = Mapping[str, str | bytes]


class StoreError(QaggError):
    """The store cannot be reached, read or written."""


@dataclass(frozen=True)
class Run:
    """One whole run, ready to be written. `metrics` holds each key's values, step by step."""

    name: str
    failed: bool
    seconds: float
    params: Mapping[str, str]
    metrics: Mapping[str, list[float]]
    tags: Mapping[str, str]
    artifacts: Artifacts


@dataclass(frozen=True)
class RunEntry:
    """A run found in the store."""

    run_id: str
    job_id: str
    finished: bool


@dataclass(frozen=True)
class Experiment:
    id: str
    name: str
    tags: Mapping[str, str]


class Store(ABC):
    """An open store. Every method raises StoreError when it fails."""

    address: str  # where its UI is

    @abstractmethod
    def experiments(self) -> list[Experiment]:
        """Those that are not deleted."""

    @abstractmethod
    def experiment(self, name: str) -> str:
        """The id of the experiment, which is created if it is missing or was deleted."""

    @abstractmethod
    def tag_experiment(self, experiment: str, tags: Mapping[str, str]) -> None: ...

    @abstractmethod
    def runs(self, experiment: str) -> list[RunEntry]:
        """qagg's runs that are not deleted, oldest first."""

    @abstractmethod
    def log(self, experiment: str, run: Run) -> str:
        """Write a run and return its id. It counts as finished only once all of it is there."""

    @abstractmethod
    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        """Give these runs, by id, their value of `tag`, and take it from all others."""

    @abstractmethod
    def attach(self, run_id: str, artifacts: Artifacts) -> None: ...

    @abstractmethod
    def artifact(self, run_id: str, name: str) -> bytes | None:
        """The file's contents, or None if it is gone."""


def open_store(output: Path, create: bool = True) -> Store:
    """The store that MLFLOW_TRACKING_URI names, or else the one embedded in `output`."""
    os.environ.update(QUIET)
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    if uri and not uri.startswith("sqlite:///"):
        from qagg.experiments.tracking.server import ServerStore

        return ServerStore(uri, output)
    from qagg.experiments.tracking.embedded import EmbeddedStore

    database = Path(uri.removeprefix("sqlite:///")).absolute() if uri else output / "mlflow.db"
    return EmbeddedStore(database, create)


def check_format(tags: Mapping[str, str]) -> None:
    """Refuse an experiment that a newer qagg wrote."""
    if int(tags.get(FORMAT_TAG, FORMAT_VERSION)) > FORMAT_VERSION:
        raise StoreError("A newer qagg wrote this experiment. Upgrade qagg, or use another name.")


def retired_name(name: str, experiment: str) -> str:
    """What a deleted experiment is renamed to, so that it frees its name and can be restored."""
    return f"{name} (deleted, id {experiment})"
