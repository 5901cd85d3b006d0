"""Reasons not to trust a prediction from a log. Each is a short label with a warning."""

import numpy as np

from qagg.aggregates.replay.drift import shifts
from qagg.aggregates.replay.runs import Replayed, distance
from qagg.traces.parts import Parts, profile
from qagg.traces.trace import Trace

Concerns = dict[str, str]

# Jobs that the earlier and the later part should see through.
ENOUGH_TO_FIT, ENOUGH_TO_TEST = 1000, 500
# The largest share of: the prediction that sampling may blur; time at populations never seen;
# the jobs that one instant may bring; the log that one pause may take; the mean stay that a tick
# of the clock may take; and the observed population that the test may miss by.
MAX_BLUR, MAX_UNSEEN, MAX_BURST, MAX_PAUSE, MAX_TICK, MAX_MISS = 0.2, 0.005, 0.02, 0.2, 0.25, 0.05
MAX_DISTANCE = 0.05


def of_log(trace: Trace, parts: Parts) -> Concerns:
    """What the log shows by itself."""
    found = {
        "too short": _shortness(trace, parts),
        "drifts": _drift(parts.whole),
        "bursty": _burstiness(parts),
        "coarse clock": _coarseness(parts.whole),
    }
    return {label: warning for label, warning in found.items() if warning}


def of_test(test: Replayed, parts: Parts) -> Concerns:
    """Whether the replay at the logged load is further from the later part than chance allows.

    What happened is one run of the system, and the fit rests on another, so both add chance.
    """
    real, predicted = profile(parts.later), test.distribution()
    chance = 3 * np.sqrt(1 + len(parts.later) / len(parts.earlier))
    expected, seen = test.values()["population"], real.values["population"]
    gap = distance(predicted, real.distribution)
    gaps = [distance(predicted, run.distribution) for run in test.runs]
    if abs(expected - seen) > max(MAX_MISS * seen, chance * test.spread("population")):
        what = f"a mean population of {expected:.3g} where the log has {seen:.3g}"
    elif gap > max(MAX_DISTANCE, chance * np.sqrt(np.mean(np.square(gaps)))):
        what = f"a distribution of the population that is off by up to {gap:.0%} of the time"
    else:
        return {}
    return {
        "misses the later part": f"The stand-in misses the later part of the log: it gives {what}, "
        "which chance does not explain. Do not trust it at any load. The system may have changed, "
        "or its arrivals may react to it, as when clients wait for a reply or are turned away."
    }


def of_load(rate: float, capacity: float, most: int, unseen: float, blur: float) -> Concerns:
    """How far a prediction at one arrival rate goes beyond what the log supports.

    Args:
        unseen: The share of time at populations above `most`, the largest in the fit.
        blur: The relative 95% half-width of the mean population.
    """
    found = {}
    if rate >= capacity:
        found["overloaded"] = (
            f"The load exceeds the stand-in's capacity: jobs arrive at {rate:.4g} and can leave at "
            f"{capacity:.4g} a unit of time. The queue grows without bound, so the population and "
            "response time show only how long the replay ran."
        )
    if unseen > MAX_UNSEEN:
        found["unseen populations"] = (
            "The prediction reaches populations that the log never saw in its earlier part: "
            f"above {most:,} for {unseen:.1%} of the time. How the system serves there is "
            "extrapolated, and a limit or a slowdown would not show."
        )
    if blur > MAX_BLUR and rate < capacity:
        found["uncertain"] = (
            "The prediction is uncertain: another stretch of log as long could move the mean "
            f"population by ±{blur:.0%}. Four times as many jobs would halve that."
        )
    return found


def _shortness(trace: Trace, parts: Parts) -> str | None:
    fitted, tested = (int(np.sum(part.steps < 0)) for part in (parts.earlier, parts.later))
    if fitted >= ENOUGH_TO_FIT and tested >= ENOUGH_TO_TEST:
        return None
    whole = profile(trace)
    return (
        f"The log is too short to trust: {fitted:,} jobs leave in the part that is fitted and "
        f"{tested:,} in the part that tests it, where {ENOUGH_TO_FIT:,} and {ENOUGH_TO_TEST:,} "
        "are the least to go by. It supports a description, but no prediction: its jobs stayed "
        f"{whole.values['response_time']:,.6g} on average, with at most "
        f"{len(whole.distribution) - 1:,} inside at once."
    )


def _drift(trace: Trace) -> str | None:
    changes = [
        f"the {shift.quantity} {'rises' if shift.factor > 1 else 'falls'} by "
        f"{abs(shift.factor - 1):.0%} after {shift.at:.0%} of the jobs"
        for shift in shifts(trace)
    ]
    if not changes:
        return None
    return (
        f"The log drifts: {'; '.join(changes)}. The stand-in assumes a system that does not "
        "change, and model.load scales the quiet and the busy times alike. Prefer a steady stretch."
    )


def _burstiness(parts: Parts) -> str | None:
    moments, counts = np.unique(parts.arrivals, return_counts=True)
    findings = []
    if counts.max() > max(MAX_BURST * counts.sum(), 10):
        findings.append(f"{counts.max():,} of its {counts.sum():,} jobs arrive at one instant")
    if len(moments) > 50 and (pause := np.diff(moments).max() / np.ptp(moments)) > MAX_PAUSE:
        findings.append(f"one pause between arrivals takes {pause:.0%} of its time")
    if not findings:
        return None
    return (
        f"The log is bursty: {' and '.join(findings)}. Its averages hang on such accidents, "
        "and on where the later part begins and ends."
    )


def _coarseness(trace: Trace) -> str | None:
    gaps = np.diff(trace.times[trace.steps > 0])
    tick, stay = gaps[gaps > 0].min(), profile(trace).values["response_time"]
    if np.mean(gaps == 0) < 0.05 or tick < MAX_TICK * stay:
        return None
    return (
        f"The log's clock is coarse: arrivals are timed in steps of {tick:.3g} and a job stays "
        f"{stay:.3g} on average, so it hides who waited for whom. Log finer times."
    )
