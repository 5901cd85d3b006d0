"""The `routes` aggregate."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.inner_level import inner_level
from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class Routes(Aggregate):
    """Weighs each population by a sum over the lattice routes that lead to it.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.hybrid(), qagg.Routes(), reference="none")
        >>> round(found["response_time.interactive"], 2)
        4.66
    """

    declaration = declarations.ROUTES

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` weighs them by the loads that it finds.

    def check(self, model: Any) -> None:
        from qagg.aggregates.routes.outer_level import check_size
        from qagg.aggregates.routes.weights import RouteWeights

        inner = inner_level(model, "routes")
        check_size(inner, RouteWeights(inner))

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.assumptions import level_warnings
        from qagg.aggregates.routes.outer_level import solve_outer_level
        from qagg.aggregates.whole import whole_measures

        inner = inner_level(model, "routes")
        measures = whole_measures(inner, solve_outer_level(inner), kept_limits=True)
        keys = (result_key("utilization", name) for name in model.index)
        overloads = [
            f"The route sum gives {key} = {measures[key]:.3g}, which is impossible. Use two-level."
            for key in keys
            if measures.values.get(key, 0.0) > 1 + 1e-9
        ]
        doubts = level_warnings(self.declaration, inner, measures)
        return replace(measures, warnings=[*doubts, *overloads])
