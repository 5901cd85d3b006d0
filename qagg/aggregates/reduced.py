"""Solve the smaller network that an aggregate leaves, and credit the answer to the aggregate."""

from dataclasses import replace

from qagg import seeds, solving
from qagg.errors import InputError, UnstableError
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation


def check_reduced(reduced: Network, aggregate: str, remedy: str) -> None:
    """Raise InputError if `reduced` is unstable. The blame is the aggregate's, not the model's."""
    try:
        solving.check_model(reduced)
    except UnstableError as error:
        rule = f"the system is stable, but with this method's rates {error.reason}"
        raise InputError("aggregate", rule, remedy, aggregate) from None


def solve_reduced(reduced: Network, aggregate: str, simulation: Simulation, seed: int) -> Measures:
    """The measures of `reduced`. If it is simulated, the reference's random numbers stay apart."""
    own_seed = int(seeds.generator(seed, aggregate).integers(2**63))
    return solving.solve(reduced, "auto", simulation, own_seed)


def as_aggregate(measures: Measures, method: str) -> Measures:
    """The `measures` of a reduced network, credited to `method`, with their solver as a detail."""
    diagnostics = {
        "reduced_states" if k == "states" else k: v for k, v in measures.diagnostics.items()
    }
    return replace(measures, method=method, diagnostics={**diagnostics, "solver": measures.method})
