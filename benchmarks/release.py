"""Run one program under this checkout and under the release, to compare the two side by side."""

import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

COMMIT = "5e30527"
ROOT = Path(__file__).parents[1]


@functools.cache
def installed() -> Path:
    """A folder with the release's package, built from its commit. It keeps its compiled code."""
    target = Path(tempfile.gettempdir(), f"qagg-{COMMIT}")
    if not target.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
        with (
            tempfile.TemporaryDirectory() as source,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
            subprocess.run([*pip, target, source], check=True)
    return target


def environment(release: bool) -> dict[str, str]:
    """The variables under which Python imports the release, or else this checkout."""
    return os.environ | {"PYTHONPATH": str(installed() if release else ROOT)}


def run(program: str, release: bool, *arguments: str) -> Any:
    """Run the Python text `program` in an empty folder, and read its last line as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", program, *arguments]
        printed = subprocess.check_output(command, cwd=folder, env=environment(release), text=True)
    return json.loads(printed.splitlines()[-1])
