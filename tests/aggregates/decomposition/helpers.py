import itertools

import numpy as np

import qagg

POISSON = {"a": {"arrival_rate": 1}}


def decomposed(model):
    return qagg.compare(model, qagg.Decomposition(), reference="none").answer


def one_queue(station, classes=POISSON, **sections):
    routing = {name: {"source": "q", "q": "exit"} for name in classes}
    return qagg.network(classes=classes, stations={"q": station}, routing=routing, **sections)


def loop(classes, think_time, stations, **sections):
    """Terminals, then the stations in order."""
    path = ["terminals", *stations, "terminals"]
    terminals = {"discipline": "delay", "service": {"mean": think_time}}
    return qagg.network(
        classes={name: {"jobs": jobs} for name, jobs in classes.items()},
        stations={"terminals": terminals, **stations},
        routing={name: dict(itertools.pairwise(path)) for name in classes},
        **sections,
    )


def time(mean, scv=1):
    return {"mean": mean, "scv": scv}


def birth_death(up, down, top):
    law = np.cumprod([1] + [up(jobs) / down(jobs + 1) for jobs in range(top)])
    return law / law.sum()


def worst_error_pct(model, found, truth):
    keys = [f"response_time.{job_class.name}" for job_class in model.classes]
    return 100 * max(abs(found[key] / truth[key] - 1) for key in keys)
