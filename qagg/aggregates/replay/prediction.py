"""The measures that a fitted stand-in gives for a log's traffic at some load."""

import math

import numpy as np

from qagg.aggregates.base import Fitted
from qagg.aggregates.replay import trust
from qagg.aggregates.replay.runs import Replayed, distance, logged_traffic, replay
from qagg.models.measures import Measures, Scalar, Table
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import Simulation
from qagg.traces.log import Log
from qagg.traces.parts import arrival_rate, jobs_in, profile

_REPLICATION_LIMIT = "replication limit"
_PROFILE_ROWS = 200
# The last row of a profile takes in a tail of this weight.
_TAIL = 1e-5


def predict(log: Log, fitted: Fitted, settings: Simulation, rng: np.random.Generator) -> Measures:
    """Replay the log's arrivals at `log.load`, and say how far to trust the outcome.

    The logged load is a test, so it takes the later part only. Any other takes the whole log,
    since a queue near its capacity needs every arrival that there is to average out.
    """
    doubts, parts = log.read().doubts, log.parts()
    stand_in = PhaseStandIn.from_document(fitted["stand_in"])
    traffic = logged_traffic(parts.later if log.load == 1 else parts.whole, rng)
    replayed = replay(stand_in, traffic.scaled(log.load), settings, rng)
    values, intervals = replayed.values(), replayed.intervals(jobs_in(parts.earlier))
    predicted, blur = replayed.distribution(), intervals["population"] / values["population"]
    least, most = (stand_in.known_populations or (1,))[0], fitted["max_population"]
    reach = trust.Reach(least, most, predicted[1:least].sum(), predicted[most + 1 :].sum())
    max_load = stand_in.capacity() / arrival_rate(parts.whole)
    concerns = fitted["concerns"] | (fitted["concerns_if_heavier"] if log.load > 1 else {})
    concerns |= trust.of_load(log.load, max_load, reach, blur) | _imprecision(
        replayed, settings, blur
    )
    diagnostics: dict[str, Scalar] = {
        "trust": ", ".join([*concerns, *["check the reading"] * bool(doubts)]) or "ok",
        "reading": log.describe(),
        "max_population_seen": most,
        "unseen_pct": 100 * (reach.below + reach.above),
    }
    # A speed that the log never saw level off has no capacity worth reporting.
    if stand_in.last_level <= most:
        diagnostics["max_load"] = max_load
    shares = {"share_of_time": predicted}
    if log.load == 1:
        shares["reference.share_of_time"] = profile(parts.later).distribution
        diagnostics["population_distance"] = distance(*shares.values())
    shortfall = _shortfall(fitted, concerns)
    return Measures(
        values,
        method="replay",
        stop=shortfall or fitted["stop"],
        converged=shortfall is None,
        intervals=intervals,
        diagnostics={**diagnostics, **fitted["diagnostics"], "replications": len(replayed.runs)},
        warnings=[*doubts, *concerns.values()],
        curves={"log10_likelihood": fitted["curve"]},
        tables={"profile": _profile_table(shares), "candidates": fitted["candidates"]},
        documents={"stand-in": fitted["stand_in"]},
    )


def _imprecision(replayed: Replayed, settings: Simulation, blur: float) -> trust.Concerns:
    # More replications are no use once their error is small beside the log's own.
    if settings.precision is None or replayed.precision() <= max(settings.precision, blur / 5):
        return {}
    return {
        _REPLICATION_LIMIT: f"{len(replayed.runs):,} replications give "
        f"±{100 * replayed.precision():.2g}%, short of simulation.precision={settings.precision:g}."
    }


def _shortfall(fitted: Fitted, concerns: trust.Concerns) -> str | None:
    """Why the outcome does not count as converged."""
    if "overloaded" in concerns:
        return "no steady state"
    if not fitted["converged"]:
        return fitted["stop"]
    return _REPLICATION_LIMIT if _REPLICATION_LIMIT in concerns else None


def _profile_table(shares: dict[str, np.ndarray]) -> Table:
    """The share of time by population. A row covers the populations up to the next row's."""
    size = max(int(np.searchsorted(np.cumsum(share), 1 - _TAIL)) + 1 for share in shares.values())
    starts = np.arange(0, size, math.ceil(size / _PROFILE_ROWS))
    columns = {
        name: np.add.reduceat(np.pad(share, (0, size)), starts).tolist()
        for name, share in shares.items()
    }
    return {"population": starts.tolist(), **columns}
