"""Choose a structure and its size by held-out likelihood.

Each family is climbed like a ladder, from small to large, until growing stops paying. A candidate
must beat the simpler ones before it by a standard error to displace them.
"""

from collections.abc import Iterable

import numpy as np

from qagg.learning.phase import speeds, structures
from qagg.learning.phase.kernels import ARRIVAL, WAIT
from qagg.learning.phase.speeds import CONSTANT, Speed
from qagg.learning.phase.structures import Structure
from qagg.learning.phase.trials import Candidate, Trials

_PHASES = (2, 4, 6, 8, 12, 16)
_LEVELS = (1, 2, 3, 4, 6, 8, 12, 16)
_STAGES = (2, 3, 4, 6, 8, 12, 16, 24)
# Departures that a block needs before it gets parameters of its own.
_BLOCK_DEPARTURES = 10


def search(trials: Trials) -> Candidate:
    """The best candidate that the settings allow."""
    settings = trials.settings
    single = _single_phase(trials)
    if settings.phases:
        return single if settings.phases == 1 else _free(trials, single, [settings.phases])
    found = [single]
    if settings.structure in ("auto", "servers") and not settings.levels:
        found += _servers(trials, single)
    sizes = [phases for phases in _PHASES if phases <= settings.max_phases]
    if settings.structure in ("auto", "free") and sizes:
        found.append(_free(trials, single, sizes, rival=_simplest_best(found)))
    return _simplest_best(found)


def _simplest_best(candidates: Iterable[Candidate]) -> Candidate:
    best, *others = candidates
    for other in others:
        best = other if other.beats(best) else best
    return best


def _usable_levels(trials: Trials) -> list[int]:
    if trials.settings.levels:
        return [trials.settings.levels]
    departures = trials.training.by_population(max(_LEVELS) + 1)[0]
    return [1] + [n for n in _LEVELS[1:] if departures[1 : n + 1].min() >= _BLOCK_DEPARTURES]


def _single_phase(trials: Trials) -> Candidate:
    """The best load-dependent server."""
    levels, (departures, times) = _usable_levels(trials), trials.training.by_population()
    options = [(levels[0], CONSTANT)]
    if not trials.settings.levels and departures.any() and times[1:].any():
        parallel = speeds.parallel(departures, times)
        curves = [speeds.curve(departures, times, pieces) for pieces in (1, 2, 4, 8)]
        options += [(1, parallel), *((level, CONSTANT) for level in levels[1:4])]
        options += [(1, curve) for curve in curves]
    shapes = [structures.free(1, level, speed=speed) for level, speed in dict.fromkeys(options)]
    return _simplest_best(trials.attempt(shape, warm=[shape.typical]) for shape in shapes)


def _servers(trials: Trials, single: Candidate) -> list[Candidate]:
    """The best pool of equal servers, if one fits within the limit on phases."""
    departures, times = trials.training.by_population()
    if not (departures.any() and times[1:].any()):
        return []
    guess = speeds.count_servers(departures, times) or len(times) - 1

    def attempt(count: int, stages: int) -> Candidate:
        shape = structures.servers(count, stages)
        # Equal stages that rarely finish early lead to regular times, which random starts miss.
        regular = shape.typical * stages
        regular[: stages - 1] *= 0.02
        return trials.attempt(shape, [regular, *trials.random_starts(shape)])

    def fits(count: int, stages: int) -> bool:
        return structures.phases_of_servers(count, stages) <= trials.settings.max_phases

    counts = [n for n in range(max(guess - 1, 1), guess + 3) if fits(n, 2)]
    if not counts:
        return []
    best = max((attempt(count, 2) for count in counts), key=lambda found: found.score)
    for stages in _STAGES[1:]:
        if not fits(best.structure.levels, stages):
            break
        larger = attempt(best.structure.levels, stages)
        if not larger.beats(best):
            break
        best = larger
    return [best]


def _free(
    trials: Trials, single: Candidate, sizes: list[int], rival: Candidate | None = None
) -> Candidate:
    """The best free structure. Phases and levels grow in turn, each from the best fit so far."""
    levels = _usable_levels(trials)
    options = [(levels[min(1, len(levels) - 1)], CONSTANT), (levels[0], single.structure.speed)]
    shapes = [structures.free(sizes[0], n, speed=speed) for n, speed in dict.fromkeys(options)]
    best = _simplest_best(trials.attempt(shape, trials.random_starts(shape)) for shape in shapes)
    best, misses = _more_levels(trials, best, levels), 0
    for phases in sizes[1:]:
        shape = _like(best.structure, phases=phases)
        warm = _grown(best, shape, trials.rng)
        larger = trials.attempt(shape, trials.random_starts(shape), [warm])
        larger = _more_levels(trials, larger, levels)
        if larger.beats(best):
            best, misses = larger, 0
        else:
            misses += 1
        if misses > (0 if rival and not best.beats(rival) else 1):
            break
    return best


def _more_levels(trials: Trials, best: Candidate, levels: list[int]) -> Candidate:
    for level in levels:
        if level > best.structure.levels:
            shape = _like(best.structure, levels=level)
            deeper = trials.attempt(shape, warm=[_grown(best, shape, trials.rng)])
            if not deeper.beats(best):
                break
            best = deeper
    return best


def _like(shape: Structure, phases: int = 0, levels: int = 0) -> Structure:
    stirred = shape.name == "stirred"
    return structures.free(phases or shape.phases, levels or shape.levels, stirred, shape.speed)


def _grown(fitted: Candidate, shape: Structure, rng: np.random.Generator) -> np.ndarray:
    """Parameters of the larger `shape` that behave almost as `fitted` does.

    New levels copy the last. New phases come from splitting those in which most time is spent.
    """
    old = fitted.structure
    entries = fitted.climb.entries[np.minimum(np.arange(shape.levels + 1), old.levels)]
    entries[:, ARRIVAL] /= entries[:, ARRIVAL].sum(axis=-1, keepdims=True)
    parents = np.append(
        np.arange(old.phases), np.resize(rng.permutation(old.phases), shape.phases - old.phases)
    )
    entries = entries[:, :, parents][:, :, :, parents] / np.bincount(parents)[parents]
    if shape.phases > old.phases:
        entries *= rng.lognormal(0, 0.5, entries.shape[1:])
        entries[:, WAIT] += (
            0.3 * (parents[:, None] == parents) * rng.exponential(size=entries.shape[2:])
        )
    entries += 0.01 / shape.phases * rng.exponential(size=entries.shape[1:])
    return shape.gather(entries)
