"""The default phase fit of 200,000 events, for each submodel of the transfer experiment."""

import time
from dataclasses import replace

from benchmarks.timing import report
from qagg.aggregates.phase import TraceFit
from qagg.experiments.config.plan import plans

EVENTS = 200_000
_ONE_LOOP = ("model.classes.jobs.jobs=5", "model.stations.outer.service.rate=1.3")


def _fits() -> dict[str, TraceFit]:
    arguments = ["experiment=learned-transfer", "aggregate=phase", f"training.events={EVENTS}"]
    (plan,) = plans([*arguments, *_ONE_LOOP], multirun=False)
    return {planned.job.config["case"]: planned.job.problem().fit() for planned in plan.jobs}


def main() -> None:
    fits = _fits()
    replace(fits["regular"], events=200).run()  # Compiles.
    for name, fit in fits.items():
        wall, cpu = time.perf_counter(), time.process_time()
        (fitted,) = fit.run()["repeats"]
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        chosen = "{structure}, {phases} phases".format(**fitted["diagnostics"])
        detail = f"{cpu:.0f} CPU-seconds; {chosen}"
        report(f"Seconds to fit {EVENTS:,} events of {name}", wall, "aim 60 on two cores", detail)


if __name__ == "__main__":
    main()
