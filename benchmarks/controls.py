"""What control variates save on random networks, beside the release, and what they cost."""

import json
import statistics
import sys

import qagg
from benchmarks import release
from benchmarks.timing import cpu_seconds, report
from qagg import Simulation, threads
from qagg.models.random_networks import random_sections

NETWORKS = {"open": 15, "one-class": 10, "limited": 10, "two-classes": 10, "three-classes": 10}
# A run is cut off after this many events, and then counts as slower than all that finish.
MOST_EVENTS = 400_000_000

_TIMES = """
import json, math, sys, time, qagg
from qagg import threads

def seconds(sections):
    model = qagg.network(**sections)
    qagg.simulate(model, qagg.Simulation(warmup=1, horizon=1, precision=None))  # Loads kernels.
    start = time.process_time()
    found = qagg.simulate(model, qagg.Simulation(max_events=int(sys.argv[2])))
    return math.inf if found.stop == "event budget spent" else time.process_time() - start

with threads.budget(1):
    print(json.dumps([seconds(sections) for sections in json.loads(sys.argv[1])]))
"""


def main() -> None:
    """Words after the command choose the families, or `cost`."""
    chosen = sys.argv[1:] or [*NETWORKS, "cost"]
    for family in filter(chosen.__contains__, NETWORKS):
        networks = json.dumps([random_sections(family, n) for n in range(NETWORKS[family])])
        now, then = (release.run(_TIMES, old, networks, str(MOST_EVENTS)) for old in (False, True))
        ours, theirs = statistics.median(now), statistics.median(then)
        target = "at most 0.25, goal 0.1" if family == "open" else "at most 1.1"
        detail = f"{ours:.2f} against {theirs:.2f} CPU-seconds, over {len(now)} networks"
        report(
            f"Family {family}, median time to 1% over the release's", ours / theirs, target, detail
        )
    if "cost" in chosen:
        with threads.budget(1):
            few, many = _cost(10), _cost(100)
        detail = f"{few:.0f} and {many:.0f} ns, the regression included"
        report("Cost of controls an event, 100 stations over 10", many / few, "at most 10", detail)


def _cost(stations: int) -> float:
    """Nanoseconds that controls add to an event of an open series."""
    names = [f"q{number}" for number in range(stations)]
    model = qagg.network(
        {"jobs": {"arrival_rate": 1}},
        {name: {"service": {"mean": 0.7}} for name in names},
        {"jobs": dict(zip(["source", *names], [*names, "exit"], strict=True))},
    )
    events = 40_000_000
    length = {"warmup": 0, "horizon": events / 20 / (stations + 1), "precision": None}
    on, off = (Simulation(**length, controls=controls) for controls in (True, False))
    with_them = cpu_seconds(lambda: qagg.simulate(model, on), repeats=2)
    return (with_them - cpu_seconds(lambda: qagg.simulate(model, off), repeats=2)) / events * 1e9


if __name__ == "__main__":
    main()
