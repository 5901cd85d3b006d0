"""The default phase fit beside the release's, for each submodel of the transfer experiment."""

from benchmarks import release
from benchmarks.timing import report

CASES = ("bursty", "regular", "mixed", "limited")
# It records the trace and fits it on one thread, after a small fit that compiles.
_FIT = """
import dataclasses, json, sys, time
from qagg.experiments.config.plan import plans
from qagg.threads import budget

one_loop = ["model.classes.jobs.jobs=5", "model.stations.outer.service.rate=1.3"]
(plan,) = plans(["experiment=learned-transfer", "aggregate=phase", *one_loop], multirun=False)
(fit,) = [p.job.problem().fit() for p in plan.jobs if p.job.config["case"] == sys.argv[1]]
with budget(1):
    dataclasses.replace(fit, events=200).run()
    start = time.process_time()
    (fitted,) = fit.run()["repeats"]
print(json.dumps([time.process_time() - start, fitted["diagnostics"]["structure"]]))
"""


def main() -> None:
    totals = [0.0, 0.0]
    for case in CASES:
        (now, chosen), (then, _) = (release.run(_FIT, old, case) for old in (False, True))
        totals = [totals[0] + now, totals[1] + then]
        detail = f"{now:.1f} and {then:.1f} CPU-seconds; {chosen}"
        report(f"Times as fast as the release's fit of {case}", then / now, "aim 3", detail)
    report("Times as fast over all four", totals[1] / totals[0], "aim 3")


if __name__ == "__main__":
    main()
