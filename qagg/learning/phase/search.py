"""Choose a structure and its size by held-out likelihood.

Each family is tried from small sizes to large ones, until growing stops paying. A candidate
must beat the simpler ones before it by a standard error to displace them. Pools and networks of
servers count as simpler than a free structure: where one fits, its few parameters need less data
and carry over better to other loads.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from qagg.learning.phase import coxian, speeds, structures
from qagg.learning.phase.hidden_networks import Guess, Shape, first_guesses, neighbours
from qagg.learning.phase.holdout import Candidate, Holdout
from qagg.learning.phase.kernels import ARRIVAL, WAIT
from qagg.learning.phase.settings import MAX_FITTED_LEVELS
from qagg.learning.phase.speeds import CONSTANT, Speed
from qagg.learning.phase.structures import Structure
from qagg.threads import map_threads

_PHASES = (2, 4, 6, 8, 12, 16)
_LEVELS = (1, 2, 3, 4, 6, 10, 16)
_FIRST_SIZES = 3
# Departures that a block needs before it gets parameters of its own.
_BLOCK_DEPARTURES = 10
_MAX_SERVERS = 32
# Up to this size a pool also gets random starts.
_CHEAP_PHASES = 10
# A pool that trails by more than so many of its last gains stops growing.
_STEPS_TO_CATCH_UP = 4
# Shapes of hidden networks are screened under a tight limit, and compared under one up to the next.
_TIGHT_LIMITS, _SHAPING_LIMIT = (2, 3), 6
# No new round of shapes starts after this much work on shapes, nor a larger free structure after
# this much in all. 1e9 takes a core about a second.
_SHAPING_WORK, _TOTAL_WORK = 10e9, 30e9
# The held-out log-likelihood that one more parameter of a hidden network must earn.
_PRICE = 2.5
# Standard errors at which a difference counts as certain.
_SURE = 2.0
# A gain in log-likelihood for each held-out event that shows a stand-in to be too small.
_MUCH = 0.001


def search(holdout: Holdout) -> Candidate:
    """The best candidate that the settings allow."""
    settings, single = holdout.settings, _single_phase(holdout)
    if settings.phases:
        return single if settings.phases == 1 else _free(holdout, single, [settings.phases])
    allowed, most = settings.families, min(settings.max_phases, _PHASES[-1])
    sizes = [n for n in sorted({*_PHASES, most}) if 1 < n <= most and "free" in allowed]
    free = _free(holdout, single, sizes[:_FIRST_SIZES]) if sizes else single
    best = _simplest_best([single, _servers(holdout, free) if "servers" in allowed else None])
    # Networks are slow to fit. They are worth it only if something is left to explain.
    if not sizes or (free.beats(best) and len(_usable_levels(holdout)) > 2):
        best = _simplest_best([best, _network(holdout, allowed)])
    if free.beats(best) and free.structure.phases == _PHASES[_FIRST_SIZES - 1]:
        free = _more_phases(holdout, free, sizes[_FIRST_SIZES:])
    return _simplest_best([best, free])


def _simplest_best(candidates: Iterable[Candidate | None], errors: float = 1.0) -> Candidate:
    best, *others = filter(None, candidates)
    for other in others:
        best = other if other.beats(best, errors) else best
    return best


def _usable_levels(holdout: Holdout, most: int = _LEVELS[-1]) -> list[int]:
    if holdout.settings.levels:
        return [holdout.settings.levels]
    enough = holdout.training.by_population()[0][1 : most + 1] >= _BLOCK_DEPARTURES
    # The top of a closed loop is unlike the rest, so the last level with enough data is tried too.
    top = max(int(np.cumprod(enough).sum()), 1)
    return [*(n for n in _LEVELS if n < top), top]


def _single_phase(holdout: Holdout) -> Candidate:
    """The best load-dependent server."""
    levels = _usable_levels(holdout, MAX_FITTED_LEVELS)
    departures, times = holdout.training.by_population()
    options = [(levels[0], CONSTANT)]
    if not holdout.settings.levels and departures.any() and times[1:].any():
        parallel = speeds.parallel(departures, times)
        curves = [speeds.curve(departures, times, pieces) for pieces in (1, 2, 4, 8)]
        options += [(1, parallel), *((level, CONSTANT) for level in levels[1:])]
        options += [(1, curve) for curve in curves]
    shapes = [structures.free(1, level, speed=speed) for level, speed in dict.fromkeys(options)]
    # Among so many, one would often win by chance, with a noisy rate at the highest population.
    return _simplest_best((holdout.train(shape, shape.typical) for shape in shapes), _SURE)


def _free(holdout: Holdout, single: Candidate, sizes: list[int]) -> Candidate:
    """The best free structure with one of these numbers of phases."""
    departures = holdout.training.by_population()[0]
    beyond = departures[_usable_levels(holdout)[-1] + 1 :].sum()
    # Where levels cover the populations they do a speed's job, and better.
    options = [CONSTANT, single.structure.speed][: 2 if beyond > 0.05 * departures.sum() else 1]
    return _simplest_best(_first_sizes(holdout, sizes, speed) for speed in dict.fromkeys(options))


def _first_sizes(holdout: Holdout, sizes: list[int], speed: Speed) -> Candidate:
    """The sizes are compared with few levels, and only the best of them is given more."""
    best = _afresh(holdout, sizes[0], speed)
    for phases in sizes[1:]:
        larger = _afresh(holdout, phases, speed)
        if not larger.beats(best):
            return _more_levels(holdout, best)
        best = _after(best, larger)
    return replace(_more_levels(holdout, best), growing=best.growing)


def _afresh(holdout: Holdout, phases: int, speed: Speed) -> Candidate:
    """A fit from random starts with few levels, where the phases mean the same at all of them."""
    shape = structures.free(phases, _usable_levels(holdout)[:2][-1], speed=speed)
    return holdout.race(shape, holdout.random_starts(shape))


def _more_phases(holdout: Holdout, best: Candidate, sizes: list[int]) -> Candidate:
    """Try each size afresh and by splitting the phases of the best so far, while that pays."""
    for phases in sizes:
        if holdout.work > _TOTAL_WORK:
            break
        shape = _like(best.structure, phases=phases)
        split = holdout.train(shape, _grown(best, shape, holdout.rng))
        larger = _simplest_best(
            [_more_levels(holdout, _afresh(holdout, phases, shape.speed)), split]
        )
        if not larger.beats(best):
            return replace(best, growing=False)
        best = _after(best, _more_levels(holdout, split) if larger is split else larger)
    return best


def _more_levels(holdout: Holdout, best: Candidate) -> Candidate:
    for level in _usable_levels(holdout):
        if level > best.structure.levels:
            shape = _like(best.structure, levels=level)
            deeper = holdout.train(shape, _grown(best, shape, holdout.rng))
            if not deeper.beats(best):
                break
            best = deeper
    return best


def _like(shape: Structure, phases: int = 0, levels: int = 0) -> Structure:
    return structures.free(phases or shape.phases, levels or shape.levels, shape.speed)


def _grown(fitted: Candidate, shape: Structure, rng: np.random.Generator) -> np.ndarray:
    """Parameters of the larger `shape` that behave almost as `fitted` does.

    New levels copy the last. New phases come from splitting those in which most time is spent.
    """
    old = fitted.structure
    entries = fitted.estimate.entries[np.minimum(np.arange(shape.levels + 1), old.levels)]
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


def _servers(holdout: Holdout, free: Candidate) -> Candidate | None:
    """The best pool of equal servers. Stages are added until one gains nothing, and that is kept.

    Too few stages cut off the tail. That hardly moves the likelihood, but shortens every wait.
    """
    departures, times = holdout.training.by_population()
    if not (departures.any() and times[1:].any()):
        return None
    count = speeds.count_servers(departures, times) or len(times) - 1
    if not _pool_fits(holdout, count, 2):
        return None
    lags: dict[int, float] = {}
    first = holdout.race(structures.servers(count, 2), coxian.starts(2, count))
    best = _recounted(holdout, first, lags, np.inf)
    for stages in coxian.STAGES[2:]:
        if not _pool_fits(holdout, best.structure.levels, stages):
            break
        longer = _lengthened(holdout, best, stages)
        if best.beats(longer, _SURE):
            return replace(best, growing=False)
        longer = _recounted(holdout, longer, lags, longer.score - best.score)
        best, gain = _after(best, longer), longer.score - best.score
        if not gain > max(1, (free.score - best.score) / _STEPS_TO_CATCH_UP):
            break
    return best


def _lengthened(holdout: Holdout, pool: Candidate, stages: int) -> Candidate:
    shape = structures.servers(count := pool.structure.levels, stages)
    starts = coxian.lengthened(pool.parameters, stages)
    if shape.phases <= _CHEAP_PHASES:
        starts += [*coxian.starts(stages, count), *holdout.random_starts(shape)]
    return holdout.race(shape, starts)


def _recounted(holdout: Holdout, best: Candidate, lags: dict[int, float], gain: float) -> Candidate:
    """The best number of servers near that of `best`. A poor service time misjudges the number.

    `lags` keeps how far each number trailed. It is retried only if that is less than `gain`.
    """
    stages, tried = coxian.stages(best.parameters), {best.structure.levels: best}
    for step in (-1, 1):
        count = best.structure.levels + step
        while (
            count not in tried and lags.get(count, 0) < gain and _pool_fits(holdout, count, stages)
        ):
            other = holdout.carry(structures.servers(count, stages), best)
            tried[count] = other
            if other.objective > best.objective:
                best, count = other, count + step
    lags |= {count: best.score - pool.score for count, pool in tried.items()}
    return best


def _pool_fits(holdout: Holdout, count: int, stages: int) -> bool:
    seen = 1 <= count <= min(holdout.training.populations.max(), _MAX_SERVERS)
    return seen and structures.phases_of_servers(count, stages) <= holdout.settings.max_phases


def _network(holdout: Holdout, families: Iterable[str]) -> Candidate | None:
    """The best hidden network. Its shape and limit are found on less data than its rates."""
    reduced = holdout.reduced()
    if (found := _shape_network(reduced, families)) is None:
        return None
    best, most = found.roomy, int(holdout.training.populations.max())
    if best.structure.levels == _SHAPING_LIMIT:
        best = _more_room(reduced, found.shape, best, most)
    growing = best.growing and best.structure.levels < most
    return replace(holdout.carry(best.structure, best), growing=growing)


@dataclass(frozen=True)
class _Shaped:
    """A hidden network, fitted under a tight limit and under the limit that suits it."""

    shape: Shape
    tight: Candidate
    roomy: Candidate


def _shape_network(holdout: Holdout, families: Iterable[str]) -> _Shaped | None:
    """Change one station at a time while that pays. A tight limit screens the changes cheaply."""
    guesses = [guess for family in families for guess in first_guesses(family)]
    tight = [_tight(holdout, guess, limit) for guess in guesses for limit in _TIGHT_LIMITS]
    # Of each shape, only the start and the limit that did best go on.
    shapes = [shape for shape, _ in guesses for _ in _TIGHT_LIMITS]
    ranked = sorted(zip(shapes, tight, strict=True), key=lambda pair: _worth(pair[1]))
    best: _Shaped | None = None
    leaders, seen = dict(ranked), set[tuple[Shape, int]]()
    budget = holdout.work + _SHAPING_WORK
    while True:
        before, best = best, _best_shaped(holdout, best, leaders)
        if best is None or best is before or holdout.work > budget:
            return best
        limit, near = best.tight.structure.levels, neighbours(best.shape, best.roomy.parameters)
        guesses = [guess for guess in near if (guess[0], limit) not in seen]
        seen |= {(shape, limit) for shape, _ in guesses}
        tight = map_threads(partial(_tight, holdout, limit=limit), guesses)
        leaders = _leaders(dict(zip((shape for shape, _ in guesses), tight, strict=True)), best)


def _leaders(tight: dict[Shape, Candidate | None], best: _Shaped) -> dict[Shape, Candidate | None]:
    """The changes that pay, less those that another change certainly beats."""
    paying = {shape: c for shape, c in tight.items() if c and _worth(c) > _worth(best.tight)}
    top = max(paying.values(), key=_worth, default=best.tight)
    return {shape: c for shape, c in paying.items() if not top.beats(c, _SURE)}


def _tight(holdout: Holdout, guess: Guess, limit: int) -> Candidate | None:
    structure = guess[0].structure(limit)
    fits = structure.phases <= holdout.settings.max_phases
    return holdout.race(structure, guess[1]) if fits else None


def _best_shaped(
    holdout: Holdout, best: _Shaped | None, tight: dict[Shape, Candidate | None]
) -> _Shaped | None:
    """The best of `best` and the `tight` fits, once those have been given room."""

    def with_room(shape: Shape) -> _Shaped | None:
        if (start := tight[shape]) is None:
            return None
        return _Shaped(shape, start, _more_room(holdout, shape, start, _SHAPING_LIMIT))

    found = filter(None, [best, *map_threads(with_room, tight)])
    return max(found, key=lambda shaped: _worth(shaped.roomy), default=None)


def _more_room(holdout: Holdout, shape: Shape, best: Candidate, most: int) -> Candidate:
    """Raise the limit up to `most`, unless the trace shows that it is real.

    A limit that the trace merely never reaches would throttle the stand-in at heavier loads.
    """
    limits = range(best.structure.levels + 1, min(most, MAX_FITTED_LEVELS) + 1)
    roomier = list(
        takewhile(lambda s: s.phases <= holdout.settings.max_phases, map(shape.structure, limits))
    )
    while roomier:
        larger = holdout.carry(roomier.pop(0), best)
        if best.beats(larger, _SURE):
            return replace(best, growing=False)
        # Strides grow with the limit, and go to the end once more room makes no difference.
        gaining = larger.beats(best, _SURE)
        skipped = max(larger.structure.levels // 2 - 2, 0) if gaining else len(roomier)
        best, roomier = replace(larger, growing=gaining), roomier[skipped:-1] + roomier[-1:]
    return best


def _after(smaller: Candidate, larger: Candidate) -> Candidate:
    """`larger`, marked as growing if the step to it gained much."""
    events = larger.held_out_events
    gained = larger.beats(smaller, _SURE) and larger.score - smaller.score > _MUCH * events
    return replace(larger, growing=gained)


def _worth(candidate: Candidate | None) -> float:
    return candidate.score - _PRICE * len(candidate.parameters) if candidate else -np.inf
