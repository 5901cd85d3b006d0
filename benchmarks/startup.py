"""How soon the command answers, beside the release."""

import tempfile

from benchmarks.commands import beside_the_release
from benchmarks.timing import report

COMMANDS = {"--help": 0, "model.job=3": 2, "model.rates=[1,0]": 2}
ROUNDS = 7


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for argument, status in COMMANDS.items():
            ours, theirs = beside_the_release(folder, [[argument]] * ROUNDS, status)
            detail = f"{ours:.3f} CPU-s against {theirs:.3f}"
            report(f"qagg {argument}, share of the release's time", ours / theirs, "1", detail)
