"""The three kinds of model: networks, lines and logs. Each says what its reference is."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qagg import solving
from qagg.aggregates.base import Aggregate
from qagg.declarations import Used
from qagg.errors import InputError
from qagg.models.features import Feature
from qagg.models.line import Line
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation

if TYPE_CHECKING:
    from qagg.traces.log import Log


class Kind(ABC):
    """A model, with what a comparison must know of its kind."""

    @abstractmethod
    def features(self) -> Used:
        """The features that the model uses."""

    @abstractmethod
    def check(self, aggregate: Aggregate | None, reference: str) -> None:
        """Raise InputError if the model has no answer, or cannot have this reference."""

    @abstractmethod
    def needs_chance(self, reference: str) -> bool:
        """Whether the reference may depend on the seed and the settings of the simulation."""

    @abstractmethod
    def solve(self, reference: str, simulation: Simulation, seed: int) -> Measures | None:
        """The reference's answer, if there is one."""

    def adapted(self, aggregate: Aggregate) -> Aggregate:
        """`aggregate` in the form that it takes for this kind."""
        return aggregate


def kind_of(model: Any) -> Kind:
    """The kind of `model`."""
    if isinstance(model, Network | Line):
        return _Described(model)
    from qagg.traces.log import Log

    if not isinstance(model, Log):
        raise InputError("model", "must be a Network, a Line or a Log", "", model)
    return _Observed(model)


class _Described(Kind):
    """A network or a line, whose reference comes from solving it."""

    def __init__(self, model: Network | Line) -> None:
        self.model = model

    def features(self) -> Used:
        return self._features

    @cached_property
    def _features(self) -> Used:
        return solving.features_of(self.model)

    def check(self, aggregate: Aggregate | None, reference: str) -> None:
        solving.check_model(self.model)
        if reference != "none":
            solving.check_reference(self.model, reference)

    def needs_chance(self, reference: str) -> bool:
        return solving.may_simulate(self.model) if reference == "auto" else reference != "exact"

    def solve(self, reference: str, simulation: Simulation, seed: int) -> Measures:
        return solving.solve(self.model, reference, simulation, seed)


class _Observed(Kind):
    """A log, whose reference is what really happened."""

    def __init__(self, log: "Log") -> None:
        self.log = log

    def features(self) -> Used:
        return {Feature.LOG: ""}

    def check(self, aggregate: Aggregate | None, reference: str) -> None:
        if reference not in ("auto", "none"):
            rule = "a log's only reference is what really happened"
            raise InputError("reference", rule, "Use auto or none.", reference)
        if aggregate is None and (asked := self.log.questions()):
            rule, value = "the log shows only its own load", getattr(self.log, asked[0])
            raise InputError(f"model.{asked[0]}", rule, "Use aggregate=phase.", value)
        self.log.check()

    def needs_chance(self, reference: str) -> bool:
        return False

    def solve(self, reference: str, simulation: Simulation, seed: int) -> Measures | None:
        from qagg.traces.log import observed

        return observed(self.log)

    def adapted(self, aggregate: Aggregate) -> Aggregate:
        from qagg.aggregates.phase import Phase
        from qagg.aggregates.replay import Replay

        return Replay(aggregate) if isinstance(aggregate, Phase) else aggregate
