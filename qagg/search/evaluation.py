"""What a search asks of those who compute for it, and what it gets back."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from qagg.search.goal import Bounds
from qagg.search.space import Design

_PERCENTILE = re.compile(r"(\w+)_p(\d\d)(\..*)?")


@dataclass(frozen=True)
class Evaluation:
    """One design, as the aggregate or the reference sees it.

    Attributes:
        values: Those of the goal's keys that it gives, settings included.
        half_widths: The 95% half-width of each simulated value.
        error_estimate: The aggregate's own estimate of its relative error.
        obstacle: Why the design is infeasible whatever its values, such as that it is overloaded.
        failure: Why nothing could be computed.
        is_steady: False for a simulation that still drifted at its end.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    half_widths: Mapping[str, float] = field(default_factory=dict)
    error_estimate: float = 0.0
    obstacle: str | None = None
    failure: str | None = None
    is_steady: bool = True

    def bounds(self, keys: Collection[str]) -> dict[str, Bounds]:
        found = {key: (self.values[key], self.half_widths.get(key, 0.0)) for key in keys}
        return {key: Bounds(v - width, v, v + width) for key, (v, width) in found.items()}

    def source(self, key: str) -> str | None:
        """The key whose value says most about `key`: itself, or else a percentile's mean."""
        return next((k for k in (key, mean_behind(key)) if k in self.values), None)

    def guess(self, key: str) -> float:
        """The value of `key`, or NaN. A percentile is guessed as if the time were exponential."""
        if (source := self.source(key)) is None:
            return math.nan
        percentile = _PERCENTILE.fullmatch(key) if source != key else None
        return self.values[source] * (-math.log1p(-int(percentile[2]) / 100) if percentile else 1)


class Evaluator(ABC):
    """Computes batches of designs, which it may do in parallel."""

    @abstractmethod
    def screen(self, designs: Sequence[Design]) -> list[Evaluation]:
        """By the aggregate."""

    @abstractmethod
    def confirm(self, designs: Sequence[Design]) -> list[Evaluation]:
        """By the reference."""

    def lengthen(self, designs: Sequence[Design], round_number: int) -> list[Evaluation] | None:
        """Simulate confirmed designs for longer. None if no more can be afforded."""
        return None


def mean_behind(key: str) -> str:
    """The key of the mean, if `key` is that of a percentile."""
    match = _PERCENTILE.fullmatch(key)
    return match[1] + (match[3] or "") if match else key
