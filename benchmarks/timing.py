"""Timing and reporting that all benchmarks share."""

import resource
import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `repeats` calls, child processes included."""
    return min(_elapsed(work, _cpu_clock) for _ in range(repeats))


def wall_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least elapsed time of `repeats` calls."""
    return min(_elapsed(work, time.perf_counter) for _ in range(repeats))


def report(what: str, figure: float, target: str = "", detail: str = "") -> None:
    """Print one figure, with what it aims at and the measurements behind it."""
    aside = "; ".join(part for part in (target, detail) if part)
    print(f"{what}: {figure:,.4g}" + (f"  ({aside})" if aside else ""), flush=True)


def _elapsed(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start


def _cpu_clock() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
