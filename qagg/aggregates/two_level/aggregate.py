"""The `two-level` aggregate."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.inner_level import both_levels, inner_level
from qagg.aggregates.reduced import as_aggregate, check_reduced, solve_reduced
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.submodel import replace_submodel
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class TwoLevel(Aggregate):
    """Solves the chain on the mix inside the limit and the numbers waiting, admitted at random."""

    declaration = declarations.TWO_LEVEL

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` gives its own.

    def check(self, model: Any) -> None:
        reduced, _ = _outer_level(inner_level(model, "two-level"))
        check_reduced(reduced, "two-level", "Use aggregate=fes or none.")

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        levels = inner_level(model, "two-level")
        reduced, warnings = _outer_level(levels)
        outer = _by_likely_states(levels, reduced) or solve_reduced(
            reduced, "two-level", simulation, seed
        )
        warnings += outer.warnings
        if "not_exact" in outer.diagnostics:
            warnings.append(f"The outer level was simulated, since {outer['not_exact']}.")
        measures = as_aggregate(both_levels(model, levels, outer), "two-level")
        return replace(measures, warnings=warnings)


def _outer_level(levels: Network) -> tuple[Network, list[str]]:
    """The network with one station for the limited ones, and any doubts about its rates."""
    from qagg.aggregates.flow_rates import product_form_rates

    assert levels.limit is not None
    rates = product_form_rates(replace(levels, limit=None), levels.limit.jobs)
    at_random = replace(levels, limit=replace(levels.limit, admission="random"))
    return replace_submodel(at_random, rates.stand_in, keep_limit=True), list(rates.warnings)


def _by_likely_states(levels: Network, reduced: Network) -> Measures | None:
    """A shortcut for the usual outer level, with far fewer states than its whole chain."""
    from qagg.aggregates.two_level.chain import solve_memory
    from qagg.aggregates.two_level.memory import plain_memory

    memory = plain_memory(levels, reduced)
    return None if memory is None else solve_memory(memory, reduced)
