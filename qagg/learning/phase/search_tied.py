"""Search the families that are built from servers with Coxian service times.

They have few parameters, so where one fits it needs less data than a free structure and carries
over better to other loads.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from qagg.learning.phase import speeds, structures
from qagg.learning.phase.trials import Candidate, Trials

_STAGES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_MAX_STATIONS = 4
# The held-out log-likelihood that one more parameter of a series must earn.
_PRICE = 2.5

_Stages = tuple[int, ...]


def best_servers(trials: Trials) -> Candidate | None:
    """The best pool of equal servers, if one fits within the limit on phases."""
    departures, times = trials.training.by_population()
    if not (departures.any() and times[1:].any()):
        return None

    def attempt(count: int, stages: int) -> Candidate:
        shape = structures.servers(count, stages)
        return trials.attempt(shape, [*_shaped(stages, count), *trials.random_starts(shape)])

    def fits(count: int, stages: int) -> bool:
        return structures.phases_of_servers(count, stages) <= trials.settings.max_phases

    # Variable service times make a single phase see too few servers.
    guess = speeds.count_servers(departures, times) or len(times) - 1
    best, count = None, max(guess - 1, 1)
    while fits(count, 2) and count < len(times):
        wider = attempt(count, 2)
        if best is None or wider.score > best.score:
            best = wider
        elif count > guess:
            break
        count += 1
    for stages in _STAGES[2:]:
        if best is None or not fits(best.structure.levels, stages):
            break
        longer = attempt(best.structure.levels, stages)
        if not longer.beats(best):
            break
        best = longer
    return best


def best_series(trials: Trials) -> Candidate | None:
    """The best row of single servers. Its shape is found on little data, then its limit grows."""
    shaped = _shape_series(trials.reduced())
    if shaped is None:
        return None
    stages, limit, parameters = shaped
    best = trials.attempt(structures.series(stages, limit), warm=[parameters])
    while _fits(trials, stages, limit := limit + 1):
        roomier = trials.attempt(structures.series(stages, limit), warm=[best.parameters])
        if roomier.score < best.score:
            break
        best = roomier
    return best


def _shape_series(trials: Trials) -> tuple[_Stages, int, np.ndarray] | None:
    """Stages, limit and parameters, found by changing one thing at a time while that pays."""
    tried: dict[tuple[_Stages, int], Candidate] = {}

    def attempt(stages: _Stages, limit: int, options: list[list[np.ndarray]]) -> None:
        if (stages, limit) not in tried and _fits(trials, stages, limit):
            starts = [np.concatenate(parts) for parts in itertools.product(*options)]
            tried[stages, limit] = trials.attempt(structures.series(stages, limit), starts)

    def leader() -> tuple[_Stages, int]:
        return max(tried, key=lambda key: tried[key].score - _PRICE * len(tried[key].parameters))

    for stages, limit in (((2, 2), 2), ((2, 2), 3), ((1, 1, 1), 2), ((1, 1, 1), 3)):
        attempt(stages, limit, [_shaped(count, 0.7 + 0.1 * k) for k, count in enumerate(stages)])
    expanded = set()
    while tried and leader() not in expanded:
        expanded.add(leader())
        stages, limit = leader()
        ends = np.cumsum([2 * count - 1 for count in stages])
        stations = np.split(tried[stages, limit].parameters, ends[:-1])
        for options in _changes(stations):
            attempt(tuple((len(choices[0]) + 1) // 2 for choices in options), limit, options)
    return (*leader(), tried[leader()].parameters) if tried else None


def _fits(trials: Trials, stages: _Stages, limit: int) -> bool:
    return structures.phases_of_series(stages, limit) <= trials.settings.max_phases


def _changes(stations: list[np.ndarray]) -> Iterator[list[list[np.ndarray]]]:
    """Series one change away, each as a list of the starting parameters to try at each station."""
    kept = [[parameters] for parameters in stations]
    for k, parameters in enumerate(stations):
        rung = _STAGES.index((len(parameters) + 1) // 2)
        for count in _STAGES[max(rung - 1, 0) : rung + 2]:
            yield [*kept[:k], _shaped(count, _mean(parameters)), *kept[k + 1 :]]
    if len(stations) < _MAX_STATIONS:
        for k in range(len(stations) + 1):
            yield [*kept[:k], _shaped(1, 0.2), *kept[k:]]


def _mean(parameters: np.ndarray) -> float:
    """The mean of a Coxian time."""
    finishing, onward = np.split(np.append(parameters, 0.0), 2)
    rates = finishing + onward
    return float(np.cumprod(np.append(1.0, onward / rates))[:-1] @ (1 / rates))


def _shaped(stages: int, mean: float) -> list[np.ndarray]:
    """Coxian parameters for a regular and an erratic time. Random starts tend to miss the first."""
    regular = np.full(2 * stages - 1, 1.0)
    regular[: stages - 1] = 0.02
    rates = np.geomspace(1.0, 0.1, stages)
    shapes = [regular, np.concatenate([rates, 0.15 * rates[:-1]])]
    return [shape * _mean(shape) / mean for shape in shapes[:stages]]
