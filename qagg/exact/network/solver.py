"""Choose the cheapest exact method that has declared all of a network's features."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qagg.declarations import CHAIN, CONVOLUTION, MVA
from qagg.errors import InputError, TooLargeError
from qagg.exact.network import details, means, mva, product_form
from qagg.exact.network.chain import measures as chain_measures
from qagg.exact.network.chain.deadlock import blocking_circle
from qagg.exact.network.chain.enumeration import SIMULATE
from qagg.exact.network.chain.solved import phases_obstacle
from qagg.exact.network.chain.tagged import MAX_TAGGED_STATES
from qagg.exact.network.convolution import MAX_MIXES, ProductForm
from qagg.exact.network.factors import MAX_TABLE_TAIL, mix_factor
from qagg.exact.network.product_form import has_product_form
from qagg.exact.network.truncation import (
    MAX_STATES,
    Truncated,
    size_obstacle,
    solve_truncated,
)
from qagg.models import results
from qagg.models.features import features
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.overtaking import order_warnings
from qagg.models.stations import Station

# Capped and tagged chains are solved several times, so simulation overtakes them sooner.
_QUICK_STATES = 750_000
# A state with tasks costs about three times as much to build, and is then tagged.
_QUICK_FORKED_STATES = 250_000
# A cap that may move a result by more than this is worth a warning.
_QUIET_DOUBT = 1e-6
_NO_TIMES = "following each job until it finishes or is lost would take too large a chain"


def solve(
    network: Network, max_states: int = MAX_STATES, max_tagged: int = MAX_TAGGED_STATES
) -> Measures:
    """The exact measures of a stable network.

    Where jobs can be lost or forked, response times take a second chain of up to `max_tagged`
    states. If some are left out, the diagnostic `not_exact` says why.

    Raises:
        InputError: If no exact method applies. It is a TooLargeError if size is the only reason.
    """
    if (found := _by_product_form(network)) is not None:
        measures = _measures(network, means.values(network, found[0]), found[1])
    else:
        measures = by_chain(network, max_states, max_tagged)
    return details.added(network, measures) if network.details else measures


def solve_if_quick(network: Network) -> Measures:
    """Like `solve`, with a TooLargeError too where a simulation would be much quicker."""
    if network.forks:
        return solve(network, _QUICK_FORKED_STATES, _QUICK_STATES)
    is_open = any(job_class.is_open for job_class in network.classes)
    return solve(network, _QUICK_STATES if is_open else MAX_STATES, _QUICK_STATES)


def throughput(network: Network, max_states: int = MAX_STATES) -> float:
    """That of the first class, for a network without an `obstacle`."""
    if (found := _by_product_form(network)) is not None:
        return float(found[0].throughput[0])
    return float(chain_measures.throughputs(solve_truncated(network, max_states).chain)[0])


def obstacle(network: Network, max_states: int = MAX_STATES) -> InputError | None:
    """Why `network` has no exact solution, or None. Its chain may yet prove too large."""
    if _suits_mva(network) or _convolution(network) is not None:
        return None
    return _chain_obstacle(network, max_states)


def by_chain(
    network: Network, max_states: int = MAX_STATES, max_tagged: int = MAX_TAGGED_STATES
) -> Measures:
    """The measures from the Markov chain, whether or not there is a cheaper way."""
    if (error := _chain_obstacle(network, max_states)) is not None:
        raise error
    truncated = solve_truncated(network, max_states)
    chain = truncated.chain
    flows, lacks_times = chain_measures.flows(chain, max_tagged)
    diagnostics: dict[str, Any] = {"states": chain.size, "iterations": chain.law.iterations}
    diagnostics["residual"] = chain.law.residual
    if truncated.tail_mass or any(job_class.is_open for job_class in network.classes):
        diagnostics["tail_mass"] = truncated.tail_mass
    if lacks_times:
        diagnostics["not_exact"] = _NO_TIMES
    warnings = _cap_warnings(network, truncated, max_states)
    found = results.values(network, flows)
    return _measures(network, found, "chain", *warnings, diagnostics=diagnostics)


def _cap_warnings(network: Network, truncated: Truncated, max_states: int) -> Iterator[str]:
    chain, tail_mass, doubt = truncated
    if doubt > _QUIET_DOUBT:
        capped = "open classes" if any(c.is_open for c in network.classes) else "stragglers"
        yield (
            f"The {capped} were cut off with a probability of {tail_mass:.1e} at the edge, to keep "
            f"the chain within {max_states:,} states. Results may be off by about "
            f"{100 * doubt:.1g}%."
        )
    circle: list[Any] = [network.stations[s] for s in blocking_circle(chain.tables)]
    caps = zip(chain.tables.caps.jobs, network.classes, strict=True)
    fewest = min((cap for cap, job_class in caps if job_class.is_open), default=math.inf)
    if tail_mass and fewest < sum(station.capacity for station in circle):
        yield (
            f"The stations {', '.join(station.name for station in circle)} can block each other in "
            "a circle, and are too rarely full for the chain to show whether they would deadlock. "
            "The results hold until they do."
        )


def _measures(
    network: Network, found: dict[str, float], method: str, *doubts: str, **more: Any
) -> Measures:
    warnings, tables = [*order_warnings(network), *doubts], results.tables(network, found)
    return Measures(found, method, warnings=warnings, tables=tables, **more)


def _by_product_form(network: Network) -> tuple[means.Means, str] | None:
    if _suits_mva(network):
        return mva.mva(network), MVA.name
    if (form := _convolution(network)) is None:
        return None
    full = np.array([form.limit_full(limit) for limit in network.all_limits])
    return replace(form.means(), limit_full=full), CONVOLUTION.name


def _suits_mva(network: Network) -> bool:
    return MVA.handles(features(network)) and mva.applies(network)


def _convolution(network: Network) -> ProductForm | None:
    mixes = math.prod(product_form.closed_shape(network))
    if not CONVOLUTION.handles(features(network)) or mixes > MAX_MIXES:
        return None
    stand_ins = {}
    for s, station in enumerate(network.stations):
        if not isinstance(station, Station):
            factor = mix_factor(network, station)
            if factor is None or any(factor.tail(r) > MAX_TABLE_TAIL for r in factor.opened):
                return None
            stand_ins[s] = factor
    form = ProductForm(network, stand_ins)
    return form if form.fits() else None


def _chain_obstacle(network: Network, max_states: int) -> InputError | None:
    error = CHAIN.refusal("model", features(network)) or phases_obstacle(network)
    error = error or size_obstacle(network, max_states)
    ordinary = all(isinstance(station, Station) for station in network.stations)
    if error is not None and ordinary and has_product_form(network):
        mixes = math.prod(product_form.closed_shape(network))
        count = f"{mixes:,}" if mixes < 10**15 else f"about 1e{len(str(mixes)) - 1}"
        rule = f"its closed classes form {count} mixes, too many for MVA or convolution"
        return TooLargeError("model", rule, SIMULATE)
    return error
