"""How long all three papers take, with and without compiling."""

import os
import tempfile
from pathlib import Path

from benchmarks.commands import qagg_seconds
from benchmarks.timing import report


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")
        first = qagg_seconds(folder, "reproduce", "output=first")
        report("qagg reproduce on a new install, seconds", first)
        later = qagg_seconds(folder, "reproduce", "output=later")
        report("qagg reproduce once compiled, seconds", later, "goal 180 on two cores")
