"""Small networks of single servers that a trace may hide: first guesses, and their neighbours."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase import coxian, structures
from qagg.learning.phase.structures import Structure

_MAX_STATIONS = 4
# For each station of a pair: its mean time, and the share of its jobs that go to the other.
# Then the share of arrivals that go to the second.
_FEEDBACK = ((0.35, 0.7), (0.4, 0.7)), 0.02
_SIDE_BY_SIDE = ((1.0, 0.02), (2.0, 0.02)), 0.3


@dataclass(frozen=True)
class Shape:
    """A `series` or a `pair` with so many Coxian stages at each station."""

    family: str
    stages: tuple[int, ...]

    def structure(self, limit: int) -> Structure:
        """The structure with at most `limit` jobs inside."""
        return (structures.pair if self.family == "pair" else structures.series)(self.stages, limit)


# A shape with the parameters to start from.
Guess = tuple[Shape, list[np.ndarray]]


def first_guesses(family: str) -> list[Guess]:
    """Where the search in a family starts. Families that are no networks have none."""
    if family == "series":
        return [
            _series([coxian.starts(count, 0.7 + 0.1 * k) for k, count in enumerate(stages)])
            for stages in ((2, 2), (1, 1, 1))
        ]
    routings = (_FEEDBACK, _SIDE_BY_SIDE) if family == "pair" else ()
    return [
        _pair([_routed(coxian.starts(2, mean), on) for mean, on in stations], [1 - second, second])
        for stations, second in routings
    ]


def neighbours(shape: Shape, parameters: np.ndarray) -> Iterator[Guess]:
    """The shapes one change away from a fitted one, with its other stations as they are."""
    return (_near_pair if shape.family == "pair" else _near_series)(shape.stages, parameters)


def _near_series(stages: tuple[int, ...], parameters: np.ndarray) -> Iterator[Guess]:
    stations = np.split(parameters, np.cumsum([2 * count - 1 for count in stages[:-1]]))
    kept = [[rates] for rates in stations]
    for k, rates in enumerate(stations):
        for starts in coxian.restaged(rates):
            yield _series([*kept[:k], starts, *kept[k + 1 :]])
    if len(stations) < _MAX_STATIONS:
        for k in range(len(stations) + 1):
            yield _series([*kept[:k], coxian.starts(1, 0.2), *kept[k:]])


def _near_pair(stages: tuple[int, ...], parameters: np.ndarray) -> Iterator[Guess]:
    *stations, weights = np.split(parameters, np.cumsum([3 * count - 1 for count in stages]))
    kept = [[rates] for rates in stations]
    for k, count in enumerate(stages):
        leaving, onward, passing = np.split(stations[k], [count, 2 * count - 1])
        rates = np.concatenate([leaving + passing, onward])
        share = float(np.clip(coxian.times(rates) @ passing, 0.02, 0.98))
        for starts in coxian.restaged(rates):
            yield _pair([*kept[:k], _routed(starts, share), *kept[k + 1 :]], weights.tolist())


def _series(choices: list[list[np.ndarray]]) -> Guess:
    shape = Shape("series", tuple(coxian.stages(starts[0]) for starts in choices))
    return shape, [np.concatenate(parts) for parts in itertools.product(*choices)]


def _pair(choices: list[list[np.ndarray]], weights: list[float]) -> Guess:
    shape = Shape("pair", tuple((len(starts[0]) + 1) // 3 for starts in choices))
    return shape, [np.concatenate([*parts, weights]) for parts in itertools.product(*choices)]


def _routed(times: list[np.ndarray], share: float) -> list[np.ndarray]:
    """Coxian `times` as stations of a pair that pass this `share` of their jobs to the other."""
    parts = (np.split(rates, [coxian.stages(rates)]) for rates in times)
    return [np.concatenate([(1 - share) * done, onward, share * done]) for done, onward in parts]
