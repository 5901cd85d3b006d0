"""Write a trace as a log that `model=log` reads."""

from itertools import zip_longest
from pathlib import Path

import numpy as np

from qagg.errors import InputError
from qagg.traces.trace import Trace


def write_trace(trace: Trace, file: str | Path, decimals: int | None = None) -> None:
    """Write CSV with one row a job. A trace does not say who left, so jobs leave in order.

    Jobs inside at the start arrive then, and those inside at the end have no departure.
    """
    present = np.full(sum(trace.initial), float(trace.start))
    columns = np.concatenate((present, trace.times[trace.steps > 0])), trace.times[trace.steps < 0]
    spell = repr if decimals is None else f"{{:.{decimals}f}}".format
    rows = zip_longest(*(map(spell, times.tolist()) for times in columns), fillvalue="")
    try:
        with Path(file).open("w", encoding="utf-8", newline="\n") as lines:
            lines.write("arrival,departure\n")
            lines.writelines(f"{arrival},{departure}\n" for arrival, departure in rows)
    except OSError as error:
        rule = f"cannot be written ({error.strerror})"
        raise InputError("file", rule, "Check the path and its permissions.", str(file)) from None
