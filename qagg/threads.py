"""Threads inside one job, for kernels that release the interpreter's lock."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_budget: ContextVar[int | None] = ContextVar("budget", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def budget(threads: int) -> Iterator[None]:
    """Allow `threads` threads inside. A sweep shares the cores among its jobs this way."""
    token = _budget.set(threads)
    try:
        yield
    finally:
        _budget.reset(token)


def map_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`function` of each item, in order, on the threads allowed. Nested calls are serial."""
    from joblib import cpu_count

    work = list(items)
    threads = min(len(work), _budget.get() or cpu_count())
    if threads <= 1:
        return [function(item) for item in work]
    abandoned = threading.Event()

    def run(item: T) -> R:
        _budget.set(1)
        _abandoned.set(abandoned)
        checkpoint()
        return function(item)

    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(run, work))
        finally:
            abandoned.set()


def checkpoint() -> None:
    """Call between slices of long work: Ctrl-C reaches only the main thread by itself."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise KeyboardInterrupt
