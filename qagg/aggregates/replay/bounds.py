"""The range of response times that a log of open traffic allows at another load.

A log shows how fast the system serves up to some population. Past that, the low end lets the
system speed up in proportion to the jobs inside, and the high end lets it go no faster. The high
end also lets each job take a little longer as traffic grows, which no log at one rate can show.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qagg.aggregates.replay.runs import Beyond, Replayed, Traffic, replay
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import Simulation
from qagg.traces.parts import batch_totals, spells_of
from qagg.traces.trace import Trace

# A job's own work may grow as this power of the traffic: by 11% at twice the traffic.
SLOWDOWN = 0.15
# A log is near the system's limit if its busiest fifth uses this share of the capacity,
NEAR = 0.4
# and if each job leaves at most at this share of its usual rate when many are inside.
_CROWDED, _STANDARD_DEVIATIONS = 0.88, 3.5
_TAILS = (0.5, 0.9, 0.97, 0.99, 0.997)
# A queue this close to its capacity has no mean that a replay of finite length could show.
_FULL = 0.97
# A stand-in that misses the logged response time by this factor sets no bound of its own.
MAX_MISS = 1.3
# The least relative half-width of a range. A system differs by more from one run to the next.
LEAST_BLUR = 0.08
# The share of time at populations below those seen at which the stand-in no longer counts.
_MUCH_UNSEEN = 0.05

TOO_HEAVY = "this load may be more than the system can carry"


@dataclass(frozen=True)
class Range:
    """Mean response times. Without a `high` end, `why` says what the log lacks."""

    low: float
    high: float | None
    why: str = ""


@dataclass(frozen=True)
class Evidence:
    """What a log shows, whatever the load to predict.

    Attributes:
        response_time, noise: The logged mean, and its relative 95% half-width.
        miss: That mean over the stand-in's for the same arrivals.
        pace: The factor by which, beyond chance, the stand-in outruns the system in busy times.
        max_load: The load that the system can carry; None if the log is far from showing it.
        flaw: Why the stand-in cannot bound a heavier load, if it cannot.
    """

    response_time: float
    noise: float
    miss: float
    pace: float
    max_load: float | None
    flaw: str


def shown_capacity(stand_in: PhaseStandIn, trace: Trace) -> float | None:
    """The stand-in's capacity at the populations seen, if `trace` comes near enough to show it."""
    top = min(_most_known(stand_in), stand_in.last_level) + 1
    arrays = {key: getattr(stand_in, key)[:top] for key in ("silent", "departure", "arrival")}
    if not arrays["departure"][-1].any() or not _slows_when_crowded(trace):
        return None
    capacity = replace(stand_in, **arrays).capacity()
    edges = np.linspace(trace.start, trace.end, 6)
    busiest = np.max(batch_totals(trace, edges)[0] / np.diff(edges))
    return capacity if busiest >= NEAR * capacity else None


def allowed(
    stand_in: PhaseStandIn,
    replayed: Replayed,
    load: float,
    evidence: Evidence,
    jobs_fitted: int,
    rng: np.random.Generator,
) -> Range:
    """The range for the traffic of `replayed`, which is `load` times as heavy as the log's."""

    def end(growth: float, slower: float, side: int) -> float:
        beyond = Beyond(_most_known(stand_in), growth)
        return _end(stand_in, replayed.traffic, beyond, slower, side, jobs_fitted, rng)

    factors = (1, load**SLOWDOWN), (1, evidence.pace), (1, evidence.miss)
    (fast, quick, under), (slow, late, over) = ([pick(f) for f in factors] for pick in (min, max))
    at_least, at_most = (evidence.response_time * math.exp(s * evidence.noise) for s in (-1, 1))
    least_known = (stand_in.known_populations or (1,))[0]
    if evidence.flaw or replayed.distribution()[1:least_known].sum() > _MUCH_UNSEEN:
        # Less traffic is no slower, and more is no faster.
        return Range(at_least, None, evidence.flaw) if load > 1 else Range(at_least * load, at_most)
    low = under * end(1, fast * quick, -1)
    if load > 1 and evidence.max_load is None:
        return Range(max(low, at_least), None, "the log never shows the system near its limit")
    if evidence.max_load is not None and load * slow * late >= _FULL * evidence.max_load:
        return Range(max(low, at_least) if load > 1 else low, None, TOO_HEAVY)
    return Range(low, over * end(0, slow * late, 1))


def _end(
    stand_in: PhaseStandIn,
    traffic: Traffic,
    beyond: Beyond,
    slower: float,
    side: int,
    jobs_fitted: int,
    rng: np.random.Generator,
) -> float:
    """One end of the interval of the mean response time, with every job `slower` times as long."""
    # A slower system is the same one under quicker traffic, on a slower clock.
    replayed = replay(stand_in, traffic.scaled(slower), Simulation(precision=None), rng, beyond)
    if (mean := replayed.values().get("response_time")) is None:
        return traffic.length
    blur = replayed.intervals(jobs_fitted)["response_time"] / mean
    return slower * mean * math.exp(side * min(max(blur, LEAST_BLUR), 5))


def _most_known(stand_in: PhaseStandIn) -> int:
    """The population whose rates stand for all larger ones, if the system gets no faster."""
    most = (stand_in.known_populations or (stand_in.last_level,))[-1]
    if most >= stand_in.last_level:
        return most
    # Where the phase counts a hidden queue, an arrival may lead to one that needs more jobs than
    # this. Nothing would ever leave it, so only the last level can be repeated.
    moving = (stand_in.silent[most] + stand_in.departure[most]).any(axis=1)
    return stand_in.last_level if stand_in.arrival[most][moving][:, ~moving].any() else most


def _slows_when_crowded(trace: Trace) -> bool:
    """Whether jobs are seen to wait for one another. If not, each leaves at the same rate."""
    populations, spells = spells_of(trace)
    leaving = np.bincount(populations[:-1], trace.steps < 0, populations.max() + 1)
    exposures = np.bincount(populations, populations * spells)
    for crowd in np.searchsorted(np.cumsum(leaving) / leaving.sum(), _TAILS) + 1:
        if not exposures[:crowd].sum() or not exposures[crowd:].sum():
            continue
        expected = exposures[crowd:].sum() * leaving[:crowd].sum() / exposures[:crowd].sum()
        seen = leaving[crowd:].sum()
        if seen < min(_CROWDED * expected, expected - _STANDARD_DEVIATIONS * math.sqrt(expected)):
            return True
    return False
