"""Choose the cheapest exact method that is valid for a network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qagg.declarations import CHAIN, CONVOLUTION, MVA
from qagg.errors import InputError, TooLargeError
from qagg.exact.network import details, mva, product_form
from qagg.exact.network.chain import SIMULATE, markov_obstacle
from qagg.exact.network.convolution import MAX_MIXES, ProductForm
from qagg.exact.network.factors import MAX_TABLE_TAIL, mix_factor
from qagg.exact.network.means import Means, values
from qagg.exact.network.product_form import has_product_form
from qagg.exact.network.truncation import MAX_STATES, size_obstacle, solve_truncated
from qagg.models.features import features
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.overtaking import order_warnings
from qagg.models.results import tables
from qagg.models.stations import Station

# A cap that may move a result by more than this is worth a warning.
_QUIET_DOUBT = 1e-6


def solve(network: Network, max_states: int = MAX_STATES) -> Measures:
    """The exact measures of a stable network.

    Raises:
        InputError: If no exact method applies. It is a TooLargeError if size is the only reason.
    """
    if _suits_mva(network):
        measures = _measures(network, mva.mva(network), "mva")
    elif (form := _convolution(network)) is not None:
        full = np.array([form.limit_full(limit) for limit in network.all_limits])
        measures = _measures(network, replace(form.means(), limit_full=full), "convolution")
    else:
        measures = by_chain(network, max_states)
    return details.added(network, measures) if network.details else measures


def obstacle(network: Network, max_states: int = MAX_STATES) -> InputError | None:
    """Why `network` has no exact solution, or None. Open classes may yet prove too large."""
    if _suits_mva(network) or _convolution(network) is not None:
        return None
    return _chain_obstacle(network, max_states)


def by_chain(network: Network, max_states: int = MAX_STATES) -> Measures:
    """The measures from the Markov chain, whether or not there is a cheaper way."""
    if (error := _chain_obstacle(network, max_states)) is not None:
        raise error
    chain, tail_mass, doubt = solve_truncated(network, max_states)
    means, arrivals = chain.means(), product_form.arrival_rates(network)
    diagnostics = {"states": len(chain.states), "iterations": chain.law.iterations}
    diagnostics["residual"] = chain.law.residual  # type: ignore[assignment]
    if arrivals.any():
        means.throughput[arrivals > 0] = arrivals[arrivals > 0]
        diagnostics["tail_mass"] = tail_mass  # type: ignore[assignment]
    warning = (
        f"The open classes were cut off with a probability of {tail_mass:.1e} at the edge, to keep "
        f"the chain within {max_states:,} states. Results may be off by about {100 * doubt:.1g}%."
    )
    warnings = [warning] if doubt > _QUIET_DOUBT else []
    return _measures(network, means, "chain", warnings, diagnostics=diagnostics)


def _measures(
    network: Network, means: Means, method: str, doubts: Sequence[str] = (), **more: Any
) -> Measures:
    found, warnings = values(network, means), [*order_warnings(network), *doubts]
    return Measures(found, method, warnings=warnings, tables=tables(network, found), **more)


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
    error = CHAIN.refusal("model", features(network)) or markov_obstacle(network)
    error = error or size_obstacle(network, max_states)
    ordinary = all(isinstance(station, Station) for station in network.stations)
    if error is not None and ordinary and has_product_form(network):
        mixes = math.prod(product_form.closed_shape(network))
        count = f"{mixes:,}" if mixes < 10**15 else f"about 1e{len(str(mixes)) - 1}"
        rule = f"its closed classes form {count} mixes, too many for MVA or convolution"
        return TooLargeError("model", rule, SIMULATE)
    return error
