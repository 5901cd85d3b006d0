"""The cost of a method, without the compiling that only its first run pays for."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Stopwatch:
    """Elapsed time that stands still while any thread has paused it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses, self._lost, self._paused_at = 0, 0.0, 0.0

    def read(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            if self._pauses == 1:
                self._lost += time.perf_counter() - self._paused_at
            self._pauses = max(self._pauses - 1, 0)


STOPWATCH = _Stopwatch()


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The outcome of `work`, and the seconds that it took."""
    start = STOPWATCH.read()
    return work(), STOPWATCH.read() - start
