"""All the designs that a search may choose from."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qagg.search.axes import Axis, Choices, Position

Design = tuple[Position, ...]  # a position on each axis

_STARTS = 32
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
MAX_AXES = len(_PRIMES)


@dataclass(frozen=True)
class Space:
    """Every combination of a position on each axis is a design."""

    axes: tuple[Axis, ...]

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes)

    @property
    def has_interval(self) -> bool:
        return any(isinstance(axis, Choices) and axis.is_interval for axis in self.axes)

    def fits(self, budget: int) -> bool:
        """Whether so many designs are all that there are."""
        return not self.has_interval and self.size <= budget

    def designs(self) -> list[Design]:
        return list(itertools.product(*(axis.positions() for axis in self.axes)))

    def settings(self, design: Design) -> dict[str, Any]:
        """The value of each key."""
        return {axis.key: axis.value(at) for axis, at in zip(self.axes, design, strict=True)}

    def starts(self) -> list[Design]:
        """Designs spread evenly over the space, by Halton's sequence, and its corners."""
        shares = [[_radical_inverse(n, base) for base in _PRIMES] for n in range(1, _STARTS)]
        # Past four axes there are too many corners, and the further axes repeat the first.
        corners = [corner * MAX_AXES for corner in itertools.product((0.0, 1.0), repeat=4)]
        return list(dict.fromkeys(map(self.at, [*shares, *corners])))

    def at(self, shares: Sequence[float]) -> Design:
        """The design at these shares of the way along the axes."""
        return tuple(axis.start(share) for axis, share in zip(self.axes, shares, strict=False))

    def distances(self, these: Sequence[Design], those: Sequence[Design]) -> np.ndarray:
        """Squared distances with the axes (these, those)."""
        return np.sum([axis.distances(a, b) for axis, a, b in self._by_axis(these, those)], axis=0)

    def beyond(self, these: Sequence[Design], known: Sequence[Design]) -> np.ndarray:
        """How far each of `these` lies outside the values that the `known` designs have."""
        return np.sum([axis.beyond(a, b) for axis, a, b in self._by_axis(these, known)], axis=0)

    def _by_axis(self, these: Sequence[Design], those: Sequence[Design]) -> Any:
        return zip(self.axes, zip(*these, strict=True), zip(*those, strict=True), strict=True)


def _radical_inverse(number: int, base: int) -> float:
    return (number % base + _radical_inverse(number // base, base)) / base if number else 0.0
