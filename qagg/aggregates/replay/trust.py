"""Reasons not to trust a prediction from a log. Each is a short label with a warning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qagg.aggregates.replay.drift import shifts
from qagg.aggregates.replay.runs import Replayed, distance
from qagg.simulation.statistics import half_width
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


def verdict(labels: Sequence[str]) -> str:
    """`ok`, or the concerns in a few words."""
    return ", ".join(labels) or "ok"


def of_log(parts: Parts) -> Concerns:
    """What the log shows by itself."""
    found = {
        "too short": _shortness(parts),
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
    populations = test.areas().sum(axis=1) / test.traffic.length
    expected, seen = populations.mean(), real.values["population"]
    gap = distance(predicted, real.distribution)
    gaps = [distance(predicted, run.distribution) for run in test.runs]
    if abs(expected - seen) > max(MAX_MISS * seen, chance * populations.std(ddof=1)):
        what = f"a mean population of {expected:.3g} where the log has {seen:.3g}"
    elif gap > max(MAX_DISTANCE, chance * np.sqrt(np.mean(np.square(gaps)))):
        what = f"a distribution of the population that is off by up to {gap:.0%} of the time"
    else:
        return {}
    return {
        "misses the later part": f"The stand-in misses the later part of the log: it gives {what}, "
        "which chance does not explain. Do not trust it at any load."
    }


@dataclass(frozen=True)
class Outlook:
    """How far a prediction at one load goes beyond what the log supports.

    Attributes:
        unseen: The share of time at populations above `max_population`, the most in the fit.
        blur: The relative 95% half-width of the mean population that comes from the log's length.
    """

    rate: float
    capacity: float
    max_population: int
    unseen: float
    blur: float

    @classmethod
    def of(cls, replayed: Replayed, parts: Parts, capacity: float, most: int) -> "Outlook":
        """The outlook of a replay through a stand-in that saw at most `most` jobs."""
        areas = replayed.areas()
        batches, totals = areas.mean(axis=0), areas.sum(axis=1)
        # Other arrivals would give other batches; other services would have given another fit.
        from_arrivals = half_width(batches - batches.mean()) * len(batches)
        from_fit = 2 * totals.std(ddof=1) * np.sqrt(len(parts.later) / len(parts.earlier))
        blur = float(np.hypot(from_arrivals, from_fit) / totals.mean())
        unseen = float(replayed.distribution()[most + 1 :].sum())
        return cls(replayed.traffic.rate, capacity, most, unseen, blur)

    def diagnostics(self, logged_rate: float) -> dict[str, float]:
        return {
            "max_load": self.capacity / logged_rate,
            "max_population_seen": self.max_population,
            "unseen_pct": 100 * self.unseen,
            "uncertainty_pct": 100 * self.blur,
        }

    def concerns(self) -> Concerns:
        found = {}
        if self.rate >= self.capacity:
            found["overloaded"] = (
                f"The load exceeds the stand-in's capacity: jobs arrive at {self.rate:.4g} and can "
                f"leave at {self.capacity:.4g} a unit of time. The queue grows without bound, so "
                "the population and response time show only how long the replay ran."
            )
        if self.unseen > MAX_UNSEEN:
            found["unseen populations"] = (
                f"The prediction reaches populations that the log never saw in its earlier part: "
                f"above {self.max_population:,} for {self.unseen:.1%} of the time. How the system "
                "serves there is extrapolated, and a limit or a slowdown would not show."
            )
        if self.blur > MAX_BLUR and not self.rate >= self.capacity:
            found["uncertain"] = (
                "The log is too short or too uneven to pin this load down: another stretch as long "
                f"could move the prediction by ±{self.blur:.0%}, whatever its interval says."
            )
        return found


def _shortness(parts: Parts) -> str | None:
    fitted, tested = (int(np.sum(part.steps < 0)) for part in (parts.earlier, parts.later))
    if fitted >= ENOUGH_TO_FIT and tested >= ENOUGH_TO_TEST:
        return None
    return (
        f"The log is too short to trust: {fitted:,} jobs leave in the part that is fitted and "
        f"{tested:,} in the part that tests it, where {ENOUGH_TO_FIT:,} and {ENOUGH_TO_TEST:,} "
        "are the least to go by. The figures describe this log and predict little."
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
        "change, and model.load is relative to the later part. Prefer a steady stretch."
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
