"""When two pieces of work are the same: equal inputs, equal files and equal code."""

import dataclasses
import functools
import hashlib
import json
import os
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from qagg.experiments import shipped

_NUMERICAL = ("numpy", "scipy", "numba")
_STACK = ("qagg", *_NUMERICAL, "hydra-core", "mlflow", "joblib")
# The parts of experiments/ that take part in computing a job.
_COMPUTING = ("registry.py", "job.py", "tasks.py")


def of(inputs: Any) -> str:
    """The identity of computing something from `inputs` with the installed code."""
    return digest([code(), _numerical_versions(), inputs])


def digest(data: Any) -> str:
    """A hash of plain data, arrays and dataclasses."""
    return hashlib.sha256(json.dumps(_canonical(data)).encode()).hexdigest()[:32]


def of_file(path: str | Path) -> str:
    """A hash of a file's contents, with its extension, which says how they are read."""
    status = os.stat(path)
    return _file_hash(str(path), status.st_size, status.st_mtime_ns) + Path(path).suffix


@functools.cache
def code() -> str:
    """A hash of the source that computes jobs."""
    paths = sorted(path.relative_to(shipped.PACKAGE) for path in shipped.PACKAGE.rglob("*.py"))
    outside = ("experiments", "search", "conf", "examples")
    computing = [p for p in paths if p.parts[0] not in outside or p.name in _COMPUTING]
    return digest([(shipped.PACKAGE / path).read_text("utf-8") for path in computing])[:16]


@functools.cache
def versions() -> dict[str, str]:
    """The versions of qagg, Python and the main libraries."""
    found = {name: _version(name) for name in _STACK}
    return found | {"python": platform.python_version(), "code": code()}


def _numerical_versions() -> list[str]:
    return [versions()[name] for name in _NUMERICAL]


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


@functools.cache
def _file_hash(path: str, *_stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _canonical(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, Mapping):
        return [[str(key), _canonical(item)] for key, item in value.items()]
    if dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        for key in ("file", "test"):
            if paths := parts.get(key):
                parts[key] = [*map(of_file, paths)] if isinstance(paths, tuple) else of_file(paths)
        return [type(value).__qualname__, _canonical(parts)]
    return _canonical(value.tolist())
