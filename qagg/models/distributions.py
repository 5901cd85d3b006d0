"""Distributions of times. Each has a `mean` and an `scv` (variance over mean squared)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qagg import checks
from qagg.errors import InputError, TooLargeError

MAX_PHASES = 200
MAX_SCV = 1e6


@dataclass(frozen=True)
class PhaseType:
    """The time until a Markov chain leaves its phases.

    `initial` holds each phase's probability at the start. `generator` holds the rates between
    phases, and on its diagonal minus the total rate out of each.
    """

    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        initial = checks.each("initial", self.initial, lambda k, v: checks.number(k, v, 0, 1))
        size = checks.count("initial", len(initial), most=MAX_PHASES)
        if abs(sum(initial) - 1) > 1e-9:
            raise InputError("initial", f"sums to {sum(initial):g}", "Make it sum to 1.", initial)
        rows = checks.each(
            "generator", self.generator, lambda k, v: checks.each(k, v, checks.number)
        )
        if len(rows) != size or any(len(row) != size for row in rows):
            raise InputError("generator", f"must be {size} by {size}", "Give a row a phase.", rows)
        _check_absorbing(np.array(rows))
        checks.store(self, initial=initial, generator=rows)

    @property
    def exit_rates(self) -> np.ndarray:
        """The rate at which service ends from each phase."""
        return _exit_rates(np.array(self.generator))

    @cached_property
    def mean(self) -> float:
        return self._moment(1)

    @cached_property
    def scv(self) -> float:
        return self._moment(2) / self.mean**2 - 1

    def _moment(self, order: int) -> float:
        sojourns = np.linalg.matrix_power(-np.array(self.generator), -order)
        return math.factorial(order) * float((np.array(self.initial) @ sojourns).sum())


@dataclass(frozen=True)
class Moments:
    """The distribution that a mean and an scv name.

    An scv of 0 is constant and 1 exponential. Between them it is a mix of Erlang-(k-1) and
    Erlang-k with one rate; above 1, a two-phase hyperexponential with balanced means. A mean of 0
    is no time at all.
    """

    mean: float
    scv: float = 1.0

    def __post_init__(self) -> None:
        instant = self.mean == 0 and not isinstance(self.mean, bool)
        mean = 0.0 if instant else checks.positive("mean", self.mean)
        scv = checks.number("scv", self.scv, 0, MAX_SCV)
        checks.store(self, mean=mean, scv=0.0 if instant else scv)

    def erlang_mix(self) -> tuple[int, float, float]:
        """For an scv in (0, 1]: k, the probability of k-1 stages, and the rate of a stage."""
        stages = math.ceil(1 / self.scv - 1e-9)
        root = math.sqrt(max(stages * (1 + self.scv - stages * self.scv), 0))
        shorter = (stages * self.scv - root) / (1 + self.scv)
        shorter = min(shorter, 1.0) if shorter > 1e-9 else 0.0
        return stages, shorter, (stages - shorter) / self.mean

    def hyperexponential(self) -> tuple[float, float, float]:
        """For an scv above 1: the probability of the fast phase, its rate, and the slow rate."""
        fast = (1 + math.sqrt((self.scv - 1) / (self.scv + 1))) / 2
        return fast, 2 * fast / self.mean, 2 * (1 - fast) / self.mean


@dataclass(frozen=True)
class _Shaped:
    """A family of distributions in which a mean and an scv pick one."""

    mean: float
    scv: float

    def __post_init__(self) -> None:
        mean, scv = checks.positive("mean", self.mean), checks.positive("scv", self.scv, MAX_SCV)
        checks.store(self, mean=mean, scv=scv)


class Lognormal(_Shaped):
    """A lognormal time, given by its own mean and scv and not by those of its logarithm."""


class Gamma(_Shaped):
    """A gamma time, whose shape is 1 / scv."""


class Weibull(_Shaped):
    """A Weibull time: `scale` times an exponential time to the power 1 / `shape`."""

    @cached_property
    def shape(self) -> float:
        from scipy.optimize import brentq

        def excess(log_power: float) -> float:
            power = math.exp(log_power)
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        if self.scv < 1e-10:  # The logarithms above would cancel.
            return math.pi / math.sqrt(6 * self.scv)
        return math.exp(-brentq(excess, -13, 4, xtol=1e-14))

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)


class Pareto(_Shaped):
    """A Pareto time, which exceeds t >= `scale` with the probability (`scale` / t) ** `shape`."""

    @property
    def shape(self) -> float:
        return 1 + math.sqrt(1 + 1 / self.scv)

    @property
    def scale(self) -> float:
        return self.mean * (1 - 1 / self.shape)


@dataclass(frozen=True)
class Normal:
    """A normal time that is drawn again until it is positive.

    `centre` and `deviation` are those of a single draw. `mean` and `scv` are those of the time.
    """

    centre: float
    deviation: float

    @property
    def mean(self) -> float:
        return self.centre + self.deviation * self._hazard

    @property
    def scv(self) -> float:
        kept = 1 - self._hazard * (self._hazard + self.centre / self.deviation)
        return kept * (self.deviation / self.mean) ** 2

    @property
    def _hazard(self) -> float:
        z = self.centre / self.deviation
        return math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))


@dataclass(frozen=True)
class Uniform:
    """A time spread evenly from `low` to `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        low, high = checks.number("low", self.low, 0), checks.positive("high", self.high)
        if high < low:
            raise InputError("high", f"is below low ({low:g})", "Swap the two.", high)
        checks.store(self, low=low, high=high)

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def scv(self) -> float:
        return (self.high - self.low) ** 2 / 12 / self.mean**2


@dataclass(frozen=True)
class Samples:
    """Measured times, drawn with replacement."""

    samples: tuple[float, ...]

    def __post_init__(self) -> None:
        samples = checks.each("samples", self.samples, lambda k, v: checks.number(k, v, 0))
        if max(samples) == 0:
            raise InputError("samples", "are all 0", "Give at least one time above 0.", samples)
        checks.store(self, samples=samples)

    @cached_property
    def mean(self) -> float:
        return float(np.mean(self.samples))

    @cached_property
    def scv(self) -> float:
        return float(np.var(self.samples)) / self.mean**2


Distribution = (
    Moments | PhaseType | Lognormal | Gamma | Weibull | Pareto | Normal | Uniform | Samples
)


def is_exponential(service: Distribution) -> bool:
    """Whether `service` is written as an exponential time."""
    if isinstance(service, PhaseType):
        return len(service.initial) == 1
    return isinstance(service, Moments) and service.scv == 1


def phase_count(service: Distribution) -> int | None:
    """The number of phases of `service`, or None if it is not of phase type."""
    if isinstance(service, PhaseType):
        return len(service.initial)
    if not isinstance(service, Moments) or service.scv == 0:
        return None
    return 2 if service.scv > 1 else service.erlang_mix()[0]


def as_phase_type(service: Distribution) -> PhaseType:
    """`service` in phases. Ask `phase_count` first whether it has any."""
    if isinstance(service, PhaseType):
        return service
    phases = phase_count(service)
    remedy = "Use reference=simulation."
    if phases is None or not isinstance(service, Moments):
        raise InputError("service", "is not of phase type", remedy, service)
    if phases > MAX_PHASES:
        rule = f"needs {phases:,} phases, and the limit is {MAX_PHASES}"
        raise TooLargeError("scv", rule, remedy, service.scv)
    if service.scv > 1:
        fast, fast_rate, slow_rate = service.hyperexponential()
        return PhaseType((fast, 1 - fast), ((-fast_rate, 0.0), (0.0, -slow_rate)))
    _, shorter, rate = service.erlang_mix()
    initial = (1 - shorter, shorter, *[0.0] * phases)[:phases]
    generator: Any = rate * (np.eye(phases, k=1) - np.eye(phases))
    return PhaseType(initial, generator)


def _exit_rates(generator: np.ndarray) -> np.ndarray:
    rates = -generator.sum(axis=1)
    return np.where(np.abs(rates) > 1e-12 * np.abs(generator.diagonal()), rates, 0.0)


def _check_absorbing(generator: np.ndarray) -> None:
    moves = generator - np.diag(generator.diagonal())
    exits = _exit_rates(generator)
    if (moves < 0).any() or (exits < 0).any():
        rule = "needs rates of 0 or more off the diagonal, and rows that sum to 0 or less"
        raise InputError("generator", rule, "Put minus the total rate out on the diagonal.")
    ends = exits > 0
    for _ in range(len(ends)):
        ends = ends | (moves @ ends > 0)
    if not ends.all():
        rule = f"service never ends from phase {int(np.argmin(ends)) + 1}"
        raise InputError("generator", rule, "Lead it to a row that sums to less than 0.")
