"""The measures that a fitted stand-in gives for open traffic at some load."""

import math

import numpy as np

from qagg.aggregates.base import Fitted
from qagg.aggregates.replay import bounds, findings, trust
from qagg.aggregates.replay.runs import Replayed, distance, logged_traffic, replay
from qagg.models.measures import Measures, Scalar, Table
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import Simulation
from qagg.traces.log import Log
from qagg.traces.parts import arrival_rate, batch_totals, jobs_in, profile
from qagg.traces.trace import Trace

_REPLICATION_LIMIT = "replication limit"
_PROFILE_ROWS = 200
# The last row of a profile takes in a tail of this weight.
_TAIL = 1e-5
# Traffic whose last fifth differs from its first by this factor is a ramp.
_RAMP = 1.5
# Within this factor of the logged rate, the traffic of a test is no heavier but by chance.
_SAME_LOAD = 1.1


def predict(log: Log, fitted: Fitted, settings: Simulation, rng: np.random.Generator) -> Measures:
    """Replay the arrivals that `log` asks for, and say how far to trust the outcome.

    The logged load is a test, so it takes the later part or the test log. Any other takes the whole
    log, since a queue near its capacity needs every arrival that there is to average out.
    """
    parts, evidence = log.parts(), bounds.Evidence(**fitted["evidence"])
    stand_in = PhaseStandIn.from_document(fitted["stand_in"])
    trace = log.later()[1] if log.load == 1 else parts.whole
    replayed = replay(stand_in, logged_traffic(trace, rng).scaled(log.load), settings, rng)
    load = log.load if log.load != 1 else _load_of_test(trace, parts.whole)
    values, intervals = replayed.values(), replayed.intervals(jobs_in(parts.earlier))
    predicted, blur = replayed.distribution(), intervals["population"] / values["population"]
    least, most = (stand_in.known_populations or (1,))[0], fitted["max_population"]
    reach = trust.Reach(least, most, predicted[1:least].sum(), predicted[most + 1 :].sum())
    concerns = fitted["concerns"] | (fitted["concerns_if_heavier"] if load > 1 else {})
    concerns |= trust.of_load(load, stand_in.capacity() / arrival_rate(parts.whole), reach, blur)
    concerns |= _imprecision(replayed, settings, blur)
    allowed = bounds.allowed(stand_in, replayed, load, evidence, jobs_in(parts.earlier), rng)
    if "overloaded" in concerns and allowed.high is not None:
        allowed = bounds.Range(allowed.low, None, bounds.TOO_HEAVY)
    keys: dict[str, Scalar] = {"max_population_seen": most, **fitted["test"]}
    keys["unseen_pct"] = 100 * (reach.below + reach.above)
    if evidence.max_load is not None:
        keys["max_load"] = evidence.max_load
    shares = {"share_of_time": predicted}
    if log.load == 1:
        shares["reference.share_of_time"] = profile(trace).distribution
        keys["population_distance"] = distance(*shares.values())
        if "response_time" in values:
            keys |= findings.test_keys(values["response_time"], parts.earlier, trace)
    elif values.get("response_time", math.inf) < allowed.low:
        # A poor fit can make heavier traffic look quicker than the log's own.
        time = max(allowed.low, evidence.response_time)
        values |= {"response_time": time, "population": time * values["throughput"]}
    shortfall = _shortfall(fitted, concerns)
    measures = Measures(
        values,
        method="replay",
        stop=shortfall or fitted["stop"],
        converged=shortfall is None,
        intervals=intervals,
        diagnostics={**keys, **fitted["diagnostics"], "replications": len(replayed.runs)},
        curves={"log10_likelihood": fitted["curve"]},
        tables={"profile": _profile_table(shares), "candidates": fitted["candidates"]},
        documents={"stand-in": fitted["stand_in"]},
    )
    return findings.concluded(log, measures, allowed, concerns, _steps(parts.whole))


def _load_of_test(tested: Trace, logged: Trace) -> float:
    load = arrival_rate(tested) / arrival_rate(logged)
    return 1.0 if 1 / _SAME_LOAD < load < _SAME_LOAD else load


def _steps(trace: Trace) -> list[str]:
    """Sentences on what was done about the traffic."""
    edges = np.linspace(trace.start, trace.end, 6)
    counts = batch_totals(trace, edges)[0]
    steps = ["Replayed as open traffic, whose arrivals do not wait for replies."]
    if (np.diff(counts) >= 0).all() and counts[-1] > _RAMP * counts[0] + 3 * np.sqrt(counts[-1]):
        first, last = (counts / np.diff(edges))[[0, -1]]
        steps.append(
            f"Its rate ramps from {first:.3g} to {last:.3g}, and model.load scales it all."
        )
    return steps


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
