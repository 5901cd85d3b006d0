"""The flow-equivalent server: exact in a product-form network, and an approximation elsewhere."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.reduced import as_aggregate, check_reduced, solve_reduced
from qagg.errors import InputError
from qagg.models.distributions import Moments
from qagg.models.measures import Measures, Table
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stations import Station
from qagg.models.submodel import (
    absorbs_limit,
    check_submodel,
    outer_measures,
    passages,
    replace_submodel,
)
from qagg.simulation.settings import Simulation

_PROFILE_ROWS = 200
# Rates come from differences of large logarithms, which blur them by up to this much.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Fes(Aggregate):
    """Replaces the submodel by one station that passes jobs as fast as its short circuit does."""

    declaration = declarations.FES

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` gives its own.

    def check(self, model: Any) -> None:
        if not isinstance(model, Network):
            raise InputError("aggregate", "needs a network", "Use a network model.", "fes")
        check_submodel(model)

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.flow_rates import flow_equivalent_rates

        # A limit on the whole submodel stays around the server, where classes queue as they did.
        limit, several = model.limit, len(passages(model)) > 1
        around = limit is not None and set(model.submodel) <= set(limit.stations)
        room = limit.jobs if limit is not None and around else math.inf
        inner = replace(model, limit=None) if around else model
        rates = flow_equivalent_rates(inner, room, simulation, seed)
        server = rates.stand_in if several else _load_dependent(rates.stand_in)
        keep_limit = around and (several or not absorbs_limit(model))
        reduced = replace_submodel(model, server, keep_limit=keep_limit)
        check_reduced(reduced, "fes", "Use aggregate=none.")
        measures = outer_measures(model, solve_reduced(reduced, "fes", simulation, seed))
        return replace(
            as_aggregate(measures, "fes"),
            warnings=[*rates.warnings, *measures.warnings],
            tables={**measures.tables, **({} if several else _profile(rates.stand_in))},
        )


def _load_dependent(mix: MixRates) -> Station:
    """Rates that have levelled off become one, which keeps large populations cheap to solve."""
    rates = mix.rates[1:, 0]
    level = np.flatnonzero(np.append(True, np.abs(rates / rates[-1] - 1) > _ROUNDING))[-1]
    speeds = (*rates[:level].tolist(), float(rates[level:].mean()))
    return Station("fes", {mix.classes[0]: Moments(1.0)}, speeds=speeds)


def _profile(mix: MixRates) -> dict[str, Table]:
    rates = mix.rates[1 : _PROFILE_ROWS + 1, 0].tolist()
    return {"profile": {"population": range(1, len(rates) + 1), "rate": rates}}
