"""Timing whole commands, as a user at a shell sees them."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks import release
from benchmarks.timing import cpu_seconds, wall_seconds
from qagg.experiments.tracking.store import QUIET

# An installed package has its bytecode, so a checkout must be free to keep its own.
_UNSET = ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE")


def python_seconds(folder: Path, *arguments: object, status: int = 0, repeats: int = 1) -> float:
    """The elapsed time of `python ARGUMENTS` in `folder`, which must exit with `status`."""
    return wall_seconds(lambda: _run(folder, arguments, status, os.environ), repeats)


def qagg_seconds(folder: Path, *arguments: object, status: int = 0, repeats: int = 1) -> float:
    return python_seconds(folder, "-m", "qagg", *arguments, status=status, repeats=repeats)


def beside_the_release(
    folder: str, rounds: Sequence[Sequence[str]], status: int = 0
) -> tuple[float, float]:
    """The least CPU time over `rounds` of arguments, here and under the release, which take turns.

    Each side works in a subfolder of its own.
    """

    def seconds(released: bool, arguments: Sequence[str]) -> float:
        (own := Path(folder, str(released))).mkdir(exist_ok=True)
        variables = release.environment(released)
        return cpu_seconds(lambda: _run(own, ("-m", "qagg", *arguments), status, variables), 1)

    times = [[seconds(released, arguments) for released in (False, True)] for arguments in rounds]
    ours, theirs = map(min, zip(*times, strict=True))
    return ours, theirs


def _run(
    folder: Path, arguments: Sequence[object], status: int, variables: Mapping[str, str]
) -> None:
    command = [sys.executable, *map(str, arguments)]
    environment = {k: v for k, v in variables.items() if k not in _UNSET} | QUIET
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode != status:
        raise RuntimeError(f"{command} gave {done.returncode}:\n{done.stderr[-2000:]}")
