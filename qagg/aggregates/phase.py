"""The phase aggregate: a continuous-time stand-in, learned from a trace of the submodel."""

from dataclasses import dataclass, field
from typing import Any

from qagg.aggregates.base import Aggregate, Fitted
from qagg.errors import InputError
from qagg.learning.phase.settings import PhaseSettings
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation


@dataclass(frozen=True)
class Phase(PhaseSettings, Aggregate):
    """Replaces the submodel, or a logged system, by a station with hidden phases."""

    training: Any = field(default=None)

    def check(self, model: Any) -> None:
        raise InputError("aggregate", "takes only logs so far", "Use model=log.", "phase")

    def evaluate(self, model: Any, simulation: Simulation, seed: int, fitted: Fitted) -> Measures:
        raise NotImplementedError
