"""Whether `fes`, `routes` and `two-level` warn where they are far off, and only there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import qagg
from benchmarks.timing import report
from qagg import seeds, threads
from qagg.aggregates.exactness import breaches
from qagg.models.random_networks import Sections, random_sections
from qagg.models.submodel import Submodel

METHODS = {"fes": qagg.Fes(), "routes": qagg.Routes(), "two-level": qagg.TwoLevel()}
# Each family, the part of it that is replaced, and how many networks.
SAMPLES = (
    ("limited", "all", 130),
    ("two-classes", "limit", 45),
    ("one-class", "two", 30),
    ("open", "two", 15),
)
ROUGH = qagg.Simulation(precision=0.03, max_events=10_000_000)
FAR, NEAR = 0.1, 0.02


class Outcome(NamedTuple):
    method: str
    error: float
    warned: bool


def main() -> None:
    with threads.budget(1):
        models = [m for m in _networks(product_form=False) if breaches(_submodel(m))]
        outcomes = [outcome for model in models for outcome in _outcomes(model)]
        exact = [outcome for model in _networks(product_form=True) for outcome in _outcomes(model)]
    report("Networks without a product form", len(models))
    for method in (*METHODS, "all three"):
        own = [o for o in outcomes if method in (o.method, "all three")]
        far, near = [o for o in own if o.error > FAR], [o for o in own if o.error < NEAR]
        for what, some, aim in (("over 10% off", far, "at least 95"), ("within 2%", near, "")):
            warned = sum(o.warned for o in some)
            detail = f"{warned} of {len(some)}, among {len(own)} answers"
            report(f"{method}, answers {what} that warn (%)", 100 * warned / len(some), aim, detail)
    worst = max(o.error for o in outcomes if not o.warned)
    report("Largest error without a warning (%)", 100 * worst)
    detail = f"of {len(exact)}, which are off by at most {max(o.error for o in exact):.1g}"
    report("Answers on product forms that warn", sum(o.warned for o in exact), "none", detail)


def _networks(product_form: bool) -> Iterator[qagg.Network]:
    for family, part, count in SAMPLES:
        for number in range(count if not product_form else min(count, 25)):
            sections = _with_part(random_sections(family, number), part, number)
            yield qagg.network(**(_separable(sections) if product_form else sections))


def _with_part(sections: Sections, part: str, number: int) -> Sections:
    """All queues are the submodel, with or without a limit on them, or else two in a row are."""
    rng, queues = seeds.generator(number, "part"), sections["submodel"]
    if part == "two":
        first = rng.integers(len(queues) - 1)
        return sections | {"submodel": queues[first : first + 2]}
    slots = int(rng.integers(2, 4))
    return sections | ({"limit": {"stations": queues, "jobs": slots}} if part == "limit" else {})


def _separable(sections: Sections) -> Sections:
    """The same with every queue shared, and a slot for every job."""
    stations = {
        name: station if station.get("discipline") == "delay" else station | {"discipline": "ps"}
        for name, station in sections["stations"].items()
    }
    jobs = sum(job_class.get("jobs", 0) for job_class in sections["classes"].values())
    limit = sections.get("limit") and sections["limit"] | {"jobs": jobs}
    return sections | {"stations": stations, "limit": limit}


def _submodel(model: qagg.Network) -> Submodel:
    return Submodel(model, model.replaced[0])


def _outcomes(model: qagg.Network) -> Iterator[Outcome]:
    """An answer's error is the largest in a class's throughput or response time."""
    truth = qagg.solve(model) if not breaches(_submodel(model)) else qagg.simulate(model, ROUGH)
    keys = [f"{m}.{c.name}" for c in model.classes for m in ("throughput", "response_time")]
    for name, method in METHODS.items() if model.limit else [("fes", METHODS["fes"])]:
        answer = qagg.compare(model, method, "none", ROUGH).answer
        error = np.abs([answer[key] / truth[key] - 1 for key in keys]).max()
        # Remarks on simulated or interpolated rates do not count.
        warned = any(warning.startswith(f"{name} assumes") for warning in answer.warnings)
        yield Outcome(name, float(error), warned)


if __name__ == "__main__":
    main()
