"""Draws from every service-time distribution, inside kernels or as an array.

`tabulate` turns distributions into two arrays, `laws` and `table`. A kernel then calls
`sample(laws[k], table, stream)` with a stream from `streams.new_stream`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qagg.jit import kernel
from qagg.models.distributions import (
    Distribution,
    Gamma,
    Lognormal,
    Normal,
    Pareto,
    PhaseType,
    Samples,
    Uniform,
    Weibull,
)
from qagg.simulation.streams import called, exponential, gamma, inlined, new_stream, normal, uniform

_EXPONENTIAL, _CONSTANT, _ERLANG, _HYPER, _LOGNORMAL, _UNIFORM, _SAMPLES, _PHASES = range(8)
_GAMMA, _WEIBULL, _PARETO, _NORMAL = range(8, 12)
# Up to here, adding stages is quicker than one gamma draw.
_FEW_STAGES = 6

# `size` entries of the table, from `first`, belong to the law. What a, b and c mean: see `_law`.
LAW = np.dtype(
    [("kind", "u4"), ("size", "u4"), ("first", "i8"), ("a", "f8"), ("b", "f8"), ("c", "f8")],
    align=True,
)


def tabulate(distributions: Sequence[Distribution]) -> tuple[np.ndarray, np.ndarray]:
    """A law for each distribution, and the table of numbers that the laws share."""
    rows: dict[int, tuple[Any, ...]] = {}
    table: list[float] = []
    for distribution in distributions:
        if id(distribution) not in rows:
            kind, parameters, size, entries = _law(distribution)
            rows[id(distribution)] = (kind, size, len(table), *(*parameters, 0, 0, 0)[:3])
            table.extend(entries)
    return np.array([rows[id(each)] for each in distributions], LAW), np.array(table, float)


def draw(distribution: Distribution, rng: np.random.Generator, size: int) -> np.ndarray:
    """`size` independent times from `distribution`."""
    times = np.empty(size)
    _fill(*tabulate([distribution]), new_stream(rng), times)
    return times


def _law(time: Distribution) -> tuple[int, Sequence[float], int, Sequence[float]]:
    if isinstance(time, Samples):
        return _SAMPLES, (), len(time.samples), time.samples
    if isinstance(time, PhaseType):
        return _PHASES, (), len(time.initial), _phase_table(time)
    if isinstance(time, Uniform):
        return _UNIFORM, (time.low, time.high - time.low), 0, ()
    if isinstance(time, Lognormal):
        variance = math.log1p(time.scv)
        return _LOGNORMAL, (math.log(time.mean) - variance / 2, math.sqrt(variance)), 0, ()
    if isinstance(time, Gamma):
        return _GAMMA, (time.mean * time.scv, 1 / time.scv), 0, ()
    if isinstance(time, Weibull | Pareto):
        return (
            _PARETO if isinstance(time, Pareto) else _WEIBULL,
            (time.scale, 1 / time.shape),
            0,
            (),
        )
    if isinstance(time, Normal):
        return _NORMAL, (time.centre, time.deviation), 0, ()
    if time.scv > 1:
        fast, fast_rate, slow_rate = time.hyperexponential()
        return _HYPER, (1 / fast_rate, 1 / slow_rate, fast), 0, ()
    if time.scv == 1 or time.scv < 1e-24:
        return _EXPONENTIAL if time.scv == 1 else _CONSTANT, (time.mean,), 0, ()
    stages, shorter, rate = time.erlang_mix()
    return _ERLANG, (1 / rate, stages, shorter), 0, ()


def _phase_table(time: PhaseType) -> list[float]:
    """Rows of a mean stay and the cumulative law of the next phase; the first row is the start."""
    generator = np.array(time.generator)
    stays = -1 / generator.diagonal()
    jumps = (generator - np.diag(generator.diagonal())) * stays[:, None]
    rows = np.cumsum([time.initial, *jumps], axis=1)
    never_ends = np.array([True, *(time.exit_rates == 0)])
    rows[never_ends] /= rows[never_ends, -1:]
    return np.column_stack([[0.0, *stays], rows]).ravel().tolist()


@called
def _phase_time(law: Any, table: np.ndarray, stream: np.ndarray) -> float:
    time, row, size = 0.0, law.first, np.int64(law["size"])
    while True:
        chance, phase = uniform(stream), 1
        if chance >= table[row + size]:
            return time
        while chance >= table[row + phase]:
            phase += 1
        row = law.first + phase * (size + 1)
        time += table[row] * exponential(stream)


@inlined
def _erlang_time(law: Any, stream: np.ndarray) -> float:
    stages = law.b - (law.c > 0 and uniform(stream) < law.c)
    if stages > _FEW_STAGES:
        return law.a * gamma(stream, stages)
    time = 0.0
    for _ in range(int(stages)):
        time += exponential(stream)
    return law.a * time


@called
def _shaped_time(law: Any, stream: np.ndarray) -> float:
    if law.kind == _WEIBULL:
        return law.a * exponential(stream) ** law.b
    if law.kind == _PARETO:
        return law.a * math.exp(law.b * exponential(stream))
    if law.kind == _GAMMA:
        # The draw needs a shape of 1 or more, and a power of a uniform number takes the 1 off.
        return law.a * gamma(stream, law.b + 1) * uniform(stream) ** (1 / law.b)
    time = 0.0
    while time <= 0:
        time = law.a + law.b * normal(stream)
    return time


@called
def _general_time(law: Any, table: np.ndarray, stream: np.ndarray) -> float:
    if law.kind == _CONSTANT:
        return law.a
    if law.kind == _ERLANG:
        return _erlang_time(law, stream)
    if law.kind == _HYPER:
        return (law.a if uniform(stream) < law.c else law.b) * exponential(stream)
    if law.kind == _LOGNORMAL:
        return math.exp(law.a + law.b * normal(stream))
    if law.kind == _UNIFORM:
        return law.a + law.b * uniform(stream)
    if law.kind == _SAMPLES:
        return table[law.first + int(uniform(stream) * law["size"])]
    if law.kind == _PHASES:
        return _phase_time(law, table, stream)
    return _shaped_time(law, stream)


@inlined
def sample(law: Any, table: np.ndarray, stream: np.ndarray) -> float:
    """One time from `law`. For kernels only."""
    if law.kind == _EXPONENTIAL:
        return law.a * exponential(stream)
    return _general_time(law, table, stream)


@kernel(_nrt=False)
def _fill(laws: np.ndarray, table: np.ndarray, stream: np.ndarray, times: np.ndarray) -> None:
    for index in range(len(times)):
        times[index] = sample(laws[0], table, stream)
