"""The `decomposition` aggregate."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import declarations, solving
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.decomposition.obstacles import check_supported
from qagg.aggregates.reduced import as_aggregate
from qagg.errors import InputError
from qagg.models.features import features, uses
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class Decomposition(Aggregate):
    """Solves a whole network in milliseconds, one station at a time, and estimates its own error.

    It needs no submodel and has no settings. Each station and limit is solved on its own under the
    flows that the rest of the network sends it, and then stands in for itself, until nothing
    changes. A network with a product form is solved exactly, or by the Linearizer if it has too
    many classes for that.

    Pass it to `qagg.compare`. Beside the usual measures the result has `iterations`, `converged`
    and `error_estimate_pct`, the estimated size of the error in the response time of the class
    that is furthest off. Above 10% it also has a warning.

    Example:
        >>> import qagg
        >>> model = qagg.tandem(jobs=10, rates=[1.2, 1.3, 2], scv=[4, 0.5, 1])
        >>> found = qagg.compare(model, qagg.Decomposition())
        >>> abs(found["error_pct.throughput"]) < found["error_estimate_pct"] < 5
        True
    """

    declaration = declarations.DECOMPOSITION

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` warns from its own estimate.

    def check(self, model: Network) -> None:
        try:
            check_supported(model)
        except InputError:
            if not self._has_product_form(model):
                raise

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.decomposition import solver

        if not self._has_product_form(model):
            return solver.by_stand_ins(model)
        if not declarations.CONVOLUTION.handles(features(model)) or solving.exact_obstacle(model):
            return solver.by_linearizer(model)
        plain = replace(model, details=False) if model.details else model
        exact = as_aggregate(solving.solve(plain, "exact"), solver.METHOD)
        known = {"iterations": 0, "error_estimate_pct": 0.0}
        return replace(exact, diagnostics={**exact.diagnostics, **known})

    def _has_product_form(self, model: Network) -> bool:
        return all(feature in self.declaration.exact for feature, _ in uses(model))
