"""What one key of a search may be: a value from a list, or a total shared among places."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

Position = Any  # on one axis: an index into its values, or the shares themselves

_FEW = 4  # values of a list, each of which may be a thing of its own
_DIGITS, _LEAST_POINTS, _FINEST = 4, 1_000, Decimal("1e-5")


@dataclass(frozen=True)
class Axis(ABC):
    """One key, and the positions that it may take."""

    key: str

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of positions."""

    @abstractmethod
    def positions(self) -> Iterator[Position]: ...

    @abstractmethod
    def value(self, position: Position) -> Any:
        """What the key is set to."""

    @abstractmethod
    def start(self, share: float) -> Position:
        """A position to start from, at this share of the way along the axis."""

    @abstractmethod
    def distances(self, these: Sequence[Position], those: Sequence[Position]) -> np.ndarray:
        """Squared distances with the axes (these, those). The axis is about 1 long."""

    @abstractmethod
    def beyond(self, these: Sequence[Position], known: Sequence[Position]) -> np.ndarray:
        """How far each of `these` lies outside what the `known` positions span."""


@dataclass(frozen=True)
class Choices(Axis):
    """A list of values, in rising order if they are numbers. An interval is a long such list."""

    values: tuple[Any, ...]
    is_interval: bool = False

    @staticmethod
    def among(key: str, values: Sequence[Any]) -> "Choices":
        if all(map(is_number, values)):
            return Choices(key, tuple(sorted(set(values))))
        return Choices(key, tuple({repr(value): value for value in values}.values()))

    @staticmethod
    def between(key: str, low: float, high: float) -> "Choices":
        """Both ends, and the numbers of four significant digits between; at least a thousand."""
        first, last = Decimal(str(low)), Decimal(str(high))
        span, values = last - first, [first]
        while values[-1] < last:
            step = Decimal(10) ** (max(abs(values[-1]), span * _FINEST).adjusted() + 1 - _DIGITS)
            step = min(step, Decimal(10) ** (span / _LEAST_POINTS).adjusted())
            values.append(min((math.floor(values[-1] / step) + 1) * step, last))
        return Choices(key, tuple(dict.fromkeys(map(float, values))), is_interval=True)

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def is_ordered(self) -> bool:
        return all(map(is_number, self.values))

    def positions(self) -> Iterator[int]:
        return iter(range(self.size))

    def value(self, position: int) -> Any:
        return self.values[position]

    def start(self, share: float) -> int:
        if not self.is_interval:
            return min(int(share * self.size), self.size - 1)
        return min(int(np.searchsorted(self._places, share)), self.size - 1)

    def steps(self, position: int) -> list[int]:
        """The positions 1, 2, 4, ... steps away, the nearest first. Unordered: all others."""
        if not self.is_ordered:
            return [other for other in range(self.size) if other != position]
        strides = [2**power for power in range(self.size.bit_length())]
        reached = (position + sign * stride for stride in strides for sign in (-1, 1))
        inside = dict.fromkeys(min(max(other, 0), self.size - 1) for other in reached)
        return [other for other in inside if other != position]

    def distances(self, these: Sequence[int], those: Sequence[int]) -> np.ndarray:
        if not self.is_ordered:
            return np.not_equal.outer(these, those).astype(float)
        return np.subtract.outer(self._places[list(these)], self._places[list(those)]) ** 2

    def beyond(self, these: Sequence[int], known: Sequence[int]) -> np.ndarray:
        if self.size <= _FEW or not self.is_ordered:
            return np.isin(these, known, invert=True).astype(float)
        if self.is_interval:  # There is always a next number, which is nothing new.
            return np.zeros(len(these))
        places, ends = self._places[list(these)], self._places[[min(known), max(known)]]
        return np.abs(places - places.clip(*ends))

    @cached_property
    def _places(self) -> np.ndarray:
        """From 0 to 1: evenly for a list, and by value for an interval."""
        places = np.array(self.values if self.is_interval else range(self.size), float)
        return (places - places[0]) / (places[-1] - places[0] or 1)


@dataclass(frozen=True)
class Shares(Axis):
    """One of `totals`, shared among `places` so that each has from `least` to `most`."""

    places: int
    totals: tuple[int, ...]
    least: int
    most: int

    @cached_property
    def size(self) -> int:
        return sum(self._ways(total - self.places * self.least) for total in self.totals)

    def positions(self) -> Iterator[tuple[int, ...]]:
        return itertools.chain.from_iterable(self._splits(n, self.places) for n in self.totals)

    def value(self, position: tuple[int, ...]) -> list[int]:
        return list(position)

    def start(self, share: float) -> tuple[int, ...]:
        """An even split, with what is left over spread through the middle."""
        total = self.totals[min(int(share * len(self.totals)), len(self.totals) - 1)]
        each, left = divmod(total, self.places)
        lucky = {int((n + 0.5) * self.places / left) for n in range(left)}
        return tuple(each + (place in lucky) for place in range(self.places))

    def moved(self, position: tuple[int, ...], *changes: tuple[int, int]) -> tuple[int, ...] | None:
        """The shares with an amount added at each of some places, if that is allowed."""
        shares = list(position)
        for place, amount in changes:
            shares[place] += amount
        allowed = (
            sum(shares) in self.totals and self.least <= min(shares) <= max(shares) <= self.most
        )
        return tuple(shares) if allowed else None

    def distances(self, these: Sequence[Position], those: Sequence[Position]) -> np.ndarray:
        # One more place matters less, the more there are.
        ours, theirs = np.log1p(these), np.log1p(those)
        squares = np.add.outer((ours**2).sum(axis=1), (theirs**2).sum(axis=1))
        return np.maximum(squares - 2 * ours @ theirs.T, 0) / 2

    def beyond(self, these: Sequence[Position], known: Sequence[Position]) -> np.ndarray:
        return np.zeros(len(these))

    def _ways(self, free: int) -> int:
        """By inclusion and exclusion of the places that get too much."""
        room, places = self.most - self.least + 1, self.places
        return sum(
            (-1) ** n * math.comb(places, n) * math.comb(free - n * room + places - 1, places - 1)
            for n in range(min(free // room, places) + 1)
        )

    def _splits(self, total: int, places: int) -> Iterator[tuple[int, ...]]:
        if places == 0:
            yield ()
            return
        fewest = max(self.least, total - (places - 1) * self.most)
        for first in range(fewest, min(self.most, total - (places - 1) * self.least) + 1):
            yield from ((first, *rest) for rest in self._splits(total - first, places - 1))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
