"""How soon the command answers, beside the time that importing MLflow takes."""

import tempfile
from pathlib import Path

from benchmarks.commands import python_seconds, qagg_seconds
from benchmarks.timing import report

COMMANDS = {"--help": 0, "model.job=3": 2, "model.rates=[1,0]": 2}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        mlflow = python_seconds(Path(name), "-c", "import mlflow", repeats=5)
        for argument, status in COMMANDS.items():
            ours = qagg_seconds(Path(name), argument, status=status, repeats=5)
            detail = f"{ours:.2f} s against {mlflow:.2f} s"
            report(f"qagg {argument} / import mlflow", ours / mlflow, "goal under 0.5", detail)
