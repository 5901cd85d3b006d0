"""Public JMT files: how many run, and how their saved results compare with ours.

The files are other people's, so give a folder that holds them: `python -m benchmarks.jmt FOLDER`.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import qagg
from benchmarks.timing import report
from qagg.jmt import SUFFIXES
from qagg.jmt.imported import Saved
from qagg.jmt.loading import read

# The words with which a Petri net and an unusual discipline are refused.
EXOTIC = ("Petri net", "the discipline")


def _pairs(path: Path) -> Iterator[tuple[str, Saved, float, float]]:
    """Each saved result with our value and half-width. Steps without one are not solved."""
    cases = read(path).cases
    for step, case in enumerate([case for case in cases if case.saved] or cases[:1], start=1):
        ours = qagg.solve(qagg.network(**case.model))
        for key, saved in case.saved.items():
            yield f"{path.name}, step {step}, {key}", saved, ours[key], ours.intervals.get(key, 0)


def main() -> None:
    files = (path for folder in sys.argv[1:] for path in Path(folder).rglob("*"))
    paths = sorted(path for path in files if path.suffix in SUFFIXES)
    if not paths:
        print("Skipped. Name a folder of JMT files: python -m benchmarks.jmt FOLDER")
        return
    errors, meeting, refused = [], [], []
    for path in paths:
        try:
            pairs = list(_pairs(path))
        except qagg.InputError as error:
            refused.append(any(words in error.rule for words in EXOTIC))
            print(f"Refused {path.name}: {' '.join(error.rule.split())[:150]}", flush=True)
            continue
        for name, saved, value, width in pairs:
            if saved.interval is None:
                errors.append(abs(value / saved.value - 1))
                continue
            low, high = saved.interval
            meeting.append(low <= value + width and value - width <= high)
            if not meeting[-1]:
                print(f"Apart: {name}: {value:.5g} ± {width:.2g}, and JMT {low:.5g} to {high:.5g}")
    running, usual = len(paths) - len(refused), len(paths) - sum(refused)
    detail = (
        f"{running} of the {usual} with no Petri net or unusual discipline; {len(paths)} in all"
    )
    report("Per cent of files that run", 100 * running / usual, "aim 85", detail)
    report("Largest relative error against JMVA", max(errors), "aim 1e-6", f"{len(errors)} values")
    share, detail = 100 * sum(meeting) / len(meeting), f"{sum(meeting)} of {len(meeting)}"
    report("Per cent of JSIM's intervals that meet ours", share, "aim 90", detail)


if __name__ == "__main__":
    main()
