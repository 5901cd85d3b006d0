"""Replications, warm-up, intervals and the precision rule, for any simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from qagg.checks import AUTO
from qagg.errors import TooLargeError
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation
from qagg.simulation.statistics import differs, mser, persistence, pooled_ratio
from qagg.simulation.systems import (
    EVENTS,
    RARE_SHARE,
    TIME,
    Quotients,
    Ratio,
    Replication,
    System,
    listed,
    parts_of,
    quotients_of,
)
from qagg.threads import map_threads

# A warm-up or horizon that would take days is a slip, unless max_events is as large.
MAX_FIXED_EVENTS = 10**13

# What the diagnostic `controls` can say.
USED, TOO_SHORT, UNPAID = "used", "not used: the run is too short", "not used: they do not pay"

UNSTEADY = "no steady state"

BATCHES = 40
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
# With controls a longer run also gets better coefficients, which adds a margin of its own.
_CONTROLLED_MARGIN, _LEAST_GROWTH = 1.5, 1.25
_MAX_GROWTH = 100.0
# Controls cost about this much more an event, so they must save more than that.
_WORTHWHILE = 1.3
# A short stretch understates what controls save, by up to the first factor. So a run that seems to
# need more than twice the second times its length grows by steps, and is planned again after each.
_UNDERSTATED, _STEP = 40.0, 3.0


@dataclass(frozen=True)
class Estimate:
    """The measures, the replications behind them, and their totals (replication, total).

    Attributes:
        luck: For each measure that controls corrected, what they took out of each replication,
            in some unit. Its mean is 0, so it can be a control for related estimates.
    """

    measures: Measures
    replications: Sequence[Replication]
    totals: np.ndarray
    luck: Mapping[str, np.ndarray]


def estimate(system: System, settings: Simulation, rng: np.random.Generator) -> Estimate:
    """Simulate `system` as `settings` ask. The numbers do not depend on the number of threads."""
    _check_length(system, settings)
    study = _Study(system, settings, rng)
    study.warm_up()
    study.measure()
    return Estimate(study.measures(), study.runs, study.totals, study.luck())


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
        # The controls while they are gathered, and why the estimates do not use them.
        self.controls, self.why_plain = system.controls, ""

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
        if self.controls:
            self.controls.start(self.runs)
        self._gather(self._first_horizon())
        planning, first_look = self.settings.horizon == AUTO, True
        while precision is not None:
            shortfall = self._widest(self.parts)[1] / precision
            if shortfall <= 1 and not (planning or self.drifting or self.sluggish):
                return
            measured = self.clock - self.warmup
            growth, first_look = self._growth(shortfall, first_look), False
            planning = self.controls is not None and growth > 2 * _STEP
            growth = min(max(growth / _UNDERSTATED, _STEP) if planning else growth, _MAX_GROWTH)
            if self.controls and self.why_plain == UNPAID and not planning:
                self.controls.stop(self.runs)
                self.controls = None
            extension = min((growth - 1) * measured, self._affordable())
            if extension < 0.05 * measured:
                return
            if self.settings.warmup == AUTO and extension > 10 * measured:
                # Cheap to lose, and the narrower the interval, the less start-up bias it can hide.
                self._forget()
                self.settled = True
            self._gather(extension)

    def measures(self) -> Measures:
        """The estimates as they stand."""
        (values, widths), keys = self._estimates(self.parts), self.parts.keys
        seen = np.flatnonzero(np.isfinite(values)).tolist()
        scarce = np.isnan(values) | (self.parts.events.sum(axis=0) < _FEWEST_EVENTS)
        doubts = self._doubts(list(compress(keys, scarce & self.parts.essential)))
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
                **({"controls": self.why_plain or USED} if self.system.controls else {}),
            },
            warnings=list(doubts.values()),
        )

    def luck(self) -> dict[str, np.ndarray]:
        """See `Estimate.luck`."""
        plain, parts = self.plain, self.parts
        values = np.nan_to_num(pooled_ratio(parts.numerators, parts.denominators)[0])
        taken = plain.numerators - parts.numerators
        taken -= values * (plain.denominators - parts.denominators)
        sizes = np.abs(taken).max(axis=0)
        return {parts.keys[i]: taken[:, i] / sizes[i] for i in np.flatnonzero(sizes).tolist()}

    def _growth(self, shortfall: float, first_look: bool) -> float:
        """How many times as long the run should be, if it is `shortfall` times too imprecise."""
        if first_look or self.parts is self.plain or self.drifting or self.sluggish:
            return max(_MARGIN * shortfall**2, 2.0)
        return max(_CONTROLLED_MARGIN * shortfall**2, _LEAST_GROWTH)

    def _advance(self, duration: float) -> np.ndarray:
        """Totals with the axes (replication, batch, total)."""
        ends = self.clock + duration * np.arange(1, BATCHES + 1) / BATCHES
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
            rows = _merged(rows, BATCHES)

    def _in_transient(self, rows: np.ndarray) -> bool:
        late = mser(_means(rows.sum(axis=0), self.watched)) > BATCHES // 2
        # Among many series some are cut late by chance, so the replications must agree on a trend.
        risk = 0.5 / max(len(self.watched), 1)
        return bool((late & differs(*self._even_quarters(rows), risk)).any())

    def _even_quarters(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        quarters = _means(_merged(rows, 4), self.watched)
        return quarters[:, 1], quarters[:, 3]

    def _judge(self, rows: np.ndarray) -> bool:
        """Whether the longest stretch, perhaps this one, is short beside the model's memory."""
        if (length := rows[..., TIME].sum()) > self.longest:
            means = _means(_merged(rows, BATCHES // 2), self.watched)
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
        self.plain = self.parts = (
            own(self.runs) if own else quotients_of(self.totals, self.system.ratios)
        )
        self._try_controls()
        self._judge(rows)
        second, fourth = self._even_quarters(rows)
        large = np.abs((fourth - second).mean(axis=0)) > _NOTABLE * fourth.mean(axis=0)
        moved = large & differs(second, fourth, 1e-4 / max(len(self.watched), 1))
        self.drifting = self._watched_keys(moved)

    def _try_controls(self) -> None:
        corrected = self.controls.corrected(self.runs, self.parts) if self.controls else None
        if corrected is None:
            self.why_plain = TOO_SHORT if self.controls else self.why_plain
        elif self._widest(self.parts)[1] ** 2 > _WORTHWHILE * self._widest(corrected)[1] ** 2:
            self.parts, self.why_plain = corrected, ""
        else:
            self.why_plain = UNPAID

    def _estimates(self, parts: Quotients) -> tuple[np.ndarray, np.ndarray]:
        """Values and half-widths. With constant times all replications may agree, and yet be off.

        The horizon cuts a cycle short in each of them, so that cycle's share is the half-width.
        """
        _, numerators, denominators, events, *_ = parts
        values, widths = pooled_ratio(numerators, denominators)
        alike = bool((self.totals == self.totals[0]).all())
        cut = alike | (events == numerators).all(axis=0) | (events == denominators).all(axis=0)
        share = np.maximum(
            len(self.runs) / np.maximum(events.sum(axis=0), 1),
            self.system.time_scale / (self.clock - self.warmup),
        )
        blind = cut & np.isfinite(share) & (widths <= 1e-9 * values)
        return values, np.where(blind, share * values, widths)

    def _widest(self, parts: Quotients) -> tuple[str, float]:
        """The governed measure with the largest relative half-width, and that half-width."""
        governed, counts = parts.governed, parts.events.sum(axis=0)
        rare = counts < RARE_SHARE * np.nanmax([0.0, *counts[governed]])
        values, widths = self._estimates(parts)
        relative = np.where(
            rare | ~governed, 0.0, widths / np.where(values == 0, 1.0, np.abs(values))
        )
        relative = np.nan_to_num(relative, nan=1.0)
        return parts.keys[int(relative.argmax())], float(relative.max())

    def _doubts(self, scarce: list[str]) -> dict[str, str]:
        """Each reason why the run has not converged, in a few words and as a warning."""
        doubts, precision = {}, self.settings.precision
        if unsteady := self.drifting or self.sluggish:
            doubts[UNSTEADY] = (
                f"{listed(unsteady)} still drifted at the end of the simulation: a queue "
                "grows without bound, or the run is too short. Lower the load, or raise "
                "simulation.warmup and simulation.horizon."
            )
        if not self.settled:
            doubts["warm-up not found"] = (
                f"The start-up transient had not ended by time {self.warmup:.4g}, so the simulated "
                "values may be biased. Raise simulation.max_events, or set simulation.warmup."
            )
        key, width = self._widest(self.parts)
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


def _merged(rows: np.ndarray, batches: int) -> np.ndarray:
    return rows.reshape(len(rows), batches, -1, rows.shape[-1]).sum(axis=2)


def _means(totals: np.ndarray, ratios: Sequence[Ratio]) -> np.ndarray:
    numerators, denominators = parts_of(totals, ratios)
    return numerators / np.where(denominators > 0, denominators, np.inf)
