"""A search beside a sweep of the same designs, and a large share of places beside simple rules."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import qagg
from benchmarks.commands import qagg_seconds
from benchmarks.timing import cpu_seconds, report

# None of its designs is overloaded, which a sweep would refuse.
SERVERS = {
    "model.stations.app.servers": "range(4,20)",
    "model.stations.database.servers": "range(2,15)",
}
NODES, PLACES = 20, 60


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Both sides start from a store that exists and code that is compiled.
        few = [f"{key}=6" for key in SERVERS]
        qagg_seconds(folder, "experiment=search-servers", *few, "output=warm", "name=warm")
        qagg_seconds(folder, "model=production-blocking", "reference=simulation", "output=warm")
        for precision in (0.01, 0.005, 0.0025):
            _beside_a_sweep(folder, precision)
        _sharing(folder)


def _beside_a_sweep(folder: Path, precision: float) -> None:
    designs = [f"{key}={values}" for key, values in SERVERS.items()]
    common: tuple[str, ...] = (
        "experiment=search-servers",
        "output=warm",
        "workers=1",
        "rerun=true",
    )
    common += (f"simulation.precision={precision}",)
    sweep = (*common, "search=null", "aggregate=none", *designs, "export=all.json")
    searching = cpu_seconds(lambda: qagg_seconds(folder, *common, *designs, "export=few.json"), 1)
    sweeping = cpu_seconds(lambda: qagg_seconds(folder, *sweep), 1)
    best, key = _best(folder / "few.json"), "response_time_p95.requests"
    least = min(
        10 * row["model.stations.app.servers"] + 25 * row["model.stations.database.servers"]
        for row in json.loads((folder / "all.json").read_text())
        if row[key] + row[f"ci.{key}"] <= 0.38
    )
    detail = f"{searching:.1f} against {sweeping:.0f} CPU-seconds"
    what = f"search to a precision of {precision:.2%}, times as fast as a sweep"
    report(what, sweeping / searching, "at least 10", detail)
    report(
        "designs confirmed", best["designs_confirmed"], f"at most 20 of {best['designs_screened']}"
    )
    report("cost of the best design", best["objective"], f"the sweep's is {least}")


def _sharing(folder: Path) -> None:
    rates = np.random.default_rng(0).uniform(0.8, 1.3, NODES).round(2).tolist()
    arguments = (
        *("experiment=search-buffers", f"model.rates={json.dumps(rates).replace(' ', '')}"),
        *(f"search.over.model.capacities.total={PLACES}", "output=warm", "workers=1"),
    )
    seconds = cpu_seconds(lambda: qagg_seconds(folder, *arguments, "export=line.json"), 1)
    best = _best(folder / "line.json")
    detail = f"{best['designs_screened']} screened, {best['designs_confirmed']} confirmed"
    report(
        f"CPU-seconds to share {PLACES} places among {NODES} nodes", seconds, "at most 120", detail
    )
    splits = {
        "the search's": best["model.capacities"],
        "the even": [PLACES // NODES] * NODES,
        "the greedy": _greedy(rates),
    }
    # A simulation of its own, far longer than the search's and on another seed, judges all three.
    length = qagg.Simulation(warmup=20_000, horizon=1_000_000, precision=None)
    for what, split in splits.items():
        judged = qagg.simulate(_line(split, rates), length, seed=1)
        detail = f"±{judged.intervals['throughput']:.5f}; {split}"
        report(
            f"1000 times the throughput of {what} split", 1000 * judged["throughput"], "", detail
        )


def _greedy(rates: list[float]) -> list[int]:
    """Each next place goes where cross aggregation says that it adds most."""
    split = [1] * NODES
    while sum(split) < PLACES:
        options = [[n + (i == node) for i, n in enumerate(split)] for node in range(NODES)]
        split = max(
            options,
            key=lambda each: qagg.compare(_line(each, rates), qagg.Cram(), "none")["throughput"],
        )
    return split


def _line(split: list[int], rates: list[float]) -> Any:
    return qagg.Line("production", split, rates)


def _best(export: Path) -> dict[str, Any]:
    return next(row for row in json.loads(export.read_text()) if row["best"])
