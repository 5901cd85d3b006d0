"""Replications of one stream of arrivals through a stand-in."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.aggregates.replay.kernels import DEPARTURES, PHASE, STEPS, advance
from qagg.errors import SolverError
from qagg.learning.phase.events import untied
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import MAX_REPLICATIONS, Simulation
from qagg.simulation.statistics import pooled_ratio
from qagg.threads import checkpoint, map_threads
from qagg.traces.parts import BATCHES
from qagg.traces.trace import Trace

_REPLICATIONS, _BATCHES = range(2)
_SLICE = 2_000_000
# The most steps of one replication, as a fixed allowance and one for each arrival.
_MAX_STEPS, _MAX_STEPS_A_JOB = 10**8, 1000


class Beyond(NamedTuple):
    """Above `population`, a stand-in's rates there grow as the power `growth` of the population."""

    population: int
    growth: float


_AS_FITTED = Beyond(2**62, 0.0)


@dataclass(frozen=True, eq=False)
class Traffic:
    """Arrival times from 0 to `length`. The first `initial` are the jobs inside at the start."""

    arrivals: np.ndarray
    length: float
    initial: int

    @property
    def rate(self) -> float:
        return (len(self.arrivals) - self.initial) / self.length

    def scaled(self, load: float) -> "Traffic":
        """The same pattern, `load` times as fast."""
        return Traffic(self.arrivals / load, self.length / load, self.initial)


@dataclass(frozen=True, eq=False)
class Run:
    """One replication.

    Attributes:
        areas, departures: The population's integral and the departures, by batch.
        distribution, leaving: The share of time and the departures, by population.
    """

    areas: np.ndarray
    departures: np.ndarray
    distribution: np.ndarray
    leaving: np.ndarray
    steps: int


@dataclass(frozen=True, eq=False)
class Replayed:
    """The replications of one traffic."""

    traffic: Traffic
    runs: list[Run]

    def values(self) -> dict[str, float]:
        """The measures. Without departures there is no response time."""
        return {key: float(top.sum() / bottom.sum()) for key, (top, bottom) in self._ratios.items()}

    def precision(self) -> float:
        """The largest relative half-width that more replications would narrow."""
        widths = self._half_widths(across=_REPLICATIONS)
        return max(widths[key] / value for key, value in self.values().items() if value > 0)

    def spread(self, key: str) -> float:
        """How much a measure varies between single runs of these arrivals: a standard deviation."""
        top, bottom = (totals.sum(axis=_BATCHES) for totals in self._ratios[key])
        return float(np.std(top - self.values()[key] * bottom, ddof=1) / bottom.mean())

    def intervals(self, jobs_fitted: int) -> dict[str, float]:
        """95% half-widths for the long run, of which the log is one sample.

        Other arrivals would give other batches. Other services would have given another fit,
        which errs about as much as a single run of as many jobs as it saw.
        """
        scale = 2 * math.sqrt(len(self.traffic.arrivals) / jobs_fitted)
        from_arrivals = self._half_widths(across=_BATCHES)
        return {key: math.hypot(w, scale * self.spread(key)) for key, w in from_arrivals.items()}

    def distribution(self) -> np.ndarray:
        """The share of time at each population."""
        total = np.zeros(max(len(run.distribution) for run in self.runs))
        for run in self.runs:
            total[: len(run.distribution)] += run.distribution
        return total / len(self.runs)

    @cached_property
    def _ratios(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each measure's numerators and denominators, with the axes (replication, batch)."""
        areas = np.array([run.areas for run in self.runs])
        departures = np.array([run.departures for run in self.runs])
        lengths = np.full_like(areas, self.traffic.length / BATCHES)
        ratios = {"throughput": (departures, lengths), "population": (areas, lengths)}
        return ratios | ({"response_time": (areas, departures)} if departures.any() else {})

    def _half_widths(self, across: int) -> dict[str, float]:
        return {
            key: float(pooled_ratio(top.sum(axis=1 - across), bottom.sum(axis=1 - across))[1])
            for key, (top, bottom) in self._ratios.items()
        }


def logged_traffic(trace: Trace, rng: np.random.Generator) -> Traffic:
    """The arrivals of `trace`. Ties from a coarse clock are spread out, as they are for the fit."""
    trace = untied(trace, rng)
    initial = sum(trace.initial)
    arrivals = np.concatenate((np.zeros(initial), trace.times[trace.steps > 0] - trace.start))
    return Traffic(arrivals, float(trace.end - trace.start), initial)


def replay(
    stand_in: PhaseStandIn,
    traffic: Traffic,
    settings: Simulation,
    rng: np.random.Generator,
    beyond: Beyond = _AS_FITTED,
) -> Replayed:
    """Replicate, and go on until `settings.precision` is met or the events are spent."""
    laws = (
        np.cumsum(stand_in.initial),
        np.cumsum(np.concatenate((stand_in.silent, stand_in.departure), axis=-1), axis=-1),
        np.cumsum(stand_in.arrival, axis=-1),
    )
    runs: list[Run] = []
    wanted = settings.replications
    while wanted > len(runs):
        runs += map_threads(
            lambda stream: _run(laws, traffic, beyond, stream), rng.spawn(wanted - len(runs))
        )
        wanted = _needed(Replayed(traffic, runs), settings)
    return Replayed(traffic, runs)


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """The largest gap between two distribution functions of the population."""
    size = max(len(one), len(other))
    gaps = np.cumsum(np.pad(one, (0, size - len(one))) - np.pad(other, (0, size - len(other))))
    return float(np.abs(gaps).max())


def _needed(replayed: Replayed, settings: Simulation) -> int:
    done = len(replayed.runs)
    if settings.precision is None or (shortfall := replayed.precision() / settings.precision) <= 1:
        return done
    affordable = settings.max_events * done // sum(run.steps for run in replayed.runs)
    # Aiming past the precision keeps a variance that is small by chance from ending the run.
    return min(math.ceil(1.5 * done * shortfall**2), affordable, MAX_REPLICATIONS)


def _run(
    laws: tuple[np.ndarray, np.ndarray, np.ndarray],
    traffic: Traffic,
    beyond: Beyond,
    rng: np.random.Generator,
) -> Run:
    above = int(beyond.population), float(beyond.growth)
    state, (holding, leaving) = np.zeros(5, np.int64), np.zeros((2, len(traffic.arrivals) + 1))
    state[PHASE] = np.searchsorted(laws[0], rng.random() * laws[0][-1], "right")
    areas, departed, now = np.zeros(BATCHES), np.zeros(BATCHES), 0.0
    for batch, end in enumerate(np.linspace(0, traffic.length, BATCHES + 1)[1:]):
        while now < end:
            now, area = advance(
                traffic.arrivals, *laws, state, holding, leaving, now, end, _SLICE, above, rng
            )
            areas[batch] += area
            checkpoint()
            if state[STEPS] > _MAX_STEPS + _MAX_STEPS_A_JOB * len(holding):
                raise SolverError(
                    "The stand-in changes phase too often to be replayed over this log. "
                    "Try aggregate.phases=1, or a stretch of the log without long pauses."
                )
        departed[batch] = state[DEPARTURES]
    size = np.flatnonzero(holding)[-1] + 1
    by_population = holding[:size] / traffic.length, leaving[:size].copy()
    return Run(areas, np.diff(departed, prepend=0), *by_population, int(state[STEPS]))
