"""The decorator for hot loops: numba, compiled once and cached on disk."""

import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event
from numba.extending import is_jitted

from qagg.clock import STOPWATCH

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("qagg")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile `function`, without the interpreter's lock. `options` go to `numba.njit`.

    Bring in kernels and constants of other files with `from module import name`: only those are
    seen when deciding whether the cached code is still current.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    # numba names cache files after the function, and notices changes in its own file only.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**options)(function)


def _fingerprint(function: Any) -> int:
    parts = [str(_checksum(function.__code__.co_filename))]
    for name, value in function.__globals__.items():
        if is_jitted(value):
            parts.append(value.py_func.__qualname__)
        elif isinstance(value, int | float):
            parts.append(f"{name}={value}")
    return zlib.crc32(" ".join(parts).encode())


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


class _Announcer(event.Listener):
    """Explains the pause of a first run, once a process."""

    announced = False

    def on_start(self, compilation: event.Event) -> None:
        function = cast(Any, compilation).data["dispatcher"].py_func
        if not self.announced and str(function.__module__).startswith("qagg."):
            self.announced = True
            _log.warning("Compiling numerical code. This happens once; later runs reuse it.")

    def on_end(self, compilation: event.Event) -> None:
        """Nothing to add."""


class _Timekeeper(event.Listener):
    """numba holds its compiler's lock while it compiles, and while it loads cached code."""

    def on_start(self, _: event.Event) -> None:
        STOPWATCH.pause()

    def on_end(self, _: event.Event) -> None:
        STOPWATCH.resume()


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _Timekeeper())
