"""Reasons not to trust a prediction from a log. Each is a short label with a warning."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qagg.aggregates.replay.drift import shifts
from qagg.aggregates.replay.runs import Replayed, distance
from qagg.traces.parts import Parts, profile, spells_of
from qagg.traces.recording import Recording
from qagg.traces.trace import Trace

Concerns = dict[str, str]

# Jobs that the earlier and the later part should see through.
ENOUGH_TO_FIT, ENOUGH_TO_TEST = 1000, 500
# The largest share that passes without a warning, of:
MAX_BLUR = 0.2  # the prediction, that sampling blurs
MAX_UNSEEN = 0.005  # the time, spent at populations never seen
MAX_BURST = 0.02  # the jobs, that one instant brings
MAX_PAUSE = 0.2  # the log, that one pause takes
MAX_TICK = 0.25  # the mean stay, that one step of the clock takes
MAX_MISS = 0.025  # the observed population, by which the test misses it
MAX_DISTANCE = 0.05  # the time, by which the test misplaces the population
MAX_PACE = 0.03  # the departure rate in busy times, by which the stand-in misses it
# Busy times are those with the largest populations, in which this share of the jobs leave.
_BUSY = 0.1
# The standard deviations that chance explains.
_CHANCE = 3


@dataclass(frozen=True)
class Reach:
    """The populations that a fit saw, and the shares of time that a replay spent outside them."""

    least: int
    most: int
    below: float
    above: float


class Pace(NamedTuple):
    """A stand-in's relative error in the departure rate from `population` up, and its deviation."""

    population: int
    error: float
    deviation: float


def of_log(recording: Recording, parts: Parts) -> Concerns:
    """What the log shows by itself."""
    found = {
        "too short": _shortness(recording, parts),
        "drifts": _drift(parts.whole),
        "bursty": _burstiness(parts),
        "coarse clock": _coarseness(parts.whole, recording.tick),
    }
    return {label: warning for label, warning in found.items() if warning}


def of_test(test: Replayed, parts: Parts) -> Concerns:
    """Whether the replay at the logged load is further from the later part than chance allows.

    What happened is one run of the system, and the fit rests on another, so both add chance.
    """
    real, predicted = profile(parts.later), test.distribution()
    chance = _CHANCE * np.sqrt(1 + len(parts.later) / len(parts.earlier))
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
        "which chance does not explain. Expect worse at heavier loads. The system may have "
        "changed, its arrivals may react to it (clients who wait for a reply or are turned away), "
        "or its service may be too regular or too erratic for the stand-in's phases."
    }


def busy_pace(replayed: Replayed, trace: Trace) -> Pace:
    """How well the stand-in keeps the log's pace when many jobs are inside.

    That pace hardly moves the means at the logged load, but decides them at a heavier one.
    """
    populations, spells = spells_of(trace)
    before_leaving = populations[:-1][trace.steps < 0]
    busy = int(np.quantile(before_leaving, 1 - _BUSY, method="lower"))
    time = spells[populations >= busy].sum()
    departures = np.array([run.leaving[busy:].sum() for run in replayed.runs])
    times = replayed.traffic.length * np.array([r.distribution[busy:].sum() for r in replayed.runs])
    if not (time and departures.all()):
        return Pace(busy, 0.0, 0.0)
    error = (departures.sum() / times.sum()) / (np.sum(before_leaving >= busy) / time) - 1
    return Pace(busy, float(error), float(np.std(np.log(departures / times), ddof=1)))


def of_busy_times(replayed: Replayed, trace: Trace) -> Concerns:
    """Whether the stand-in misses that pace."""
    busy, error, deviation = busy_pace(replayed, trace)
    if abs(error) <= max(MAX_PACE, _CHANCE * deviation):
        return {}
    pace, outcome = ("faster", "low") if error > 0 else ("slower", "high")
    return {
        "misses busy times": f"The stand-in misses the log's busy times: with {busy:,} or more "
        f"jobs inside it lets them go {abs(error):.0%} {pace} than the system did. Its response "
        f"times for heavier loads are probably too {outcome}. A longer log may fit better."
    }


def of_load(load: float, max_load: float, reach: Reach, blur: float) -> Concerns:
    """How far a prediction at one load goes beyond what the log supports.

    Args:
        max_load: The load at which jobs arrive as fast as the stand-in can let them go.
        blur: The relative 95% half-width of the mean population.
    """
    found = {}
    if load >= max_load:
        found["overloaded"] = (
            f"The load exceeds the stand-in's capacity, which is {max_load:.3g} times the logged "
            "traffic. The queue grows without bound, so the population and response time show "
            "only how long the replay ran."
        )
    if reach.below + reach.above > MAX_UNSEEN:
        sides = {f"below {reach.least:,}": reach.below, f"above {reach.most:,}": reach.above}
        where = " and ".join(f"{side} for {share:.1%}" for side, share in sides.items() if share)
        # A log starts empty, so it has at least passed through the low populations.
        seen = "hardly or never saw" if reach.below else "never saw"
        found["unseen populations"] = (
            f"The prediction reaches populations that the log {seen} in its earlier part: "
            f"{where} of the time. How the system serves there is extrapolated, and a limit or a "
            "slowdown would not show."
        )
    if blur > MAX_BLUR and load < max_load:
        found["uncertain"] = (
            "The prediction is uncertain: another stretch of log as long could move the mean "
            f"population by ±{blur:.0%}. Four times as many jobs would halve that."
        )
    return found


def _shortness(recording: Recording, parts: Parts) -> str | None:
    fitted, tested = (int(np.sum(part.steps < 0)) for part in (parts.earlier, parts.later))
    if fitted >= ENOUGH_TO_FIT and tested >= ENOUGH_TO_TEST:
        return None
    whole, unit = profile(recording.trace), " seconds" * recording.seconds
    return (
        f"The log is too short to trust: {fitted:,} jobs leave in the part that is fitted and "
        f"{tested:,} in the part that tests it, where {ENOUGH_TO_FIT:,} and {ENOUGH_TO_TEST:,} "
        "are the least to go by. It supports a description, but no prediction: its jobs stayed "
        f"{whole.values['response_time']:,.6g}{unit} on average, with at most "
        f"{len(whole.distribution) - 1:,} inside at once."
    )


def _drift(trace: Trace) -> str | None:
    changes = [
        f"the {shift.quantity} {'rises' if shift.factor > 1 else 'falls'} by "
        f"{abs(shift.factor - 1):.0%} after {shift.start:.0%} of the jobs"
        + f" and returns after {shift.end:.0%}"
        * (shift.end < 1)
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


def _coarseness(trace: Trace, spread_within: float) -> str | None:
    gaps = np.diff(trace.times[trace.steps > 0])
    tick, stay = spread_within or gaps[gaps > 0].min(), profile(trace).values["response_time"]
    if (np.mean(gaps == 0) < 0.05 and not spread_within) or tick < MAX_TICK * stay:
        return None
    return (
        f"The log's clock is coarse: arrivals are timed in steps of {tick:.3g} and a job stays "
        f"{stay:.3g} on average, so it hides who waited for whom. Log finer times: nginx's $msec, "
        "Apache's %{msec}t, or k6's JSON."
    )
