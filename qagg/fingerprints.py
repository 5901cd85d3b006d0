"""A checksum of all that numba may build into a kernel from other files."""

import enum
import functools
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted


def fingerprint(function: FunctionType) -> int:
    """It covers the function's file, the values that the file can see, and our code among those.

    Libraries are left out: numba renews its cache when it is upgraded.
    """
    names = function.__globals__
    root = str(Path(names["__file__"]).parents[max(names["__name__"].count(".") - 1, 0)]) + os.sep
    return zlib.crc32(" ".join(_of_file(names, root, set())).encode())


def _of_file(names: Mapping[str, Any], root: str, seen: set[str]) -> Iterator[str]:
    path = names.get("__file__") or ""
    if path.startswith(root) and path not in seen:
        seen.add(path)
        yield str(_checksum(path))
        for name, value in list(names.items()):
            # Which of its modules a package holds depends on what has been imported so far.
            if not name.startswith("__") and not ("__path__" in names and _is_module(value)):
                yield from _of_value(value, root, seen)


def _of_value(value: Any, root: str, seen: set[str]) -> Iterator[str]:
    if is_jitted(value):
        yield value.py_func.__qualname__  # It ends in the kernel's own fingerprint.
    elif isinstance(value, int | float | complex | str | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}{zlib.crc32(value.tobytes())}"
    elif isinstance(value, tuple):
        for item in (type(value), *value):
            yield from _of_value(item, root, seen)
    elif isinstance(value, type):
        yield repr(list(value) if issubclass(value, enum.Enum) else getattr(value, "_fields", ""))
    elif _is_module(value):
        yield from _of_file(vars(value), root, seen)
    elif isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        yield from _of_file(function.__globals__, root, seen)  # An intrinsic or an overload.


def _is_module(value: Any) -> bool:
    return isinstance(value, ModuleType)


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
