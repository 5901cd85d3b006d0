"""Choose the method for a network, and say how far its answer can be trusted."""

import functools
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from qagg.aggregates.decomposition import linearizer
from qagg.aggregates.decomposition.isolation import TOLERANCE
from qagg.aggregates.decomposition.loads import Doubt
from qagg.aggregates.decomposition.obstacles import check_supported, first_free_visit
from qagg.aggregates.decomposition.report import flows_of
from qagg.aggregates.decomposition.scope import Scope
from qagg.aggregates.decomposition.traffic import Outcome
from qagg.errors import InputError
from qagg.models import results
from qagg.models.flows import lossless_flows
from qagg.models.keys import result_key
from qagg.models.measures import Measures, Scalar
from qagg.models.network import Network
from qagg.models.topology import Edge

METHOD = "decomposition"
WARNING_PCT, MAX_PCT = 10.0, 999.0
# Shares of a job's time within a limit, waiting to enter included, for which it is held back.
_IDLE, _LOOSE = 0.02, 0.15
# What each doubt is worth as an error. The weights were calibrated on the random networks numbered
# 1000 to 1059, and on a hundred networks with extreme sizes and times.
WORTH = {
    Doubt.BUNCHING: 0.11,
    Doubt.VARIABILITY: 0.052,
    Doubt.OPEN_BUNCHING: 0.3,
    Doubt.OPEN_VARIABILITY: 0.016,
    Doubt.CLASSES: 0.052,
    Doubt.COARSE: 0.8,
    Doubt.FITTED_ARRIVALS: 0.3,
    Doubt.LIMIT: 0.015,
    Doubt.ADMISSION: 0.4,
    Doubt.BLOCKING: 0.4,
    Doubt.FORK: 0.2,
    Doubt.SHARES: 0.85,
    Doubt.EVENNESS: 1.4,
    Doubt.SHAPE: 0.9,
    Doubt.SORTING: 0.15,
}


def decompose(network: Network) -> Outcome:
    """The solution of `network` by stop."""
    origins = [r for r, chain in enumerate(network.topology.chains) if chain]
    classes = [network.classes[r] for r in origins]
    entries = [[Edge(first_free_visit(network, origin), 1.0)] for origin in origins]
    jobs, rates = [c.jobs or 0 for c in classes], [c.arrival_rate or 0.0 for c in classes]
    return Scope(network, entries).solve(jobs, rates)


def by_stand_ins(network: Network) -> Measures:
    with _libraries().limit(limits=1, user_api="blas"):
        outcome = decompose(network)
    if outcome.overloaded:
        rule = f"by this method's rates {outcome.overloaded[0]} is overloaded, so it has no answer"
        remedy = "Lower the load, or see with aggregate=none whether the network can just carry it."
        raise InputError("aggregate", rule, remedy, METHOD)
    estimate = (np.abs(outcome.doubt) @ [WORTH[kind] for kind in Doubt]).max() + TOLERANCE
    found = results.values(network, flows_of(network, outcome.traffic()))
    found, estimate = _without_loose_limits(network, outcome, found, estimate)
    return _measures(network, found, "stand-ins", estimate, outcome.iterations, outcome.converged)


def _without_loose_limits(
    network: Network, outcome: Outcome, found: dict[str, float], estimate: float
) -> tuple[dict[str, float], float]:
    """Solve again without the limits that seldom hold a job back.

    A limit's stand-in blurs the stations inside. Where the two answers differ by more than those
    limits can explain, that is a second estimate, or the reason to prefer the answer without them.
    """
    held = outcome.held_back()
    loose = [n for n in held if held[n] < _IDLE] or [n for n in held if held[n] < _LOOSE]
    if not loose or (free := _solved_without(network, loose)) is None:
        return found, estimate
    effect = sum(held[position] for position in loose)
    keys = (result_key("response_time", name) for name in network.class_index)
    ratios = [found[key] / free[key] for key in keys if key in found and free.values.get(key)]
    gap = max((abs(ratio - 1 - effect / 2) for ratio in ratios), default=0.0)
    if gap > effect and held[loose[0]] < _IDLE and not any(map(outcome.drops_at, loose)):
        better = {key: free.values.get(key, value) for key, value in found.items()}
        return better, free["error_estimate_pct"] / 100 + effect
    return found, max(estimate, gap - effect / 2)


def _solved_without(network: Network, positions: list[int]) -> Measures | None:
    """None if the limits are what keeps the network within the method's reach."""
    kept = [limit for n, limit in enumerate(network.all_limits) if n not in positions]
    try:
        check_supported(free := replace(network, limit=None, limits=tuple(kept)))
        found = by_stand_ins(free)
    except InputError:
        return None
    return found if found.converged else None


def by_linearizer(network: Network) -> Measures:
    means, visits = linearizer.linearizer(network), network.topology.visits
    origin, station = np.array([(visit.origin, visit.station) for visit in visits]).T
    finished = means.throughput[origin] * network.topology.counts
    work = finished * [
        visit.time.mean if visit.time and visit.station >= 0 else 0 for visit in visits
    ]
    flows = lossless_flows(
        network, finished, work * means.stretch[origin, station], work / means.pace[station]
    )
    working = np.array(
        [name not in {v.place for v in visits if v.thinks} for name in network.index]
    )
    times = [
        (network.demands * working * stretch).sum(axis=1)
        for stretch in (means.stretch, means.schweitzer)
    ]
    estimate = np.abs(times[1] / np.maximum(times[0], 1e-300) - 1)[times[0] > 0].max(initial=0)
    found = results.values(network, flows)
    return _measures(network, found, "linearizer", estimate / 2, means.steps, means.converged)


@functools.cache
def _libraries() -> ThreadpoolController:
    """On matrices this small BLAS's threads only spin, and make rounding depend on the host."""
    return ThreadpoolController()


def _measures(
    network: Network,
    found: dict[str, float],
    solver: str,
    estimate: float,
    iterations: int,
    converged: bool,
) -> Measures:
    percent, warnings = min(100 * float(estimate), MAX_PCT), []
    stop = "converged" if converged else f"did not settle in {iterations:,} iterations"
    if not converged:
        warnings.append(f"The decomposition {stop}, so its error is unknown. Use aggregate=none.")
    if percent > WARNING_PCT:
        warnings.append(
            f"The decomposition may be off by about {percent:.0f}% in a class's response time. "
            "Check it with reference=auto, or solve the whole with aggregate=none."
        )
    diagnostics: dict[str, Scalar] = {
        "solver": solver,
        "iterations": iterations,
        "error_estimate_pct": percent,
    }
    return Measures(
        found,
        METHOD,
        stop,
        converged,
        diagnostics=diagnostics,
        warnings=warnings,
        tables=results.tables(network, found),
    )
