"""Logs: how time and memory grow with the rows, how soon a huge file is refused, and accuracy."""

import functools
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import qagg
from benchmarks.timing import cpu_seconds, report
from qagg.traces.recording import MAX_BYTES, MAX_ROWS

WARM_UP, SMALL, LARGE = 2_000, 500_000, 5_000_000
# Each tool's first line, and the line of a request.
TOOLS = {
    "JMeter": (
        "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,"
        "failureMessage,bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n",
        "{start},{ms},search,200,OK,Users 1-{user},text,true,,512,128,50,50,"
        "http://shop.test/search,{ms},0,1\n",
    ),
    "nginx": (
        "",
        '10.0.0.{user} - - [{end}] "GET /search?q={ms} HTTP/1.1" 200 512 "-" "probe/1.0" {s:.3f}\n',
    ),
}
CIW_LOG, CIW_LONG_RUN = 100_000, 1_000_000


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for tool in TOOLS:
            _growth_of_tool(folder, tool)
        _growth_of_prediction(folder)
        _refusals(folder)
        for sigma in (0.5, 1.0):
            _accuracy(folder, sigma)


def _apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process. A child inherits its parent's peak memory, so that must stay low."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def _growth_of_prediction(folder: Path) -> None:
    paths = [_apart(_log, folder, rows) for rows in (WARM_UP, SMALL, LARGE)]
    _growth("Predicting from a plain table", _predict, paths)


def _log(folder: Path, rows: int) -> Path:
    """One server at 60% load with Erlang-2 service, by Lindley's recursion."""
    path, rng = folder / f"{rows}.csv", np.random.default_rng(0)
    arrivals, services = np.cumsum(rng.exponential(1 / 0.6, rows)), rng.gamma(2, 0.5, rows)
    work = np.cumsum(services)
    departures = work + np.maximum.accumulate(arrivals - work + services)
    times = np.round([arrivals, departures], 6)
    csv.write_csv(pa.table([np.arange(rows), *times], ["id", "arrival", "departure"]), path)
    return path


def _growth_of_tool(folder: Path, tool: str) -> None:
    paths = [_apart(_log_of_tool, folder, rows, tool) for rows in (WARM_UP, SMALL, LARGE)]
    _growth(f"Describing {tool}'s log", _describe, paths)
    paths[-1].unlink()


def _log_of_tool(folder: Path, rows: int, tool: str) -> Path:
    """Fifty users take turns, at 100 requests a second."""
    (head, line), path = TOOLS[tool], folder / f"{rows}-{tool}.log"
    stays = np.random.default_rng(0).integers(20, 400, rows).tolist()
    stamp = functools.cache(lambda s: time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(s)))
    with path.open("w") as file:
        file.write(head)
        for row, ms in enumerate(stays):
            end = 1_715_590_800_000 + 10 * row
            times = {"start": end - ms, "end": stamp(end // 1000), "ms": ms, "s": ms / 1000}
            file.write(line.format(user=row % 50, **times))
    return path


def _describe(path: Path) -> None:
    qagg.compare(qagg.Log(path), None)


def _read(path: Path) -> None:
    qagg.Log(path).check()


def _predict(path: Path) -> None:
    qagg.compare(qagg.Log(path, load=1.2), qagg.Phase())


def _cost(work: Callable[[Path], None], warm_up: Path, path: Path) -> tuple[float, float]:
    """CPU seconds, and the megabytes by which the peak memory rises above a tiny log's."""
    work(warm_up)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    work(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, (peak - before) / 1024


def _growth(what: str, work: Callable[[Path], None], paths: list[Path]) -> None:
    # The short run comes before and after the long one, to cancel a drift in the machine's pace.
    before, large, after = (_apart(_cost, work, paths[0], paths[size]) for size in (1, 2, 1))
    small = np.mean([before, after], axis=0)
    for index, (cost, unit) in enumerate((("time", "CPU-s"), ("memory", "MB"))):
        detail = f"{large[index]:,.1f} against {small[index]:,.1f} {unit}"
        title = f"{what}, {cost} for {LARGE:,} rows over {SMALL:,}"
        report(title, large[index] / small[index], "at most 12", detail)


def _refusals(folder: Path) -> None:
    def refuse() -> None:
        with suppress(qagg.TooLargeError):
            _read(path)
            raise AssertionError("The log was not refused.")

    path = folder / "huge.csv"
    path.write_bytes(b"arrival,departure\n" + b"1000.125,1001.25\n" * (MAX_ROWS + 1000))
    report(f"Refusing over {MAX_ROWS:,} rows, CPU-s", cpu_seconds(refuse))
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    report(f"Refusing over {MAX_BYTES:,} bytes, CPU-s", cpu_seconds(refuse))


def _ciw_records(load: float, sigma: float, jobs: int, seed: int) -> pd.DataFrame:
    import ciw

    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(3 * load)],
        service_distributions=[ciw.dists.Lognormal(-(sigma**2) / 2, sigma)],
        number_of_servers=[3],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(jobs / (3 * load))
    return pd.DataFrame(run.get_all_records())


def _accuracy(folder: Path, sigma: float) -> None:
    _ciw_records(0.6, sigma, CIW_LOG, seed=0).to_csv(folder / "ciw.csv")
    result = qagg.compare(qagg.Log(folder / "ciw.csv", load=0.8 / 0.6), qagg.Phase())
    busy = _ciw_records(0.8, sigma, CIW_LONG_RUN, seed=1)
    predicted, truth = result["response_time"], (busy.exit_date - busy.arrival_date).mean()
    report(
        f"Three lognormal servers (σ = {sigma:g}), 80% load from a log at 60%, error in %",
        100 * (predicted / truth - 1),
        "within 5",
        f"{predicted:.4f} ±{result['ci.response_time']:.2g} against Ciw's {truth:.4f}",
    )
