"""The `two-level` aggregate."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.inner_level import inner_level
from qagg.aggregates.reduced import as_aggregate, check_reduced, solve_reduced
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.submodel import Submodel, with_stand_in
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class TwoLevel(Aggregate):
    """Solves the chain on the mix inside the limit and the numbers waiting, admitted at random.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.hybrid(), qagg.TwoLevel(), reference="none")
        >>> round(found["response_time.interactive"], 2)
        4.57
    """

    declaration = declarations.TWO_LEVEL

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` weighs them by the loads that it finds.

    def check(self, model: Any) -> None:
        reduced, _ = _outer_level(inner_level(model, "two-level"))
        check_reduced(reduced, "two-level", "Use aggregate=fes or none.")

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.assumptions import level_warnings
        from qagg.aggregates.whole import whole_measures

        inner = inner_level(model, "two-level")
        reduced, warnings = _outer_level(inner)
        outer = _by_likely_states(inner, reduced) or solve_reduced(
            reduced, "two-level", simulation, seed
        )
        warnings += outer.warnings
        if "not_exact" in outer.diagnostics:
            warnings.append(f"The outer level was simulated, since {outer['not_exact']}.")
        measures = as_aggregate(whole_measures(inner, outer, kept_limits=True), "two-level")
        doubts = level_warnings(self.declaration, inner, measures)
        return replace(measures, warnings=[*doubts, *warnings])


def _outer_level(inner: Submodel) -> tuple[Network, list[str]]:
    """The network with one station for the limited ones, and any doubts about its rates."""
    from qagg.aggregates.axes import axes_of
    from qagg.aggregates.flow_rates import product_form_rates

    rates = product_form_rates(inner, axes_of(inner))
    reduced = with_stand_in(inner, rates.stand_in, keep_limits=True)
    limit = reduced.limit and replace(reduced.limit, admission="random")
    limits = tuple(replace(named, admission="random") for named in reduced.limits)
    return replace(reduced, limit=limit, limits=limits), list(rates.warnings)


def _by_likely_states(inner: Submodel, reduced: Network) -> Measures | None:
    """A shortcut for the usual outer level, with far fewer states than its whole chain."""
    from qagg.aggregates.two_level.chain import solve_memory
    from qagg.aggregates.two_level.memory import plain_memory

    memory = plain_memory(inner, reduced)
    return None if memory is None else solve_memory(memory, reduced)
