"""What the store remembers of a sweep: its runs in order, and how to lay them out."""

import itertools
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qagg.experiments.result import contents, document
from qagg.experiments.tracking.store import (
    LONGEST_TAG,
    SWEEP_TAG,
    Experiment,
    RunEntry,
    Store,
    StoreError,
)

# Version 2 adds the verdicts of a search. Any other sweep is written as version 1.
FORMAT_VERSION = 2
_KIND, _RECORD_TAG = "qagg-sweep", "qagg.record."


@dataclass(frozen=True)
class SweepRecord:
    """A sweep's own facts.

    They are an artifact of its first run, which an experiment tag names. Further tags hold a copy
    for when that run is gone. The copy lists no jobs, since each run knows its own position.
    """

    id: str
    description: str | None
    command: str
    ended: str
    layout: dict[str, Any]
    jobs: list[str]
    verdicts: dict[str, dict[str, Any] | None] = field(default_factory=dict)

    def artifact(self) -> dict[str, str]:
        return {_file_of(self.id): self._text()}

    def copy_tags(self) -> dict[str, str]:
        text = replace(self, jobs=[])._text()
        starts = enumerate(range(0, len(text), LONGEST_TAG))
        return {_part_tag(self.id, n): text[start : start + LONGEST_TAG] for n, start in starts}

    def tag(self, first_run: str) -> dict[str, str]:
        return {SWEEP_TAG + self.id: f"{self.ended} {first_run}"}

    def _text(self) -> str:
        data = {key: value for key, value in asdict(self).items() if key != "verdicts" or value}
        return document(_KIND, FORMAT_VERSION if self.verdicts else 1, data)


def artifact_folder(sweep: str) -> str:
    """Where a sweep's tables, plots and study are, among its first run's artifacts."""
    return f"sweep-{sweep}"


def sweeps_of(experiment: Experiment) -> list[tuple[str, str]]:
    """The id and first run of each sweep, the latest first."""
    tags = {k.removeprefix(SWEEP_TAG): v for k, v in experiment.tags.items() if SWEEP_TAG in k}
    ordered = sorted(tags.items(), key=lambda tag: tag[1], reverse=True)
    return [(sweep, value.rpartition(" ")[2]) for sweep, value in ordered if sweep.isalnum()]


def stored_record(
    store: Store, experiment: Experiment, sweep: tuple[str, str], runs: Sequence[RunEntry]
) -> SweepRecord | None:
    """The record of one of `sweeps_of(experiment)`, or None if nothing is left of it."""
    number, first_run = sweep
    if record := _attached(store, number, first_run):
        return record
    parts = (experiment.tags.get(_part_tag(number, n)) for n in itertools.count())
    text = "".join(itertools.takewhile(bool, parts))  # type: ignore[arg-type]
    try:
        # The last parts of a longer record that this one replaced may follow it.
        _, end = json.JSONDecoder().raw_decode(text)
        record = SweepRecord(**contents(text[:end], _KIND, FORMAT_VERSION))
    except ValueError:
        return None
    own = sorted((run.positions[number], run.job_id) for run in runs if number in run.positions)
    return replace(record, jobs=[job_id for _, job_id in own])


def missing_copies(store: Store, experiment: Experiment) -> dict[str, str]:
    """The tags that copy the records of sweeps which version 0.1 ran, and stored only once."""
    lacking = [s for s in sweeps_of(experiment) if _part_tag(s[0], 0) not in experiment.tags]
    records = filter(None, (_attached(store, *sweep) for sweep in lacking))
    return {key: value for record in records for key, value in record.copy_tags().items()}


def _attached(store: Store, sweep: str, first_run: str) -> SweepRecord | None:
    with suppress(ValueError, StoreError):
        text = store.artifact(first_run, _file_of(sweep)) or b""
        return SweepRecord(**contents(text, _KIND, FORMAT_VERSION))
    return None


def _part_tag(sweep: str, part: int) -> str:
    return f"{_RECORD_TAG}{sweep}.{part}"


def _file_of(sweep: str) -> str:
    return f"{artifact_folder(sweep)}/sweep.json"
