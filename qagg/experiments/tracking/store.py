"""What qagg asks of an MLflow store, whether it is its own or someone else's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qagg.errors import InputError, QaggError

# Set before MLflow is imported, in this process and in those that it starts.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
FORMAT_VERSION = 1
# An experiment states that version in the first tag if qagg created it, and else in the second.
FORMAT_TAG, GUEST_TAG = "qagg.format", "qagg.guest"
JOB_TAG = "qagg.job"
# With a sweep's id: on a run, its place in that sweep; on an experiment, when the sweep ended.
SWEEP_TAG = "qagg.sweep."
# A server keeps this many characters of an experiment's tag.
LONGEST_TAG = 5_000

Artifacts = Mapping[str, str | bytes]


class StoreError(QaggError):
    """The store cannot be reached, read or written."""


class UnavailableError(StoreError):
    """The store has been out of order for longer than qagg waits, and may come back."""


@dataclass(frozen=True)
class Run:
    """One whole run, ready to be written.

    Attributes:
        metrics: Each key's values, step by step.
        earlier: The job's runs that had ended before this result was computed. Any other run of
            the job is this one, begun by an earlier attempt or by a sweep that runs alongside.
    """

    name: str
    failed: bool
    seconds: float
    params: Mapping[str, str]
    metrics: Mapping[str, list[float]]
    tags: Mapping[str, str]
    artifacts: Artifacts
    earlier: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunEntry:
    """A run found in the store, with its position in each sweep that it is part of."""

    run_id: str
    job_id: str
    name: str
    status: str
    positions: Mapping[str, str] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return self.status == "FINISHED"

    @property
    def ended(self) -> bool:
        """Whether all of it was written."""
        return self.status in ("FINISHED", "FAILED")


@dataclass(frozen=True)
class Experiment:
    id: str
    name: str
    tags: Mapping[str, str]


class Store(ABC):
    """An open store. Every method raises StoreError when it fails.

    Attributes:
        address: Where its UI is, without any password.
        backend: The address of its database, for `qagg ui` to serve. None for a server.
        folder: Where `qagg ui` keeps its log and its port.
    """

    address: str
    backend: str | None
    folder: Path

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
    def log(self, experiment: str, runs: Sequence[Run]) -> Iterator[str]:
        """Write each run, once, and yield its id when all of it is there and it counts as ended."""

    @abstractmethod
    def mark(self, experiment: str, tag: str, values: Mapping[str, str]) -> None:
        """Give these runs, by id, their value of `tag`, and take it from all others."""

    @abstractmethod
    def amend(self, run_id: str, metrics: Mapping[str, float], tags: Mapping[str, str]) -> None:
        """Add values to a run of qagg's that has ended. They take the place of earlier ones."""

    @abstractmethod
    def attach(self, run_id: str, artifacts: Artifacts) -> None: ...

    @abstractmethod
    def artifact(self, run_id: str, name: str) -> bytes | None:
        """The file's contents, or None if it is gone."""


def check_format(tags: Mapping[str, str]) -> None:
    """Refuse an experiment that a newer qagg wrote."""
    if int(tags.get(FORMAT_TAG, tags.get(GUEST_TAG, FORMAT_VERSION))) > FORMAT_VERSION:
        raise StoreError("A newer qagg wrote this experiment. Upgrade qagg, or use another name.")


def format_tag(tags: Mapping[str, str]) -> dict[str, str]:
    """The tag to set, before writing, on an experiment that exists and has these `tags`."""
    check_format(tags)
    return {FORMAT_TAG if FORMAT_TAG in tags else GUEST_TAG: str(FORMAT_VERSION)}


def retired_name(deleted: Experiment, holds_other_runs: bool) -> str:
    """What a deleted experiment is renamed to, so that it frees its name and can be restored."""
    if holds_other_runs or FORMAT_TAG not in deleted.tags:
        rule = "is the name of a deleted experiment that is not qagg's alone"
        remedy = f"Choose another, or restore it with `mlflow experiments restore -x {deleted.id}`."
        raise InputError("name", rule, remedy, deleted.name)
    return f"{deleted.name} (deleted, id {deleted.id})"
