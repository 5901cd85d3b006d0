"""Families of stand-ins: which rates are free, and which are tied to each other.

A *block* is a level with parameters of its own; the last block serves all larger populations. The
*entries* of a stand-in have the axes (block, kind, phase before, phase after), where the kind WAIT
holds the silent rates. In every family each entry is a multiple of one parameter or a sum of such,
which keeps the M-step in closed form. Arrival entries are weights, scaled to sum to 1 in each row.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, KINDS, WAIT
from qagg.learning.phase.speeds import CONSTANT, Speed

_SeriesPhase = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Structure:
    """A linear map from parameters to entries: `multiples[k]` of `sources[k]` go to `targets[k]`.

    Attributes:
        name: The family, for display.
        fixed: The entries' constant part, which holds the arrival rows without parameters.
        starts: The law of the phase at the start of a segment, for each block. The phases that are
            possible in a block come first, and are all in its law.
        typical: A plausible size of each parameter, if jobs leave at rate 1.
    """

    name: str
    speed: Speed
    fixed: np.ndarray
    starts: np.ndarray
    targets: np.ndarray
    sources: np.ndarray
    multiples: np.ndarray
    typical: np.ndarray

    @property
    def phases(self) -> int:
        """N."""
        return self.fixed.shape[-1]

    @property
    def levels(self) -> int:
        """L, the number of the last block."""
        return len(self.fixed) - 1

    def entries(self, parameters: np.ndarray) -> np.ndarray:
        """The entries that `parameters` give."""
        parts = self.multiples * parameters[self.sources]
        free = np.bincount(self.targets, parts, self.fixed.size)
        return self.fixed + free.reshape(self.fixed.shape)

    def gather(self, by_entry: np.ndarray) -> np.ndarray:
        """The transpose of `entries`: for each parameter, the sum over the entries that use it."""
        parts = self.multiples * by_entry.ravel()[self.targets]
        return np.bincount(self.sources, parts, len(self.typical))


def free(phases: int, levels: int, speed: Speed = CONSTANT) -> Structure:
    """Every entry is a parameter. At the last block arrivals keep the phase."""
    is_free = np.ones((levels + 1, KINDS, phases, phases), dtype=bool)
    is_free[:, WAIT] = ~np.eye(phases, dtype=bool)
    is_free[0, DEPARTURE] = False
    is_free[0 if phases == 1 else levels :, ARRIVAL] = False
    fixed = np.zeros(is_free.shape)
    fixed[~is_free[:, ARRIVAL, 0, 0], ARRIVAL] = np.eye(phases)
    targets = np.flatnonzero(is_free)
    ones, starts = np.ones(len(targets)), np.full((levels + 1, phases), 1 / phases)
    sources = np.arange(len(ones))
    return Structure("free", speed, fixed, starts, targets, sources, ones, ones / phases)


def phases_of_servers(count: int, stages: int) -> int:
    """The number of phases of `servers(count, stages)`."""
    return math.comb(count + stages - 1, count)


def servers(count: int, stages: int) -> Structure:
    """Equal servers with one queue and a Coxian service time.

    The parameters are each stage's rate of finishing, then each stage's rate of moving on. A phase
    is the sorted list of the servers' stages. Idle servers wait in stage 0, so that arrivals keep
    the phase.
    """
    choices = itertools.combinations_with_replacement(range(stages), count)
    phases = sorted(choices, key=lambda phase: -phase.count(0))
    index = {phase: number for number, phase in enumerate(phases)}
    starts = np.zeros((count + 1, len(phases)))
    links = []
    for level, phase in itertools.product(range(count + 1), phases):
        idle = count - level
        starts[level, index[phase]] = not any(phase[:idle])
        for stage, busy in Counter(phase[idle:]).items():
            moves = [(DEPARTURE, 0, stage), (WAIT, stage + 1, stages + stage)]
            for kind, target, parameter in moves[: 1 + (stage + 1 < stages)]:
                others = list(phase)
                others.remove(stage)
                after = index[tuple(sorted([*others, target]))]
                links.append((level, kind, index[phase], after, parameter, busy))
    return _linked("servers", starts, links, 1 / count)


def series(stages: tuple[int, ...], limit: int) -> Structure:
    """Single servers in series, with so many Coxian stages each and `limit` jobs at most.

    The limit may be real, or just cut off a hidden queue. The parameters are those of `servers`,
    station by station. A phase gives each station's (jobs, stage); the first station's jobs follow
    from the level, and are written as 0.
    """
    index, offsets = _numbered(stages, limit), np.cumsum([0, *(2 * n - 1 for n in stages)])
    links = []
    for level, phase, station, stage in _at_work(index, limit):
        own, last = offsets[station] + stage, station == len(stages) - 1
        onward = _moved(phase, station, None if last else station + 1)
        links.append((level, DEPARTURE if last else WAIT, index[phase], index[onward], own, 1))
        if stage + 1 < stages[station]:
            after = index[_staged(phase, station)]
            links.append((level, WAIT, index[phase], after, own + stages[station], 1))
    return _of_stations("series", stages, _possible(index, limit), links)


def pair(stages: tuple[int, ...], limit: int) -> Structure:
    """Two single servers with any routing: side by side, with feedback or with a short cut.

    Each station has the parameters of `servers`, where finishing leaves the pair, and then each
    stage's rate of passing its job to the other. The last two weigh the stations for an arrival.
    Phases and the limit are those of `series`.
    """
    index, offsets = _numbered(stages, limit), np.cumsum([0, *(3 * n - 1 for n in stages)])
    links, possible = [], _possible(index, limit)
    for level, phase, station, stage in _at_work(index, limit):
        own, count = offsets[station] + stage, stages[station]
        moves = [(DEPARTURE, _moved(phase, station, None), own)]
        moves.append((WAIT, _moved(phase, station, 1 - station), own + 2 * count - 1))
        if stage + 1 < count:
            moves.append((WAIT, _staged(phase, station), own + count))
        links += [(level, kind, index[phase], index[to], source, 1) for kind, to, source in moves]
    for level, (phase, number) in itertools.product(range(limit + 1), index.items()):
        # The last block stands for many levels, so there the first station must keep a job.
        if possible[level, number] and (level < limit or phase[1][0] + 1 < limit):
            links.append((level, ARRIVAL, number, number, offsets[-1], 1))
            links.append(
                (level, ARRIVAL, number, index[_moved(phase, None, 1)], offsets[-1] + 1, 1)
            )
    return _of_stations("pair", stages, possible, links)


def _numbered(stages: tuple[int, ...], limit: int) -> dict[_SeriesPhase, int]:
    """The phases of single servers with `limit` jobs among them, each with its number."""
    phases: list[_SeriesPhase] = []
    for later in itertools.product(range(limit + 1), repeat=len(stages) - 1):
        if sum(later) <= limit:
            jobs = (limit - sum(later), *later)
            choices = (range(n if busy else 1) for n, busy in zip(stages, jobs, strict=True))
            phases += [
                tuple(zip((0, *later), at, strict=True)) for at in itertools.product(*choices)
            ]
    return {phase: number for number, phase in enumerate(sorted(phases, key=_least_level))}


def _least_level(phase: _SeriesPhase) -> int:
    """The fewest jobs with which `phase` is possible."""
    return sum(jobs for jobs, _ in phase) + (phase[0][1] > 0)


def _possible(phases: Iterable[_SeriesPhase], limit: int) -> np.ndarray:
    return np.arange(limit + 1)[:, None] >= np.array([_least_level(phase) for phase in phases])


def _at_work(
    phases: Iterable[_SeriesPhase], limit: int
) -> Iterator[tuple[int, _SeriesPhase, int, int]]:
    """Every (level, phase, station, stage) in which that station has a job."""
    for phase in phases:
        for level in range(_least_level(phase), limit + 1):
            first = level - sum(jobs for jobs, _ in phase)
            for station, (jobs, stage) in enumerate(phase):
                if jobs if station else first:
                    yield level, phase, station, stage


def _moved(phase: _SeriesPhase, origin: int | None, target: int | None) -> _SeriesPhase:
    """`phase` after a job has gone from one station to another. None is the outside."""
    after = list(phase)
    if origin is not None:
        after[origin] = (max(phase[origin][0] - 1, 0), 0)
    if target:
        after[target] = (phase[target][0] + 1, phase[target][1])
    return tuple(after)


def _staged(phase: _SeriesPhase, station: int) -> _SeriesPhase:
    jobs, stage = phase[station]
    return (*phase[:station], (jobs, stage + 1), *phase[station + 1 :])


def _of_stations(
    family: str, stages: tuple[int, ...], possible: np.ndarray, links: Sequence[tuple[int, ...]]
) -> Structure:
    return _linked(f"{family} {'+'.join(map(str, stages))}", possible, links, 2.0)


def _linked(
    name: str, possible: np.ndarray, links: Sequence[tuple[int, ...]], typical: float
) -> Structure:
    """A structure from rows of (block, kind, before, after, parameter, multiple)."""
    blocks, phases = possible.shape
    block, kind, before, after, sources, multiples = np.array(links).T
    fixed, arriving = np.zeros((blocks, KINDS, phases, phases)), kind == ARRIVAL
    fixed[:, ARRIVAL] = np.eye(phases)
    fixed[block[arriving], ARRIVAL, before[arriving]] = 0
    targets = np.asarray(np.ravel_multi_index((block, kind, before, after), fixed.shape))
    starts, sizes = possible / possible.sum(axis=1)[:, None], np.full(sources.max() + 1, typical)
    return Structure(name, CONSTANT, fixed, starts, targets, sources, multiples * 1.0, sizes)
