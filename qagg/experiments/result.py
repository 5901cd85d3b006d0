"""One job's result, and the versioned document that stores it."""

import json
from dataclasses import dataclass, field, fields, replace
from typing import Any

from qagg.errors import QaggError

FORMAT_VERSION = 1
# A design of a search has this result, and no error, if it proved to have no steady state.
OVERLOADED = "overloaded"

Row = dict[str, Any]
Details = dict[str, dict[str, list[Any]]]


@dataclass(frozen=True)
class Result:
    """What a job gave, or its `error`.

    Attributes:
        config: The job's dotted config keys.
        results: Its result keys.
        measures: Those result keys that are performance measures.
        headline: The few measures that a sweep's default table shows.
        details: Tables by name, each a mapping from a column's name to its cells.
        versions: The software that computed it.
    """

    job_id: str
    config: Row
    results: Row
    error: str | None = None
    measures: list[str] = field(default_factory=list)
    headline: list[str] = field(default_factory=list)
    details: Details = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    documents: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    run_id: str | None = None
    reused: bool = False

    def row(self) -> Row:
        """The flat object that exports hold."""
        state = {"status": "failed" if self.error else "finished", "error": self.error}
        identity = {"reused": self.reused, "run_id": self.run_id}
        results = {key: value for key, value in self.results.items() if key not in self.config}
        return self.config | results | state | identity

    def with_results(self, more: Row) -> "Result":
        return replace(self, results=self.results | more)

    def to_json(self) -> str:
        data = {part.name: getattr(self, part.name) for part in fields(self)}
        del data["run_id"], data["reused"]
        return document("qagg-result", FORMAT_VERSION, data)

    @staticmethod
    def from_json(text: str | bytes) -> "Result":
        return Result(**contents(text, "qagg-result", FORMAT_VERSION))


def document(kind: str, version: int, data: dict[str, Any]) -> str:
    """JSON text that names its format and version."""
    return json.dumps({"format": kind, "version": version, **data})


def contents(text: str | bytes, kind: str, newest: int) -> dict[str, Any]:
    """The data of a `document`. Raises ValueError if it is damaged or of another kind."""
    data = json.loads(text)
    if not isinstance(data, dict) or data.pop("format", None) != kind:
        raise ValueError(f"not a {kind} document")
    if (version := data.pop("version")) > newest:
        raise QaggError(f"A newer qagg wrote this store ({kind} {version}). Upgrade qagg.")
    return data
