"""The IOHMM aggregate: train a slotted stand-in, and simulate the model with it in place."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from qagg import checks, declarations
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.iohmm.sizing import has_open_visitors, size_of
from qagg.aggregates.training import Training
from qagg.checks import AUTO
from qagg.errors import InputError
from qagg.learning.iohmm.settings import IohmmSettings
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.iohmm import RELEASES, STATE_AWARE
from qagg.models.submodel import Submodel
from qagg.simulation.settings import Simulation

if TYPE_CHECKING:
    from qagg.aggregates.iohmm.fit import IohmmFit


@dataclass(frozen=True, kw_only=True)
class Iohmm(Aggregate):
    """Replaces the submodel by a station that asks an IOHMM, slot by slot, how many jobs leave.

    Attributes:
        release: How an output becomes departures: `clip`, `credit`, `resample`, `carry` or
            `state-aware`.
        iohmm: The size of the IOHMM, and how it is fitted.
        training: Where its traces are recorded, and how many.

    Example:
        >>> import qagg
        >>> learned = qagg.Iohmm(iohmm=qagg.IohmmSettings(states=1))
        >>> found = qagg.compare(qagg.tandem(jobs=3), learned)
        >>> abs(found["error_pct.throughput.jobs"]) < 2
        True
    """

    release: str = STATE_AWARE
    iohmm: IohmmSettings = field(default_factory=IohmmSettings)
    training: Training = field(default_factory=Training)

    def __post_init__(self) -> None:
        checks.choice("release", self.release, RELEASES, "release rule")
        for key, kind in (("iohmm", IohmmSettings), ("training", Training)):
            if not isinstance(given := getattr(self, key), kind):
                remedy = f"Pass qagg.{kind.__name__}(...)."
                raise InputError(key, "is not a group of settings", remedy, given)

    declaration = declarations.IOHMM

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` checks its answer against a short simulation.

    def check(self, model: Any) -> None:
        if not isinstance(model, Network):
            raise InputError("aggregate", "needs a network", "Use a network model.", "iohmm")
        self.fit(model, 0)

    def fit(self, model: Network, seed: int) -> "IohmmFit":
        from qagg.aggregates.iohmm.fit import IohmmFit

        source, aware = self.training.source(model), self.release == STATE_AWARE
        if (
            aware
            and source.warmup == AUTO
            and has_open_visitors(Submodel(model, model.replaced[0]))
        ):
            # The stand-in starts without open jobs, so it must have seen the way up from there.
            source = replace(source, warmup=0.0)
        size = size_of(source.traced, self.iohmm, self.training.events)
        return IohmmFit(source, size, self.iohmm, aware, seed)

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.iohmm.outcome import outcome

        return outcome(model, self.release, self.fit(model, seed), fitted["repeats"], simulation)
