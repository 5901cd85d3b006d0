"""Choose a structure and its size by held-out likelihood.

Each family is climbed like a ladder, from small to large, until growing stops paying. A candidate
must beat the simpler ones before it by a standard error to displace them.
"""

from collections.abc import Iterable

import numpy as np

from qagg.learning.phase import speeds, structures
from qagg.learning.phase.kernels import ARRIVAL, WAIT
from qagg.learning.phase.search_tied import best_series, best_servers
from qagg.learning.phase.settings import STRUCTURES
from qagg.learning.phase.speeds import CONSTANT, Speed
from qagg.learning.phase.structures import Structure
from qagg.learning.phase.trials import Candidate, Trials

_PHASES = (2, 4, 6, 8, 12, 16)
_LEVELS = (1, 2, 3, 4, 6, 10, 16)
_FIRST_RUNGS = 3
# Departures that a block needs before it gets parameters of its own.
_BLOCK_DEPARTURES = 10


def search(trials: Trials) -> Candidate:
    """The best candidate that the settings allow."""
    settings = trials.settings
    single = _single_phase(trials)
    if settings.phases:
        return single if settings.phases == 1 else _free(trials, single, [settings.phases])
    allowed = STRUCTURES if settings.structure == "auto" else [settings.structure]
    if settings.levels:
        allowed = ["free"]
    best = _simplest_best([single, best_servers(trials) if "servers" in allowed else None])
    if "free" not in allowed:
        return _simplest_best([best, best_series(trials) if "series" in allowed else None])
    sizes = [n for n in _PHASES if n < settings.max_phases] + [min(settings.max_phases, 16)]
    sizes = sorted(set(sizes) - {1})
    if not sizes:
        return best
    free = _free(trials, single, sizes[:_FIRST_RUNGS])
    # Series are slow to fit. They are worth it only if something is left to explain.
    if "series" in allowed and free.beats(best) and len(_usable_levels(trials)) > 2:
        best = _simplest_best([best, best_series(trials)])
    if free.beats(best) and free.structure.phases >= sizes[:_FIRST_RUNGS][-1]:
        free = _more_phases(trials, free, sizes[_FIRST_RUNGS:])
    return _simplest_best([best, free])


def _simplest_best(candidates: Iterable[Candidate | None]) -> Candidate:
    best, *others = filter(None, candidates)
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


def _free(trials: Trials, single: Candidate, sizes: list[int]) -> Candidate:
    """The best free structure with one of these numbers of phases."""
    departures = trials.training.by_population()[0]
    beyond = departures[_usable_levels(trials)[-1] + 1 :].sum()
    # Where levels cover the populations they do a speed's job, and better.
    options = [CONSTANT, single.structure.speed][: 2 if beyond > 0.05 * departures.sum() else 1]
    return _simplest_best(
        _more_phases(trials, _afresh(trials, sizes[0], speed), sizes[1:])
        for speed in dict.fromkeys(options)
    )


def _afresh(trials: Trials, phases: int, speed: Speed) -> Candidate:
    """A fit from random starts with few levels, where the phases mean the same at all of them."""
    shape = structures.free(phases, _usable_levels(trials)[:2][-1], speed=speed)
    return _more_levels(trials, trials.attempt(shape, trials.random_starts(shape)))


def _more_phases(trials: Trials, best: Candidate, sizes: list[int]) -> Candidate:
    """Try each size afresh and by splitting the phases of the best so far, while that pays."""
    for phases in sizes:
        shape = _like(best.structure, phases=phases)
        split = trials.attempt(shape, warm=[_grown(best, shape, trials.rng)])
        larger = _simplest_best([_afresh(trials, phases, shape.speed), split])
        if not larger.beats(best):
            break
        best = _more_levels(trials, split) if larger is split else larger
    return best


def _more_levels(trials: Trials, best: Candidate) -> Candidate:
    for level in _usable_levels(trials):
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
