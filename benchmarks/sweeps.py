"""What a sweep costs beside stock Hydra and the release, and how that scales."""

import tempfile
from pathlib import Path

from benchmarks.commands import beside_the_release, python_seconds, qagg_seconds
from benchmarks.timing import cpu_seconds, report

STOCK = Path(__file__).with_name("stock_hydra.py")
HEAVY = (
    *("-m", "aggregate=none", "reference=simulation", "seed=range(8)", "rerun=true"),
    *("simulation.horizon=4e6", "simulation.warmup=100", "simulation.precision=null"),
)


def main() -> None:
    beside_release()
    beside_stock_hydra()
    scaling()


def beside_release(rounds: int = 3) -> None:
    """The CPU time of 500 trivial jobs, new and then finished, as a share of the release's."""
    with tempfile.TemporaryDirectory() as folder:
        # Each side starts from a store that exists and code that is compiled.
        beside_the_release(folder, [(*_grid(2), "workers=1")])
        sweeps = [(*_grid(500), "workers=1", f"name=n{n}") for n in range(rounds)]
        for what in ("500 trivial jobs", "500 finished jobs"):
            ours, theirs = beside_the_release(folder, sweeps)
            detail = f"{ours:.1f} CPU-s against {theirs:.1f}"
            report(f"{what}, share of the release's time", ours / theirs, "at most 1", detail)


def beside_stock_hydra() -> None:
    """In CPU time, with both sides in one process, which spares Hydra its launcher's overhead."""
    with tempfile.TemporaryDirectory() as name:
        folder, grid = Path(name), (*_grid(500), "workers=1")
        qagg_seconds(folder, "name=stock")
        stock = cpu_seconds(lambda: python_seconds(folder, STOCK, *grid, "name=stock"), 1)
        for what, target in (("500 trivial jobs", "at least 5"), ("500 finished", "at least 20")):
            ours = cpu_seconds(lambda: qagg_seconds(folder, *grid, "name=ours"), 1)
            detail = f"{ours:.1f} CPU-s against {stock:.0f}"
            report(f"{what}, times as fast as stock Hydra", stock / ours, target, detail)


def scaling() -> None:
    """In elapsed time, so it needs two idle cores."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        qagg_seconds(folder, "reference=simulation")
        few, many = (qagg_seconds(folder, *_grid(n), f"name=n{n}") for n in (500, 5000))
        report("5,000 jobs beside 500", many / few, "at most 12", f"{many:.1f} s")
        one, two = (qagg_seconds(folder, *HEAVY, f"workers={n}") for n in (1, 2))
        detail = f"{two:.1f} s against {one:.1f} s"
        report("heavy jobs, two workers beside one", one / two, "at least 1.7", detail)


def _grid(jobs: int) -> tuple[str, ...]:
    """Tandems that all differ, so that no job shares work with another."""
    return "-m", "model.rates.0=" + ",".join(f"{1 + n / 1000:.3f}" for n in range(jobs))
