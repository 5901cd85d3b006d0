"""`python -m benchmarks [TOPIC ...]`: run the benchmarks named, or all, each in its own process."""

import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def topics() -> list[str]:
    """A topic is a module with a `main`."""
    paths = sorted(FOLDER.glob("[!_]*.py"))
    return [path.stem for path in paths if "\ndef main(" in path.read_text("utf-8")]


def _run(topic: str) -> bool:
    print(f"\n== {topic}", flush=True)
    program = f"from benchmarks.{topic} import main; main()"
    return subprocess.run([sys.executable, "-c", program], cwd=FOLDER.parent).returncode == 0


if __name__ == "__main__":
    chosen = sys.argv[1:] or topics()
    if unknown := set(chosen) - set(topics()):
        sys.exit(f"No such topic: {', '.join(unknown)}. Choose from: {', '.join(topics())}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    if failed := [topic for topic in chosen if not _run(topic)]:
        sys.exit(f"Failed: {', '.join(failed)}. The peers come with pip install '.[benchmarks]'.")
