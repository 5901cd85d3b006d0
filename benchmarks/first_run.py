"""The CPU time of a first command, which must compile, beside the release's."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import release
from benchmarks.timing import cpu_seconds, report

COMMANDS = ("experiment=cram-throughput", "model=tandem aggregate=fes model.scv=[4,1]")


def main() -> None:
    for command in COMMANDS:
        (ours, again), (theirs, before) = (_first_and_second(command, old) for old in (False, True))
        detail = (
            f"{ours:.1f} against {theirs:.1f} CPU-s; compiled, {again:.1f} against {before:.1f}"
        )
        report(f"First qagg {command}, over the release's", ours / theirs, "at most 1", detail)


def _first_and_second(arguments: str, old: bool) -> tuple[float, float]:
    """Both runs have a new store, and only the second finds compiled code."""
    with tempfile.TemporaryDirectory() as folder:
        variables = release.environment(old) | {"NUMBA_CACHE_DIR": str(Path(folder, "compiled"))}
        variables.pop("MLFLOW_TRACKING_URI", None)

        def run() -> None:
            command = [sys.executable, "-m", "qagg", *arguments.split()]
            empty = tempfile.mkdtemp(dir=folder)
            subprocess.run(command, cwd=empty, env=variables, capture_output=True, check=True)

        return cpu_seconds(run, repeats=1), cpu_seconds(run, repeats=1)
