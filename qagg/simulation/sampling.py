"""Draws from every service-time distribution, inside kernels or as an array.

`tabulate` turns distributions into two arrays, `laws` and `table`. A kernel then calls
`sample(laws[k], table, stream)` with a stream from `streams.new_stream`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qagg.jit import called, inlined, kernel
from qagg.models.distributions import (
    Distribution,
    Gamma,
    Lognormal,
    Moments,
    Normal,
    Pareto,
    PhaseType,
    Samples,
    Uniform,
    Weibull,
)
from qagg.simulation.streams import exponential, gamma, new_stream, normal, uniform

_EXPONENTIAL, _CONSTANT, _ERLANG, _HYPER, _LOGNORMAL, _UNIFORM, _SAMPLES, _PHASES = range(8)
_GAMMA, _WEIBULL, _PARETO, _NORMAL = range(8, 12)
# Up to here, adding stages is quicker than one gamma draw.
_FEW_STAGES = 6
# Two times that differ by no more than this share of either were meant to be equal.
ROUNDING = 1e-13

# `count` entries of the table, from `first`, belong to the law. `_parameters` gives a, b and c.
LAW = np.dtype(
    [("kind", "i8"), ("count", "i8"), ("first", "i8"), ("a", "f8"), ("b", "f8"), ("c", "f8")],
    align=True,
)


def tabulate(
    distributions: Sequence[Distribution], unit: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """A law for each distribution, and the table of numbers that the laws share.

    The laws give times as multiples of `unit`.
    """
    rows: dict[int, tuple[Any, ...]] = {}
    table: list[float] = []
    for distribution in distributions:
        if id(distribution) not in rows:
            kind, parameters, size, entries = _law(distribution, unit)
            rows[id(distribution)] = (kind, size, len(table), *(*parameters, 0, 0, 0)[:3])
            table.extend(entries)
    return np.array([rows[id(each)] for each in distributions], LAW), np.array(table, float)


def draw(distribution: Distribution, rng: np.random.Generator, size: int) -> np.ndarray:
    """`size` independent times from `distribution`."""
    times = np.empty(size)
    _fill(*tabulate([distribution]), new_stream(rng), times)
    return times


def in_units(times: Any, unit: float) -> Any:
    """`times` over `unit`, as whole numbers where they are that but for rounding."""
    multiples = np.divide(times, unit)
    whole = np.round(multiples)
    return np.where(np.abs(multiples - whole) <= ROUNDING * whole, whole, multiples)[()]


def is_constant(time: object) -> bool:
    """Whether every draw from `time` is the same."""
    return isinstance(time, Moments | Uniform) and time.scv < 1e-24


def _law(time: Distribution, unit: float) -> tuple[int, Sequence[float], int, Sequence[float]]:
    if is_constant(time):
        return _CONSTANT, (in_units(time.mean, unit),), 0, ()
    if isinstance(time, Samples):
        return _SAMPLES, (), len(time.samples), in_units(time.samples, unit)
    if isinstance(time, PhaseType):
        return _PHASES, (), len(time.initial), _phase_table(time, unit)
    kind, *parameters = _parameters(time, unit)
    return kind, parameters, 0, ()


def _parameters(time: Any, unit: float) -> tuple[Any, ...]:
    """The kind of law, then a, b and c."""
    if isinstance(time, Uniform):
        return _UNIFORM, time.low / unit, (time.high - time.low) / unit
    if isinstance(time, Lognormal):
        variance = math.log1p(time.scv)
        return _LOGNORMAL, math.log(time.mean / unit) - variance / 2, math.sqrt(variance)
    if isinstance(time, Gamma):
        return _GAMMA, time.mean * time.scv / unit, 1 / time.scv
    if isinstance(time, Weibull | Pareto):
        return _PARETO if isinstance(time, Pareto) else _WEIBULL, time.scale / unit, 1 / time.shape
    if isinstance(time, Normal):
        return _NORMAL, time.centre / unit, time.deviation / unit
    if time.scv > 1:
        fast, fast_rate, slow_rate = time.hyperexponential()
        return _HYPER, 1 / (fast_rate * unit), 1 / (slow_rate * unit), fast
    if time.scv == 1:
        return _EXPONENTIAL, time.mean / unit
    stages, shorter, rate = time.erlang_mix()
    return _ERLANG, 1 / (rate * unit), stages, shorter


def _phase_table(time: PhaseType, unit: float) -> list[float]:
    """Rows of a mean stay and the cumulative law of the next phase; the first row is the start."""
    generator = np.array(time.generator)
    stays = -1 / generator.diagonal()
    jumps = (generator - np.diag(generator.diagonal())) * stays[:, None]
    rows = np.cumsum([time.initial, *jumps], axis=1)
    never_ends = np.array([True, *(time.exit_rates == 0)])
    rows[never_ends] /= rows[never_ends, -1:]
    return np.column_stack([[0.0, *(stays / unit)], rows]).ravel().tolist()


@called
def _phase_time(law: Any, table: np.ndarray, stream: np.ndarray) -> float:
    time, row, size = 0.0, law.first, law.count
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
        return table[law.first + int(uniform(stream) * law.count)]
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
