"""What an aggregate must offer.

An aggregate is a frozen dataclass whose fields are its config keys under `aggregate`. A field
named after a config group of its own (`iohmm`, `training`) takes that group's settings.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from qagg.declarations import UNDECLARED, Declaration, Used
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation

Fitted = Mapping[str, Any]


class Fit(ABC):
    """Costly preparation that jobs can share, as a frozen dataclass of all that it depends on.

    A sweep runs equal fits once and caches the outcome, so keep what does not matter out of it.

    Example:
        >>> import dataclasses, qagg
        >>> @dataclasses.dataclass(frozen=True)
        ... class Slowest(qagg.Fit):
        ...     rates: tuple
        ...     def run(self): return {"rate": min(self.rates)}
        >>> Slowest((2.0, 0.5)).run()
        {'rate': 0.5}
    """

    @abstractmethod
    def run(self) -> Fitted:
        """Do the work, and return plain JSON data."""


class Aggregate(ABC):
    """A cheaper way to evaluate a model.

    Attributes:
        declaration: The features that it handles. A model with any other is refused before `check`
            sees it. The default takes lines, logs, and networks of FCFS, shared and delay stations
            with Poisson arrivals and at most one limit.

    Example:
        >>> import qagg
        >>> class Bottleneck(qagg.Aggregate):
        ...     def check(self, model): pass
        ...     def evaluate(self, model, simulation, seed, fitted):
        ...         return qagg.Measures({"throughput": min(model.rates)}, "bottleneck")
        >>> found = qagg.compare(qagg.Line(capacities=1, rates=[1, 1]), Bottleneck())
        >>> round(found["error_pct.throughput"])
        50
    """

    declaration: ClassVar[Declaration] = UNDECLARED

    @abstractmethod
    def check(self, model: Any) -> None:
        """Raise InputError if it cannot handle `model`. Sweeps call this before any job starts."""

    def fit(self, model: Any, seed: int) -> Fit | None:
        """Describe the preparation that `evaluate` needs, if any, without doing it."""
        return None

    def doubts(self, model: Any, used: Used) -> list[str]:
        """Warnings for the features `used` by `model` that it only approximates.

        Return none here if `evaluate` estimates its own error, and warns when that is large.
        """
        return self.declaration.warnings(used)

    @abstractmethod
    def evaluate(self, model: Any, simulation: Simulation, seed: int, fitted: Fitted) -> Measures:
        """The aggregate's answer. `fitted` is the outcome of `fit`, or empty."""
