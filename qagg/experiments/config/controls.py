"""The keys that steer a whole sweep."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from qagg import checks
from qagg.errors import InputError

EXPORTS = (".json", ".csv", ".md", ".tex")
MAX_WORKERS = 1_024
MAX_NAME = 200


@dataclass(frozen=True)
class Controls:
    """What a sweep is called, where it runs and where its results go."""

    name: str
    description: str | None
    workers: int | None
    rerun: bool
    output: Path
    export: Path | None
    cluster: str | None

    def __post_init__(self) -> None:
        name = checks.text("name", self.name).strip()
        if not (name.isprintable() and 0 < len(name) <= MAX_NAME):
            rule = f"must be one line of up to {MAX_NAME} characters"
            raise InputError("name", rule, "Shorten it.", self.name)
        checks.store(self, name=name, output=output_folder(self.output))
        checks.flag("rerun", self.rerun)
        if self.description is not None:
            checks.store(self, description=checks.text("description", self.description))
        for key in ("name", "description", "cluster"):
            _refuse_reference(key, getattr(self, key))
        if self.workers is not None:
            checks.store(self, workers=checks.count("workers", self.workers, most=MAX_WORKERS))
        if self.export is not None:
            checks.store(self, export=export_file(self.export, EXPORTS))
        if self.cluster is not None and not re.fullmatch(r"(\w+://)?\S+:\d+", str(self.cluster)):
            remedy = "Write it as tcp://host:8786."
            raise InputError("cluster", "is not a scheduler's address", remedy, self.cluster)


def output_folder(output: object) -> Path:
    """The absolute path of `output`, which need not exist yet."""
    folder = _absolute("output", output)
    _check_place("output", folder, output)
    return folder


def export_file(export: object, suffixes: tuple[str, ...]) -> Path:
    """The absolute path of `export`, checked so that writing it at the end will not fail."""
    path = _absolute("export", export)
    if path.suffix.lower() not in suffixes or path.is_dir():
        remedy = f"Name a file that ends in {', '.join(suffixes)}."
        raise InputError("export", "is no file of a known format", remedy, export)
    _check_place("export", path.parent, export)
    return path


def _refuse_reference(key: str, value: object) -> None:
    if isinstance(value, str) and re.search(r"\$\{[^}]*\}", value):
        rule = "holds for a whole sweep, so it takes no ${...}"
        raise InputError(key, rule, "Write the value itself, or let your shell fill it in.", value)


def _absolute(key: str, path: object) -> Path:
    _refuse_reference(key, path)
    given = path if isinstance(path, Path) else checks.text(key, path)
    return Path(os.path.abspath(os.path.expanduser(given)))


def _check_place(key: str, folder: Path, value: object) -> None:
    nearest = next(place for place in (folder, *folder.parents) if os.path.exists(place))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        rule = f"{nearest} is not a folder that you can write to"
        raise InputError(key, rule, "Choose another place.", str(value))
