"""Timing whole commands, as a user at a shell sees them."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.timing import wall_seconds
from qagg.experiments.tracking.store import QUIET


def python_seconds(folder: Path, *arguments: object, status: int = 0, repeats: int = 1) -> float:
    """The elapsed time of `python ARGUMENTS` in `folder`, which must exit with `status`."""
    command = [sys.executable, *map(str, arguments)]
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"} | QUIET

    def run() -> None:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode != status:
            raise RuntimeError(f"{command} gave {done.returncode}:\n{done.stderr[-2000:]}")

    return wall_seconds(run, repeats)


def qagg_seconds(folder: Path, *arguments: object, status: int = 0, repeats: int = 1) -> float:
    return python_seconds(folder, "-m", "qagg", *arguments, status=status, repeats=repeats)
