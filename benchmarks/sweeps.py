"""What a sweep costs beside stock Hydra and the release, and how that scales."""

import tempfile
from pathlib import Path

from benchmarks.commands import beside_the_release, python_seconds, qagg_seconds
from benchmarks.timing import report

STOCK = Path(__file__).with_name("stock_hydra.py")
HEAVY = (
    *("-m", "aggregate=none", "reference=simulation", "seed=range(8)", "rerun=true"),
    *("simulation.horizon=4e6", "simulation.warmup=100", "simulation.precision=null"),
)


def main() -> None:
    beside_release()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Both sides start from a store that exists and code that is compiled.
        qagg_seconds(folder, "name=stock", "reference=simulation")
        qagg_seconds(folder, "name=stock")
        _trivial_jobs(folder)
        one, two = (qagg_seconds(folder, *HEAVY, f"workers={n}") for n in (1, 2))
        detail = f"{two:.1f} s against {one:.1f} s"
        report("heavy jobs, two workers beside one", one / two, "at least 1.7", detail)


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


def _trivial_jobs(folder: Path) -> None:
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    stock = python_seconds(folder, STOCK, *_grid(500), *launcher, "name=stock")
    fresh = qagg_seconds(folder, *_grid(500), *launcher, "name=few")
    finished = qagg_seconds(folder, *_grid(500), *launcher, "name=few")
    many = qagg_seconds(folder, *_grid(5000), *launcher, "name=many")
    for what, ours, target in (
        ("500 trivial jobs", fresh, "at least 5, goal 10"),
        ("500 finished jobs", finished, "at least 20"),
    ):
        detail = f"{ours:.1f} s against {stock:.1f} s"
        report(f"{what}, times as fast as stock Hydra", stock / ours, target, detail)
    report("5,000 jobs beside 500", many / fresh, "at most 12", f"{many:.1f} s")


def _grid(jobs: int) -> tuple[str, ...]:
    """Tandems that all differ, so that no job shares work with another."""
    return "-m", "model.rates.0=" + ",".join(f"{1 + n / 1000:.3f}" for n in range(jobs))
