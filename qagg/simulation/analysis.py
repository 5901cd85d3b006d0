"""Replications, warm-up, intervals and the precision rule, for any simulator.

A simulator describes itself as a `System`. Its replications gather *totals*, such as elapsed time,
completions, or a population's integral over time. Every measure is a ratio of two totals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qagg.models.measures import Measures
from qagg.simulation.settings import AUTO, Simulation
from qagg.simulation.statistics import differs, mser, pooled_ratio
from qagg.threads import map_threads

# The first two totals of every simulator.
TIME, EVENTS = 0, 1

# A count below this share of the largest belongs to a rare event, which precision does not govern.
RARE_SHARE = 1e-3

_MSER_BATCHES = 40
_PILOT_EVENTS, _PILOT_CYCLES = 1_000, 20
_FIXED_HORIZON_PILOTS = 50
# Aiming past the precision makes the first look the last. Stopping at whichever look happens to
# show a small variance would make the intervals too narrow.
_MARGIN = 2.0
_MAX_GROWTH = 100.0


class Replication(ABC):
    """One run of a model, from time 0, on a random stream of its own."""

    @abstractmethod
    def advance(self, ends: np.ndarray) -> np.ndarray:
        """Run on to each of the rising model times `ends`; return a row of totals for each.

        A row holds what was gathered since the end before. A simulator that moves a job at a time
        may overshoot an end, if TIME says how long the row really was. Long calls must call
        `qagg.threads.checkpoint` now and then.
        """

    def forget(self) -> None:  # noqa: B027
        """The run so far was warm-up: drop whatever is gathered apart from the totals."""


@dataclass(frozen=True)
class Ratio:
    """The measure `key`, estimated as totals[numerator] / totals[denominator].

    Attributes:
        governed: Whether `simulation.precision` applies to it.
        watched: Whether it shows the start-up transient, as populations do. MSER reads these.
        count: The total that counts the events behind it, if they may be rare.
    """

    key: str
    numerator: int
    denominator: int = TIME
    governed: bool = False
    watched: bool = False
    count: int | None = None


@dataclass(frozen=True)
class System:
    """A model, as the output analysis sees it.

    Attributes:
        start: Makes a replication that draws from the given stream.
        event_rate: Roughly how many EVENTS happen in a unit of model time.
        time_scale: Roughly how long a job takes to pass through the model or round it.
    """

    start: Callable[[np.random.Generator], Replication]
    ratios: Sequence[Ratio]
    event_rate: float
    time_scale: float


@dataclass(frozen=True)
class Estimate:
    """The measures, the replications behind them, and their totals (replication, total)."""

    measures: Measures
    replications: Sequence[Replication]
    totals: np.ndarray


def estimate(system: System, settings: Simulation, rng: np.random.Generator) -> Estimate:
    """Simulate `system` as `settings` ask. The numbers do not depend on the number of threads."""
    study = _Study(system, settings, rng)
    study.warm_up()
    study.measure()
    return Estimate(study.measures(), study.runs, study.totals)


class _Study:
    """The replications of one system, advanced in step."""

    def __init__(self, system: System, settings: Simulation, rng: np.random.Generator) -> None:
        self.system, self.settings = system, settings
        self.runs = [system.start(stream) for stream in rng.spawn(settings.replications)]
        self.watched = [ratio for ratio in system.ratios if ratio.watched]
        self.clock = self.warmup = self.events = 0.0
        self.totals = np.zeros((len(self.runs), 1))
        self.settled = True
        self.drifting: list[str] = []

    def warm_up(self) -> None:
        """Run to the end of the warm-up."""
        if self.settings.warmup == AUTO:
            self._find_warmup()
        elif self.settings.warmup:
            self._advance(float(self.settings.warmup), 1)
        self._forget()

    def measure(self) -> None:
        """Run for the horizon, and on until the precision is met or the events are spent."""
        precision = self.settings.precision
        self._gather(self._first_horizon())
        planning = self.settings.horizon == AUTO
        while precision is not None:
            shortfall = self._widest()[1] / precision
            if shortfall <= 1 and not planning and not self.drifting:
                return
            measured = self.clock - self.warmup
            growth = min(max(_MARGIN * shortfall**2, 2.0), _MAX_GROWTH)
            extension = min((growth - 1) * measured, self._affordable())
            if extension < 0.05 * measured:
                return
            if self.settings.warmup == AUTO and extension > 10 * measured:
                # Cheap to lose, and the narrower the interval, the less start-up bias it can hide.
                self._forget()
                self.settled = True
            self._gather(extension)
            planning = False

    def measures(self) -> Measures:
        """The estimates as they stand."""
        values, widths = _estimates(self.totals, self.system.ratios)
        keys = [ratio.key for ratio in self.system.ratios]
        seen = np.flatnonzero(np.isfinite(values))
        doubts = self._doubts([key for key, v in zip(keys, values, strict=True) if np.isnan(v)])
        fixed = self.settings.precision is None
        reached = "horizon reached" if fixed else "precision met"
        return Measures(
            {keys[index]: values[index] for index in seen},
            "simulation",
            stop=next(iter(doubts), reached),
            converged=not doubts,
            intervals={keys[index]: widths[index] for index in seen},
            diagnostics={
                "warmup": self.warmup,
                "horizon": self.clock - self.warmup,
                "events": int(self.events),
            },
            warnings=list(doubts.values()),
        )

    def _advance(self, duration: float, batches: int) -> np.ndarray:
        """Totals with the axes (replication, batch, total)."""
        ends = self.clock + duration * np.arange(1, batches + 1) / batches
        rows = np.array(map_threads(lambda run: run.advance(ends), self.runs))
        self.clock = float(ends[-1])
        self.events += rows[..., EVENTS].sum()
        return rows

    def _forget(self) -> None:
        self.warmup, self.totals = self.clock, np.zeros_like(self.totals)
        for run in self.runs:
            run.forget()

    def _affordable(self) -> float:
        """The model time for which the events that are left will last."""
        guess = self.system.event_rate * len(self.runs)
        rate = self.events / self.clock if self.events > _PILOT_EVENTS else guess
        return max(self.settings.max_events - self.events, 0) / rate

    def _pilot(self) -> float:
        """A short run that still sees every part of the model move."""
        system = self.system
        wanted = max(_PILOT_EVENTS / system.event_rate, _PILOT_CYCLES * system.time_scale)
        return min(wanted, self.settings.max_events / (8 * system.event_rate * len(self.runs)))

    def _first_horizon(self) -> float:
        if self.settings.horizon != AUTO:
            return float(self.settings.horizon)
        pilot = self._pilot()
        found = self.warmup if self.settings.warmup == AUTO else 0.0
        pilots = _FIXED_HORIZON_PILOTS if self.settings.precision is None else 2
        return max(min(pilots * max(pilot, found), self._affordable()), pilot)

    def _find_warmup(self) -> None:
        """Double a pilot run until MSER cuts it in its first half, then discard all of it."""
        fixed = 0.0 if self.settings.horizon == AUTO else float(self.settings.horizon)
        first = max(self._pilot(), min(fixed / 20, self._affordable() / 8))
        rows = self._advance(first, _MSER_BATCHES)
        while self._in_transient(rows):
            if self._affordable() < 3 * self.clock:
                self.settled = False
                return
            rows = np.concatenate([rows, self._advance(self.clock, _MSER_BATCHES)], axis=1)
            rows = rows[:, 0::2] + rows[:, 1::2]

    def _in_transient(self, rows: np.ndarray) -> bool:
        late = mser(_means(rows.sum(axis=0), self.watched)) > _MSER_BATCHES // 2
        # Among many series some are cut late by chance, so the replications must agree on a trend.
        _, second, _, fourth = (
            _means(quarter.sum(axis=1), self.watched) for quarter in np.split(rows, 4, axis=1)
        )
        risk = 0.5 / max(len(self.watched), 1)
        return bool((late & differs(second, fourth, risk)).any())

    def _gather(self, duration: float) -> None:
        rows = self._advance(duration, 4)
        self.totals = self.totals + rows.sum(axis=1)
        second, fourth = _means(rows[:, 1], self.watched), _means(rows[:, 3], self.watched)
        large = np.abs((fourth - second).mean(axis=0)) > 0.05 * fourth.mean(axis=0)
        moved = large & differs(second, fourth, 1e-4 / max(len(self.watched), 1))
        self.drifting = [self.watched[index].key for index in np.flatnonzero(moved)]

    def _widest(self) -> tuple[str, float]:
        """The governed measure with the largest relative half-width, and that half-width."""
        sums = self.totals.sum(axis=0)
        ratios = [ratio for ratio in self.system.ratios if ratio.governed]
        counts = np.array([np.nan if r.count is None else sums[r.count] for r in ratios])
        rare = counts < RARE_SHARE * np.nanmax([0.0, *counts])
        values, widths = _estimates(self.totals, ratios)
        relative = np.where(rare, 0.0, widths / np.where(values == 0, 1.0, np.abs(values)))
        relative = np.nan_to_num(relative, nan=1.0)
        return (ratios[relative.argmax()].key, float(relative.max())) if ratios else ("", 0.0)

    def _doubts(self, unseen: list[str]) -> dict[str, str]:
        """Each reason why the run has not converged, in a few words and as a warning."""
        doubts, precision = {}, self.settings.precision
        if self.drifting:
            doubts["no steady state"] = (
                f"{_listed(self.drifting)} still drifted at the end of the simulation: a queue "
                "grows without bound, or the run is too short. Lower the load, or raise "
                "simulation.warmup and simulation.horizon."
            )
        if not self.settled:
            doubts["warm-up not found"] = (
                f"The start-up transient had not ended by time {self.warmup:.4g}, so the simulated "
                "values may be biased. Raise simulation.max_events, or set simulation.warmup."
            )
        key, width = self._widest()
        if precision is not None and width > precision:
            doubts["event budget spent"] = (
                f"The simulation stopped after {self.events:.3g} events with {key} known to "
                f"±{100 * width:.2g}%, short of simulation.precision={precision:g}. Raise "
                "simulation.max_events, or ask for less precision."
            )
        if unseen:
            doubts["too few events"] = (
                f"The simulation saw no event from which to estimate {_listed(unseen)}. "
                "Raise simulation.horizon."
            )
        return doubts


def _estimates(totals: np.ndarray, ratios: Sequence[Ratio]) -> tuple[np.ndarray, np.ndarray]:
    return pooled_ratio(*_parts(totals, ratios))


def _means(totals: np.ndarray, ratios: Sequence[Ratio]) -> np.ndarray:
    numerators, denominators = _parts(totals, ratios)
    return numerators / np.where(denominators > 0, denominators, np.inf)


def _parts(totals: np.ndarray, ratios: Sequence[Ratio]) -> tuple[np.ndarray, np.ndarray]:
    return totals[:, [r.numerator for r in ratios]], totals[:, [r.denominator for r in ratios]]


def _listed(keys: Sequence[str]) -> str:
    return ", ".join(keys[:3]) + (f" and {len(keys) - 3} more" if len(keys) > 3 else "")
