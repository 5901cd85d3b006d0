"""The `routes` aggregate."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.inner_level import both_levels, inner_level
from qagg.errors import InputError
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stations import StandInStation
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class Routes(Aggregate):
    """Weighs each population by a sum over the lattice routes that lead to it."""

    declaration = declarations.ROUTES

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` gives its own.

    def check(self, model: Any) -> None:
        from qagg.aggregates.routes.weights import RouteWeights

        levels = inner_level(model, "routes")
        for station in levels.stations:
            if isinstance(station, StandInStation):
                rule = f"needs the service times at every station, and {station.name} is a stand-in"
                raise InputError("aggregate", rule, "Use aggregate=two-level.", "routes")
        RouteWeights(levels)

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.routes.outer_level import solve_outer_level

        levels = inner_level(model, "routes")
        measures = both_levels(model, levels, solve_outer_level(levels))
        overloads = [
            f"The route sum gives {key} = {value:.3g}, which is impossible. Use two-level."
            for key, value in measures.values.items()
            if key.startswith("utilization.") and value > 1 + 1e-9
        ]
        return replace(measures, warnings=[*measures.warnings, *overloads])
