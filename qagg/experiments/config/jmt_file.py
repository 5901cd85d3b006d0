"""A JMT file as a study file: read in its place, or written out for a person to edit."""

import textwrap
from pathlib import Path
from typing import Any

from qagg import jmt
from qagg.experiments.config import safe_yaml
from qagg.experiments.config.keys import Config

_WIDTH = 100


def is_one(path: Path) -> bool:
    return path.suffix.lower() in jmt.SUFFIXES


def read(path: Path) -> tuple[Config, tuple[str, ...]]:
    """The data of the study that runs the file, and sentences on how the two differ.

    Those are its description too, so that they reach its report and whoever gets its saved study.
    """
    data, notes = _study_of(path)
    description = " ".join([f"Imported from the JMT file {path.name}.", *notes])
    return data | {"description": description.replace("${", "$ {")}, tuple(notes)


def text(path: Path) -> str:
    """The study as a file, with those sentences as comments."""
    data, notes = _study_of(path)
    lines = [line for note in notes for line in textwrap.wrap(note, _WIDTH - 2)]
    comments = "".join(f"# {line}\n" for line in ("@package _global_", *lines))
    return comments + "\n".join(_section(key, value) for key, value in data.items())


def _study_of(path: Path) -> tuple[Config, list[str]]:
    from qagg.jmt.study import study_of

    return study_of(path)


def _section(key: str, value: Any) -> str:
    if key == "model":
        # A class, a station or a row of the routing goes on a line of its own.
        value = {name: _inline(part, 2 if name == "routing" else 1) for name, part in value.items()}
    if key == "layout" and len(str(value)) > _WIDTH:
        value = {name: safe_yaml.Listed(keys) for name, keys in value.items()}
    return safe_yaml.dump({key: value})


def _inline(value: Any, depth: int) -> Any:
    """`value` with each mapping that is `depth` levels down on one line, if it fits there."""
    if not isinstance(value, dict):
        return value
    if depth <= 0 and len(safe_yaml.dump(safe_yaml.Inline(value))) < _WIDTH - 20:
        return safe_yaml.Inline(value)
    return {key: _inline(item, depth - 1) for key, item in value.items()}
