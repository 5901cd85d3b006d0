"""How a simulator describes itself to the output analysis.

Its replications gather *totals*, such as elapsed time, completions, or a population's integral over
time. Every measure is a ratio of two totals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

# The first two totals of every simulator.
TIME, EVENTS = 0, 1
# A count below this share of the largest belongs to a rare event, which precision does not govern.
RARE_SHARE = 1e-3


class Replication(ABC):
    """One run of a model, from time 0, on a random stream of its own."""

    @abstractmethod
    def advance(self, ends: np.ndarray) -> np.ndarray:
        """Run on to each of the rising model times `ends`; return a row of totals for each.

        A row holds what was gathered since the end before. A simulator that moves a job at a time
        may overshoot an end, if TIME says how long the row really was. Long calls must call
        `qagg.threads.checkpoint` now and then.
        """

    def forget(self) -> None:  # noqa: B027
        """The run so far was warm-up: drop whatever is gathered apart from the totals."""


@dataclass(frozen=True)
class Ratio:
    """The measure `key`, estimated as totals[numerator] / totals[denominator].

    Attributes:
        governed: Whether `simulation.precision` applies to it.
        watched: Whether it shows the start-up transient, as populations do. MSER reads these.
        count: The total that counts the events behind it, if they may be rare.
    """

    key: str
    numerator: int
    denominator: int = TIME
    governed: bool = False
    watched: bool = False
    count: int | None = None


class Quotients(NamedTuple):
    """The parts of every measure. The first three arrays have the axes (replication, measure).

    Attributes:
        events: How many events lie behind it, or NaN if they are not rare.
        governed: Whether `simulation.precision` applies to it.
        essential: Whether a run that has seen too few of its events has not converged.
    """

    keys: Sequence[str]
    numerators: np.ndarray
    denominators: np.ndarray
    events: np.ndarray
    governed: np.ndarray
    essential: np.ndarray


class Controls(Protocol):
    """Control variates, which replications gather only between `start` and `stop`."""

    def start(self, runs: Sequence[Any]) -> None: ...

    def stop(self, runs: Sequence[Any]) -> None: ...

    def corrected(self, runs: Sequence[Any], plain: Quotients) -> Quotients | None:
        """The `plain` measures corrected, or None if the run is still too short for them."""


@dataclass(frozen=True)
class System:
    """A model, as the output analysis sees it.

    Attributes:
        start: Makes a replication that draws from the given stream.
        event_rate: Roughly how many EVENTS happen in a unit of model time.
        time_scale: Roughly how long a job takes to pass through the model or round it.
        samples: For each thing that the estimates must have seen enough of, the model time that
            this takes over all replications. A spread says nothing of what has not happened yet.
        quotients: Gives the measures from replications that keep totals of their own. `ratios`
            then need only name the series that are watched.
        controls: Offers the same measures with less noise.
    """

    start: Callable[[np.random.Generator], Replication]
    ratios: Sequence[Ratio]
    event_rate: float
    time_scale: float
    samples: Mapping[str, float] = field(default_factory=dict)
    quotients: Callable[[Sequence[Any]], Quotients] | None = None
    controls: Controls | None = None


def quotients_of(totals: np.ndarray, ratios: Sequence[Ratio]) -> Quotients:
    """The `ratios` of `totals`, which has the axes (replication, total)."""
    unknown = np.full(len(totals), np.nan)
    events = np.stack([unknown if r.count is None else totals[:, r.count] for r in ratios], axis=1)
    keys, governed = [r.key for r in ratios], np.array([r.governed for r in ratios])
    return Quotients(keys, *parts_of(totals, ratios), events, governed, np.ones(len(keys), bool))


def parts_of(totals: np.ndarray, ratios: Sequence[Ratio]) -> tuple[np.ndarray, np.ndarray]:
    """The numerators and the denominators of `ratios`, along the last axis."""
    numerators, denominators = [r.numerator for r in ratios], [r.denominator for r in ratios]
    return totals[..., numerators], totals[..., denominators]


def listed(keys: Sequence[str]) -> str:
    """The first few of `keys`, for a warning."""
    return ", ".join(keys[:3]) + (f" and {len(keys) - 3} more" if len(keys) > 3 else "")
