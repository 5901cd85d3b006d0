"""Write a trace as a log that `model=log` reads."""

from pathlib import Path

import numpy as np

from qagg import checks
from qagg.traces.trace import Trace

LAYOUTS = ("events", "report", "jobs")


def write_trace(trace: Trace, path: str | Path, layout: str = "events") -> None:
    """Write `trace` with every digit of its times. Classes are not written.

    Args:
        layout: `events` is CSV with a time and a kind. `report` is the IOHMM report's lines, as in
            `ARRIVAL 5.25 1`. `jobs` is CSV with an arrival and a departure, paired first come,
            first served; jobs inside at the start arrive then, and those left have no departure.
    """
    checks.choice("layout", layout, LAYOUTS, "layout")
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        if layout == "jobs":
            file.write("arrival,departure\n")
            file.writelines(_job_lines(trace))
            return
        events = zip(trace.times.tolist(), trace.steps.tolist(), strict=True)
        if layout == "events":
            file.write("time,kind\n")
            file.writelines(f"{time!r},{_kind(step)}\n" for time, step in events)
        else:
            file.writelines(f"{_kind(step).upper()} {time!r} 1\n" for time, step in events)


def _kind(step: int) -> str:
    return "arrival" if step > 0 else "departure"


def _job_lines(trace: Trace) -> list[str]:
    present = np.full(sum(trace.initial), float(trace.start))
    arrivals = np.concatenate((present, trace.times[trace.steps > 0])).tolist()
    departures = [repr(time) for time in trace.times[trace.steps < 0].tolist()]
    departures += [""] * (len(arrivals) - len(departures))
    return [f"{arrival!r},{left}\n" for arrival, left in zip(arrivals, departures, strict=True)]
