"""Replications, warm-up, intervals and the precision rule, for any simulator.

A simulator describes itself as a `System`. Its replications gather *totals*, such as elapsed time,
completions, or a population's integral over time. Every measure is a ratio of two totals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qagg.checks import AUTO
from qagg.errors import TooLargeError
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation
from qagg.simulation.statistics import differs, mser, persistence, pooled_ratio
from qagg.threads import map_threads

# The first two totals of every simulator.
TIME, EVENTS = 0, 1

# A count below this share of the largest belongs to a rare event, which precision does not govern.
RARE_SHARE = 1e-3

# A warm-up or horizon that would take days is a slip, unless max_events is as large.
MAX_FIXED_EVENTS = 10**13

_BATCHES = 40
_FEWEST_EVENTS = 10
# A series that moves by less than this share of its mean is steady, whatever its pattern.
_NOTABLE = 0.05
# Twentieths of a run are this alike if it lasts about seven times the model's memory.
_PERSISTENT = 0.8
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


class Quotients(NamedTuple):
    """The parts of every measure. The first three arrays have the axes (replication, measure).

    Attributes:
        events: How many events lie behind it, or NaN if they are not rare.
        governed: Whether `simulation.precision` applies to it.
        essential: Whether a run that has seen too few of its events has not converged.
    """

    keys: Sequence[str]
    numerators: np.ndarray
    denominators: np.ndarray
    events: np.ndarray
    governed: np.ndarray
    essential: np.ndarray


@dataclass(frozen=True)
class System:
    """A model, as the output analysis sees it.

    Attributes:
        start: Makes a replication that draws from the given stream.
        event_rate: Roughly how many EVENTS happen in a unit of model time.
        time_scale: Roughly how long a job takes to pass through the model or round it.
        samples: For each thing that the estimates must have seen enough of, the model time that
            this takes over all replications. A spread says nothing of what has not happened yet.
        quotients: Gives the measures from replications that keep totals of their own. `ratios`
            then need only name the series that are watched.
    """

    start: Callable[[np.random.Generator], Replication]
    ratios: Sequence[Ratio]
    event_rate: float
    time_scale: float
    samples: Mapping[str, float] = field(default_factory=dict)
    quotients: Callable[[Sequence[Any]], Quotients] | None = None


@dataclass(frozen=True)
class Estimate:
    """The measures, the replications behind them, and their totals (replication, total)."""

    measures: Measures
    replications: Sequence[Replication]
    totals: np.ndarray


def estimate(system: System, settings: Simulation, rng: np.random.Generator) -> Estimate:
    """Simulate `system` as `settings` ask. The numbers do not depend on the number of threads."""
    _check_length(system, settings)
    study = _Study(system, settings, rng)
    study.warm_up()
    study.measure()
    return Estimate(study.measures(), study.runs, study.totals)


def _check_length(system: System, settings: Simulation) -> None:
    for key in ("warmup", "horizon"):
        time = getattr(settings, key)
        events = 0 if time == AUTO else time * system.event_rate * settings.replications
        if events > max(MAX_FIXED_EVENTS, settings.max_events):
            rule = f"would take about {events:.1g} events, which is days of work or more"
            remedy = "Give a shorter model time, or write auto."
            raise TooLargeError(f"simulation.{key}", rule, remedy, time)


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
        # What still remembered its start at the end of the longest stretch, and how long that was.
        self.sluggish: list[str] = []
        self.longest = 0.0

    def warm_up(self) -> None:
        """Run to the end of the warm-up."""
        if self.settings.warmup == AUTO:
            self._find_warmup()
        elif self.settings.warmup:
            self._judge(self._advance(float(self.settings.warmup)))
        self._forget()

    def measure(self) -> None:
        """Run for the horizon, and on until the precision is met or the events are spent."""
        precision = self.settings.precision
        self._gather(self._first_horizon())
        planning = self.settings.horizon == AUTO
        while precision is not None:
            shortfall = self._widest()[1] / precision
            if shortfall <= 1 and not (planning or self.drifting or self.sluggish):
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
        (values, widths), keys = self._estimates(), self.parts.keys
        seen = np.flatnonzero(np.isfinite(values))
        scarce = np.isnan(values) | (self.parts.events.sum(axis=0) < _FEWEST_EVENTS)
        doubts = self._doubts([keys[i] for i in np.flatnonzero(scarce & self.parts.essential)])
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

    def _advance(self, duration: float) -> np.ndarray:
        """Totals with the axes (replication, batch, total)."""
        ends = self.clock + duration * np.arange(1, _BATCHES + 1) / _BATCHES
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
        affordable = self._affordable()
        # Twice what each sample takes, leaving out those that are beyond reach anyway.
        samples = [2 * time / len(self.runs) for time in self.system.samples.values()]
        wanted = max([pilots * max(pilot, found), *(t for t in samples if t < 2 * affordable)])
        return max(min(wanted, affordable), pilot)

    def _find_warmup(self) -> None:
        """Double a pilot run until MSER cuts it in its first half, then discard all of it."""
        fixed = 0.0 if self.settings.horizon == AUTO else float(self.settings.horizon)
        first = max(self._pilot(), min(fixed / 20, self._affordable() / 8))
        rows = self._advance(first)
        while self._judge(rows) or self._in_transient(rows):
            if self._affordable() < 3 * self.clock:
                self.settled = False
                return
            rows = np.concatenate([rows, self._advance(self.clock)], axis=1)
            rows = _merged(rows, _BATCHES)

    def _in_transient(self, rows: np.ndarray) -> bool:
        late = mser(_means(rows.sum(axis=0), self.watched)) > _BATCHES // 2
        # Among many series some are cut late by chance, so the replications must agree on a trend.
        risk = 0.5 / max(len(self.watched), 1)
        return bool((late & differs(*self._even_quarters(rows), risk)).any())

    def _even_quarters(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        quarters = _means(_merged(rows, 4), self.watched)
        return quarters[:, 1], quarters[:, 3]

    def _judge(self, rows: np.ndarray) -> bool:
        """Whether the longest stretch, perhaps this one, is short beside the model's memory."""
        if (length := rows[..., TIME].sum()) > self.longest:
            means = _means(_merged(rows, _BATCHES // 2), self.watched)
            notable = means.std(axis=(0, 1)) > _NOTABLE * means.mean(axis=(0, 1))
            self.sluggish = self._watched_keys(notable & (persistence(means) > _PERSISTENT))
            self.longest = length
        return bool(self.sluggish)

    def _watched_keys(self, chosen: np.ndarray) -> list[str]:
        return [self.watched[index].key for index in np.flatnonzero(chosen)]

    def _gather(self, duration: float) -> None:
        rows = self._advance(duration)
        self.totals = self.totals + rows.sum(axis=1)
        own = self.system.quotients
        self.parts = own(self.runs) if own else _quotients(self.totals, self.system.ratios)
        self._judge(rows)
        second, fourth = self._even_quarters(rows)
        large = np.abs((fourth - second).mean(axis=0)) > _NOTABLE * fourth.mean(axis=0)
        moved = large & differs(second, fourth, 1e-4 / max(len(self.watched), 1))
        self.drifting = self._watched_keys(moved)

    def _estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and half-widths. With constant times all replications may agree, and yet be off.

        The horizon cuts a cycle short in each of them, so that cycle's share is the half-width.
        """
        _, numerators, denominators, events, *_ = self.parts
        values, widths = pooled_ratio(numerators, denominators)
        alike = bool((self.totals == self.totals[0]).all())
        cut = alike | (events == numerators).all(axis=0) | (events == denominators).all(axis=0)
        share = np.maximum(
            len(self.runs) / np.maximum(events.sum(axis=0), 1),
            self.system.time_scale / (self.clock - self.warmup),
        )
        blind = cut & np.isfinite(share) & (widths <= 1e-9 * values)
        return values, np.where(blind, share * values, widths)

    def _widest(self) -> tuple[str, float]:
        """The governed measure with the largest relative half-width, and that half-width."""
        governed, counts = self.parts.governed, self.parts.events.sum(axis=0)
        rare = counts < RARE_SHARE * np.nanmax([0.0, *counts[governed]])
        values, widths = self._estimates()
        relative = np.where(
            rare | ~governed, 0.0, widths / np.where(values == 0, 1.0, np.abs(values))
        )
        relative = np.nan_to_num(relative, nan=1.0)
        return self.parts.keys[int(relative.argmax())], float(relative.max())

    def _doubts(self, scarce: list[str]) -> dict[str, str]:
        """Each reason why the run has not converged, in a few words and as a warning."""
        doubts, precision = {}, self.settings.precision
        if unsteady := self.drifting or self.sluggish:
            doubts["no steady state"] = (
                f"{listed(unsteady)} still drifted at the end of the simulation: a queue "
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
        what, time = max(self.system.samples.items(), key=lambda item: item[1], default=("", 0.0))
        if scarce:
            doubts["too few events"] = (
                f"The simulation saw too few events to estimate {listed(scarce)}. "
                "Raise simulation.horizon."
            )
        elif time > (self.clock - self.warmup) * len(self.runs):
            doubts["too few events"] = (
                f"The simulation saw too few of {what}, so values may lie far outside their "
                f"intervals. Raise simulation.horizon to {2 * time / len(self.runs):.2g} or more."
            )
        return doubts


def _quotients(totals: np.ndarray, ratios: Sequence[Ratio]) -> Quotients:
    unknown = np.full(len(totals), np.nan)
    events = np.stack([unknown if r.count is None else totals[:, r.count] for r in ratios], axis=1)
    keys, governed = [r.key for r in ratios], np.array([r.governed for r in ratios])
    return Quotients(keys, *_parts(totals, ratios), events, governed, np.ones(len(keys), bool))


def _merged(rows: np.ndarray, batches: int) -> np.ndarray:
    return rows.reshape(len(rows), batches, -1, rows.shape[-1]).sum(axis=2)


def _means(totals: np.ndarray, ratios: Sequence[Ratio]) -> np.ndarray:
    numerators, denominators = _parts(totals, ratios)
    return numerators / np.where(denominators > 0, denominators, np.inf)


def _parts(totals: np.ndarray, ratios: Sequence[Ratio]) -> tuple[np.ndarray, np.ndarray]:
    numerators, denominators = [r.numerator for r in ratios], [r.denominator for r in ratios]
    return totals[..., numerators], totals[..., denominators]


def listed(keys: Sequence[str]) -> str:
    return ", ".join(keys[:3]) + (f" and {len(keys) - 3} more" if len(keys) > 3 else "")
