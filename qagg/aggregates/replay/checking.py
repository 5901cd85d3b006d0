"""The checks on a stand-in for open traffic that no load changes."""

import math
from dataclasses import asdict

import numpy as np

from qagg.aggregates.base import Fitted
from qagg.aggregates.replay import bounds, findings, trust
from qagg.aggregates.replay.runs import Replayed, logged_traffic, replay
from qagg.learning.phase.events import untied
from qagg.learning.phase.fit import PhaseFit
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import Simulation
from qagg.traces.log import Log
from qagg.traces.parts import arrival_rate, profile
from qagg.traces.trace import Trace

# The concerns that leave a stand-in unable to bound a heavier load.
_FLAWS = {"too short": "the log is too short", "coarse clock": "the log's clock is too coarse"}
# A miss counts in the range as far as it exceeds this many standard deviations.
_CHANCE = 2


def checked(fit: PhaseFit, log: Log, rng: np.random.Generator) -> Fitted:
    """The fit as plain data, with its test, the concerns about it and the log's evidence."""
    parts = log.parts()
    # Among tied events, the population that a departure leaves behind means nothing.
    timed = untied(parts.whole, rng)
    later, whole = (
        replay(fit.stand_in, logged_traffic(part, rng), Simulation(precision=None), rng)
        for part in (parts.later, timed)
    )
    data = fit.to_data()
    concerns = trust.of_log(log.read(), parts) | trust.of_test(later, parts)
    if data["warnings"]:
        concerns["fit limited"] = " ".join(data["warnings"])
    time = later.values().get("response_time")
    return data | {
        "concerns": concerns,
        "concerns_if_heavier": trust.of_busy_times(whole, timed),
        "test": findings.test_keys(time, parts.earlier, parts.later) if time else {},
        "evidence": asdict(_evidence(fit.stand_in, whole, timed, concerns)),
    }


def _evidence(
    stand_in: PhaseStandIn, replayed: Replayed, trace: Trace, concerns: trust.Concerns
) -> bounds.Evidence:
    real = profile(trace)
    time, miss = real.values["response_time"], math.inf
    if modelled := replayed.values().get("response_time"):
        deviation = replayed.spread("response_time") / modelled
        miss = _beyond_chance(math.log(time / modelled), deviation)
    flaw = next((why for label, why in _FLAWS.items() if label in concerns), "")
    if not 1 / bounds.MAX_MISS < miss < bounds.MAX_MISS:
        flaw, miss = flaw or "the stand-in does not fit the log", 1.0
    _, error, deviation = trust.busy_pace(replayed, trace)
    capacity = None if flaw else bounds.shown_capacity(stand_in, trace)
    return bounds.Evidence(
        response_time=time,
        noise=max(real.intervals["response_time"] / time, bounds.LEAST_BLUR),
        miss=miss,
        pace=_beyond_chance(math.log1p(error), deviation),
        max_load=capacity and capacity / arrival_rate(trace),
        flaw=flaw,
    )


def _beyond_chance(logarithm: float, deviation: float) -> float:
    """The part of a factor that chance does not explain."""
    return math.exp(math.copysign(max(abs(logarithm) - _CHANCE * deviation, 0), logarithm))
