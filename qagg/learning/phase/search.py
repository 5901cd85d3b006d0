"""Choose a structure and its size by held-out likelihood.

Each family is climbed like a ladder, from small to large, until growing stops paying. A candidate
must beat the simpler ones before it by a standard error to displace them. Pools and series of
servers count as simpler than a free structure: where one fits, its few parameters need less data
and carry over better to other loads.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase import coxian, speeds, structures
from qagg.learning.phase.kernels import ARRIVAL, WAIT
from qagg.learning.phase.settings import MAX_FITTED_LEVELS, STRUCTURES
from qagg.learning.phase.speeds import CONSTANT, Speed
from qagg.learning.phase.structures import Structure
from qagg.learning.phase.trials import Candidate, Trials
from qagg.threads import map_threads

_PHASES = (2, 4, 6, 8, 12, 16)
_LEVELS = (1, 2, 3, 4, 6, 10, 16)
_FIRST_RUNGS = 3
# Departures that a block needs before it gets parameters of its own.
_BLOCK_DEPARTURES = 10
_STAGES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32)
_MAX_SERVERS = 32
# Up to this size a pool also gets random starts.
_CHEAP_PHASES = 10
_MAX_STATIONS = 4
# The largest limit under which the shapes of series are compared.
_SHAPING_LIMIT = 6
# The held-out log-likelihood that one more parameter of a series must earn.
_PRICE = 2.5
# Standard errors at which a difference counts as certain.
_SURE = 2.0

_Stages = tuple[int, ...]
# For each station of a series, the Coxian times to start from.
_Choices = list[list[np.ndarray]]


def search(trials: Trials) -> Candidate:
    """The best candidate that the settings allow."""
    settings = trials.settings
    single = _single_phase(trials)
    if settings.phases:
        return single if settings.phases == 1 else _free(trials, single, [settings.phases])
    allowed = STRUCTURES if settings.structure == "auto" else [settings.structure]
    if settings.levels:
        allowed = ["free"]
    best = _simplest_best([single, _servers(trials) if "servers" in allowed else None])
    if "free" not in allowed:
        return _simplest_best([best, _series(trials) if "series" in allowed else None])
    sizes = [n for n in _PHASES if n < settings.max_phases] + [min(settings.max_phases, 16)]
    sizes = sorted(set(sizes) - {1})
    if not sizes:
        return best
    free = _free(trials, single, sizes[:_FIRST_RUNGS])
    # Series are slow to fit. They are worth it only if something is left to explain.
    if "series" in allowed and free.beats(best) and len(_usable_levels(trials)) > 2:
        best = _simplest_best([best, _series(trials)])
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
    return structures.free(phases or shape.phases, levels or shape.levels, shape.speed)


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


def _servers(trials: Trials) -> Candidate | None:
    """The best pool of equal servers, if one fits within the limit on phases."""
    departures, times = trials.training.by_population()
    if not (departures.any() and times[1:].any()):
        return None
    # Variable service times make a single phase see too few servers.
    guess = speeds.count_servers(departures, times) or len(times) - 1
    best = None
    for count in range(max(guess - 1, 1), min(len(times), _MAX_SERVERS + 1)):
        if structures.phases_of_servers(count, 2) > trials.settings.max_phases:
            break
        shape = structures.servers(count, 2)
        wider = trials.attempt(shape, coxian.starts(2, count))
        if best is None or wider.score > best.score:
            best = wider
        elif count > guess:
            break
    return best and _more_stages(trials, best)


def _more_stages(trials: Trials, best: Candidate) -> Candidate:
    """Lengthen a pool's service time until one step gains nothing, and keep that step too.

    Too few stages cut off the tail. That hardly moves the likelihood, but shortens every wait.
    """
    count = best.structure.levels
    for stages in _STAGES[2:]:
        if structures.phases_of_servers(count, stages) > trials.settings.max_phases:
            break
        shape = structures.servers(count, stages)
        starts = coxian.lengthened(best.parameters, stages)
        if shape.phases <= _CHEAP_PHASES:
            starts += [*coxian.starts(stages, count), *trials.random_starts(shape)]
        longer = trials.attempt(shape, starts)
        if best.beats(longer, _SURE):
            break
        best, gain = longer, longer.score - best.score
        if not gain > 1:
            break
    return best


def _series(trials: Trials) -> Candidate | None:
    """The best row of single servers. Its shape is found on little data, then its limit grows."""
    row = _shape_row(trials.reduced())
    if row is None:
        return None
    best = trials.attempt(row.roomy.structure, warm=[row.roomy.parameters])
    return _more_room(trials, row.stages, best, int(trials.training.populations.max()))


@dataclass(frozen=True)
class _Row:
    """A series, fitted under a tight limit and under the limit that suits it."""

    stages: _Stages
    tight: Candidate
    roomy: Candidate


def _shape_row(trials: Trials) -> _Row | None:
    """Change one station at a time while that pays. A tight limit screens the changes cheaply."""

    def attempt(choices: _Choices, limit: int, bar: float) -> _Row | None:
        stages = _stages(choices)
        if not _fits(trials, stages, limit):
            return None
        starts = [np.concatenate(parts) for parts in itertools.product(*choices)]
        tight = trials.attempt(structures.series(stages, limit), starts)
        if not _worth(tight) > bar:
            return None
        return _Row(stages, tight, _more_room(trials, stages, tight, _SHAPING_LIMIT))

    firsts = [
        ([coxian.starts(count, 0.7 + 0.1 * k) for k, count in enumerate(stages)], limit, -np.inf)
        for stages, limit in itertools.product(((2, 2), (1, 1, 1)), (2, 3))
    ]
    best, batch, seen = None, firsts, set()
    while batch:
        rows = [best, *map_threads(lambda task: attempt(*task), batch)]
        best = max(filter(None, rows), key=lambda row: _worth(row.roomy), default=None)
        if best is rows[0] or best is None:
            break
        limit = best.tight.structure.levels
        changes = {(_stages(c), limit): c for c in _changes(best)}
        batch = [(changes[key], limit, _worth(best.tight)) for key in changes if key not in seen]
        seen |= changes.keys()
    return best


def _more_room(trials: Trials, stages: _Stages, best: Candidate, most: int) -> Candidate:
    """Raise the limit up to `most`, unless the trace shows that it is real.

    A limit that the trace merely never reaches would throttle the stand-in at heavier loads.
    """
    limits = range(best.structure.levels + 1, min(most, MAX_FITTED_LEVELS) + 1)
    fitting = list(itertools.takewhile(lambda limit: _fits(trials, stages, limit), limits))
    while fitting:
        roomier = trials.attempt(structures.series(stages, fitting[0]), warm=[best.parameters])
        if best.beats(roomier, _SURE):
            break
        stride = fitting[0] // 3 if roomier.beats(best, _SURE) else len(fitting)
        best, fitting = roomier, fitting[1:][min(max(stride - 1, 0), len(fitting) - 2) :]
    return best


def _changes(row: _Row) -> Iterator[_Choices]:
    """The series one change away."""
    ends = np.cumsum([2 * count - 1 for count in row.stages])
    stations = np.split(row.roomy.parameters, ends[:-1])
    kept = [[rates] for rates in stations]
    for k, rates in enumerate(stations):
        rung = _STAGES.index(row.stages[k])
        for count in _STAGES[max(rung - 1, 0) : rung + 2]:
            yield [*kept[:k], coxian.starts(count, coxian.mean(rates)), *kept[k + 1 :]]
    if len(stations) < _MAX_STATIONS:
        for k in range(len(stations) + 1):
            yield [*kept[:k], coxian.starts(1, 0.2), *kept[k:]]


def _stages(choices: _Choices) -> _Stages:
    return tuple(coxian.stages(starts[0]) for starts in choices)


def _worth(candidate: Candidate) -> float:
    return candidate.score - _PRICE * len(candidate.parameters)


def _fits(trials: Trials, stages: _Stages, limit: int) -> bool:
    return structures.phases_of_series(stages, limit) <= trials.settings.max_phases
