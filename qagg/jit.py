"""The decorator for hot loops: numba, compiled once and cached on disk."""

import contextlib
import functools
import gc
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from qagg.clock import STOPWATCH
from qagg.fingerprints import fingerprint

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("qagg")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile `function`, without the interpreter's lock. `options` go to `numba.njit`.

    A kernel that leaves all allocation to its caller can take `_nrt=False`, and compiles sooner.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    # numba names cache files after the function, and notices changes in its own file only.
    function.__qualname__ += f"_{fingerprint(function):08x}"
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    # Where neither the install nor the user's cache folder can be written, nothing is cached.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
        compiled.compile = functools.partial(compiled._cache.in_turn, compiled.compile)
    return compiled


# For code in a hot loop: it allocates nothing, so arrays need no reference counts.
inlined = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
# Unless told otherwise, numba lets a function inherit forceinline from its first caller.
called = kernel(_nrt=False, forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class _Cache(FunctionCache):
    """Of the workers that need a kernel at once, one compiles it and the others load its work."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._lock_file = Path(self.cache_path, f"{function.__module__}.{function.__name__}.lock")
        self._held = contextlib.ExitStack()

    def in_turn(self, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
        with global_compiler_lock, self._held, _no_collection():
            return load_or_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """A kernel is locked before those that it calls, so no two workers can deadlock."""
        if (loaded := super().load_overload(signature, context)) is not None:
            return loaded
        from filelock import FileLock

        with contextlib.suppress(OSError, NotImplementedError):  # A file system without locks.
            self._held.enter_context(FileLock(self._lock_file, is_singleton=True))
        return super().load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """numba would take a named tuple whose fields were reordered for the same type."""
        arguments = getattr(signature, "args", signature)
        return *super()._index_key(signature, codegen), _field_names(arguments)


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes so many objects that collecting them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _field_names(types: Any) -> tuple[Any, ...]:
    tuples = (kind for kind in types if isinstance(kind, numba.types.BaseTuple))
    return tuple((getattr(kind, "fields", ()), _field_names(kind)) for kind in tuples)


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
