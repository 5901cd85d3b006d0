"""Product-form rates inside a population limit, and the exact chain of everything outside it."""

from dataclasses import dataclass, replace
from typing import Any

from qagg import seeds, solving
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.fes import as_aggregate
from qagg.aggregates.inner_level import both_levels, inner_level
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.submodel import replace_submodel
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class TwoLevel(Aggregate):
    """Solves the chain on the mix inside the limit and the numbers waiting, admitted at random."""

    def check(self, model: Any) -> None:
        inner_level(model, "two-level")

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.flow_rates import product_form_rates

        levels = inner_level(model, "two-level")
        assert levels.limit is not None
        rates = product_form_rates(replace(levels, limit=None), levels.limit.jobs)
        at_random = replace(levels, limit=replace(levels.limit, admission="random"))
        reduced = replace_submodel(at_random, rates.stand_in, keep_limit=True)
        own_seed = int(seeds.generator(seed, "two-level").integers(2**63))
        outer = solving.solve(reduced, "auto", simulation, own_seed)
        warnings = [*rates.warnings, *outer.warnings]
        if "not_exact" in outer.diagnostics:
            warnings.append(f"The outer level was simulated, since {outer['not_exact']}.")
        measures = as_aggregate(both_levels(model, levels, outer), "two-level")
        return replace(measures, warnings=warnings)
