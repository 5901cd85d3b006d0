"""Results that the store could not take. They wait in the output folder for their experiment."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qagg.experiments import files
from qagg.experiments.result import Result, contents, document

FORMAT_VERSION = 1
_KIND = "qagg-unlogged"
_DAMAGE = (OSError, ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class Unlogged:
    """A result, with the runs of its job that had ended before it was computed."""

    result: Result
    earlier: tuple[str, ...] = ()


class Waiting:
    """The unlogged results of the experiment `name`."""

    def __init__(self, output: Path, name: str) -> None:
        self.folder = output / "unlogged" / files.slug(name)

    def __iter__(self) -> Iterator[Unlogged]:
        for path in sorted(self.folder.glob("*.json")):
            with suppress(*_DAMAGE):  # A damaged one is computed again.
                data = contents(path.read_bytes(), _KIND, FORMAT_VERSION)
                yield Unlogged(Result.from_json(json.dumps(data["result"])), tuple(data["earlier"]))

    def keep(self, unlogged: Unlogged) -> None:
        data = {"result": json.loads(unlogged.result.to_json()), "earlier": unlogged.earlier}
        files.write(self._file(unlogged.result.job_id), document(_KIND, FORMAT_VERSION, data))

    def drop(self, job_id: str) -> None:
        self._file(job_id).unlink(missing_ok=True)

    def unclaimed(self) -> Iterator[Result]:
        """Those that version 0.1 left, which do not say whose they are."""
        for path in sorted(self.folder.parent.glob("*.json")):
            with suppress(*_DAMAGE):
                yield Result.from_json(path.read_bytes())

    def claim(self, unlogged: Unlogged) -> None:
        """Make one of the `unclaimed` this experiment's."""
        self.keep(unlogged)
        (self.folder.parent / self._file(unlogged.result.job_id).name).unlink(missing_ok=True)

    def _file(self, job_id: str) -> Path:
        return self.folder / f"{files.slug(job_id)}.json"
