"""What a search wants, and how a design measures up to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

# Exact values that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9


class Bounds(NamedTuple):
    """Where a value lies. The three are numbers, or arrays with an entry for each design."""

    low: Any
    expected: Any
    high: Any


@dataclass(frozen=True)
class Requirement:
    """The value of `key` must be from `least` to `most`."""

    key: str
    least: float = -math.inf
    most: float = math.inf

    @property
    def scale(self) -> float:
        """What a miss is a share of."""
        return max(abs(end) for end in (self.least, self.most) if math.isfinite(end)) or 1.0

    def miss(self, value: Any) -> Any:
        """By what share of its limit `value` misses. Room to spare is a negative miss."""
        with np.errstate(invalid="ignore"):
            return np.fmax(value - self.most, self.least - value) / self.scale - ROUNDING

    def misses(self, bounds: Bounds) -> Bounds:
        """The miss at best, as expected, and at worst."""
        middle = np.clip((self.least + self.most) / 2, bounds.low, bounds.high)
        worst = np.maximum(self.miss(bounds.low), self.miss(bounds.high))
        return Bounds(self.miss(middle), self.miss(bounds.expected), worst)

    def nearer_limit(self, value: float) -> float:
        return self.most if value - self.most > self.least - value else self.least


@dataclass(frozen=True)
class Goal:
    """The objective is the sum of each key's value times its weight.

    Attributes:
        settings: Those of its keys that a design sets, so that their values are known exactly.
    """

    weights: Mapping[str, float]
    maximizes: bool = False
    requirements: tuple[Requirement, ...] = ()
    settings: frozenset[str] = field(default_factory=frozenset)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([*self.weights, *(each.key for each in self.requirements)]))

    @property
    def measures(self) -> list[str]:
        """The keys that have to be computed."""
        return [key for key in self.keys if key not in self.settings]

    def objective(self, values: Mapping[str, float]) -> float:
        return math.fsum(weight * values[key] for key, weight in self.weights.items())

    def cost(self, bounds: Mapping[str, Bounds]) -> Bounds:
        """The objective with the sign that makes less better."""
        sign = -1 if self.maximizes else 1
        terms = [
            [sign * weight * end for end in bounds[key][:: 1 if sign * weight > 0 else -1]]
            for key, weight in self.weights.items()
        ]
        return Bounds(*map(sum, zip(*terms, strict=True)))

    def miss(self, bounds: Mapping[str, Bounds]) -> Bounds:
        """The largest miss among the requirements. A design is feasible if that is at most 0."""
        nothing = np.full(np.shape(bounds[self.keys[0]].low), -np.inf)
        misses = [Bounds(nothing, nothing, nothing)]
        misses += [requirement.misses(bounds[requirement.key]) for requirement in self.requirements]
        # An expected miss is NaN where the aggregate gives no value, and then counts as none.
        return Bounds(*(np.fmax.reduce(ends) for ends in zip(*misses, strict=True)))

    def binding(self, values: Mapping[str, float]) -> Requirement | None:
        """The requirement that these values miss by most, or come nearest to missing."""
        return max(self.requirements, key=lambda each: each.miss(values[each.key]), default=None)
