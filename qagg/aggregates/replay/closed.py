"""What a log says of a closed loop with any number of users."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import linregress

from qagg.aggregates.replay.bounds import LEAST_BLUR, NEAR, SLOWDOWN, Range
from qagg.aggregates.replay.rate_curve import RateCurve, fit_curve
from qagg.aggregates.replay.trust import MAX_TICK
from qagg.traces.description import LOOP_WINDOWS
from qagg.traces.parts import spells_of
from qagg.traces.recording import Recording
from qagg.traces.thinking import Thinking, thinking_in
from qagg.traces.trace import Trace
from qagg.traces.windows import Windows

# The knee is passed if the rate grows by less than this power of the population,
_LEVELLED = 0.35
# the most users take this share of it, and so many jobs show it.
_NEAR, ENOUGH_JOBS = 0.75, 200
# The power of the population by which the throughput may fall past what the log shows. Under a
# growing backlog, contention costs more than it does under open traffic below the limit.
_FALL = 2 * SLOWDOWN
# A log is a ramp if its users grow by this factor.
RAMP = 1.5
# Windows whose users are within this factor of one another make one level.
_LEVEL = 1.2


@dataclass(frozen=True)
class Level:
    """What the log shows at some number of users, beside what the curve gives there.

    Attributes:
        population, response_time: The curve's.
        miss, noise: The logarithm of the logged response time over the curve's, and its 95%
            half-width.
    """

    users: float
    population: float
    response_time: float
    miss: float
    noise: float


@dataclass(frozen=True)
class Outcome:
    """A loop's measures, with the response time's relative 95% half-width and its range."""

    throughput: float
    response_time: float
    blur: float
    range: Range


@dataclass(frozen=True, eq=False)
class Loop:
    """A rate curve, with the evidence for it.

    Attributes:
        levels: From the fewest users to the most. A log of open traffic has none.
        streams: The jobs that a user has inside at once, if that is more than one.
        decline: The power of the users by which the log's throughput falls at its top.
        past_knee: Whether the log shows the throughput level off.
    """

    curve: RateCurve
    thinking: Thinking
    levels: list[Level]
    streams: float
    decline: float
    past_knee: bool
    jobs: int

    @property
    def is_ramp(self) -> bool:
        return bool(self.levels) and self.levels[-1].users >= RAMP * self.levels[0].users

    def outcome(self, users: float, thinking: Thinking) -> Outcome:
        """The prediction for so many users who think so."""
        users *= self.streams
        throughput, population = _solve(self.curve, users, thinking)
        modelled = population / throughput
        correction, blur = self._correction(users, population, modelled)
        time = modelled * correction
        # Past the knee of a ramp, the rate may go on rising about as it last did.
        growth = min(self.curve.growth() + SLOWDOWN, 1) if self.past_knee and self.is_ramp else 1
        hopeful, fearful = (
            correction * _response_time(replace(self.curve, outside=powers), users, thinking)
            for powers in ((0, growth), (1, -_FALL - self.decline))
        )
        low, high = min(hopeful, time) * math.exp(-blur), max(fearful, time) * math.exp(blur)
        most = self.levels[-1].population if self.levels else self.curve.seen[1] / 2
        shown = self.past_knee or population <= 1.1 * most
        why = "the log never shows the throughput level off"
        if self.jobs < ENOUGH_JOBS:
            why = "the log is too short"
        idle = max(users / throughput - modelled, 0)
        cycle = max(thinking.pace, time) if thinking.pace else idle + time
        return Outcome(
            users / cycle, time, blur, Range(low, high) if shown else Range(low, None, why)
        )

    def _correction(self, users: float, population: float, modelled: float) -> tuple[float, float]:
        """The factor that brings the curve's response time to the log's, and its blur."""
        if not self.levels:
            return 1.0, max(2 * LEAST_BLUR, 4 / math.sqrt(self.jobs))
        places, misses, noises = np.array([(v.population, v.miss, v.noise) for v in self.levels]).T
        # The curve rests on all the jobs, so a level corrects it only as far as chance cannot.
        beyond_chance = np.sign(misses) * (np.abs(misses) - noises / 2).clip(0)
        miss, noise = (float(np.interp(population, places, v)) for v in (beyond_chance, noises))
        # Past the top level, what was missed there becomes a shrinking part of the response time.
        share = min(self.levels[-1].response_time / modelled, 1)
        top = self.levels[-1]
        # At the limit, chance blurs the whole cycle, of which more and more is spent inside.
        inside = min(top.population / top.users * users / population, 1) if self.past_knee else 1
        blur = math.hypot(LEAST_BLUR, inside * noise, inside * miss / 2)
        return 1 + share * math.expm1(miss), min(blur, 5)


def fit_loop(recording: Recording, trace: Trace) -> Loop:
    """The loop that the stretch `trace` of `recording` shows."""
    windows = Windows.of_jobs(recording, trace.start, trace.end, *LOOP_WINDOWS)
    curve = fit_curve(*_by_population(recording, trace, windows))
    jobs = int(np.sum(trace.steps < 0))
    top = windows.users >= windows.users.max() / _LEVEL
    used = windows.departures[top].sum() / windows.lengths[top].sum() / curve.top_rate()
    busy = used >= (_NEAR if recording.loop else NEAR)
    past_knee = bool(jobs >= ENOUGH_JOBS and curve.growth() < _LEVELLED and busy)
    if not recording.loop:
        return Loop(curve, Thinking(0.0), [], 1.0, 0.0, past_knee, jobs)
    thinking = thinking_in(recording, windows)
    streams = max(float(windows.areas.sum() / (windows.user_times.sum() or math.inf)), 1.0)
    levels = _levels(curve, windows, thinking, streams)
    return Loop(curve, thinking, levels, streams, _decline(windows), past_knee, jobs)


def _decline(windows: Windows) -> float:
    """The power of the users by which the throughput falls at the top of a ramp, beyond chance."""
    top = (windows.users > windows.users.max() / RAMP) & (windows.departures > 0)
    if top.sum() < 5 or np.ptp(users := np.log(windows.users[top])) < 0.2:
        return 0.0
    line = linregress(users, np.log(windows.departures[top] / windows.lengths[top]))
    return float(np.clip(-line.slope - line.stderr, 0, 1))


def _by_population(
    recording: Recording, trace: Trace, windows: Windows
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Populations, the time spent at each, and the departures from each."""
    populations, spells = spells_of(trace)
    stay = populations @ spells / np.sum(trace.steps < 0)
    tick = max(recording.tick, np.min(spells, where=spells > 0, initial=np.inf))
    # A coarse clock hides who was inside with whom, but not the means over a stretch.
    if tick > MAX_TICK * stay and windows.departures[windows.areas > 0].any():
        # Within one level of users, a slow window would pass for a crowded one.
        groups = _groups(windows.users) if windows.users.any() else np.zeros(len(windows), int)
        totals = (windows.areas, windows.lengths, windows.departures)
        areas, lengths, departures = (np.bincount(groups, total) for total in totals)
        return areas / np.where(lengths > 0, lengths, np.inf), lengths, departures
    times = np.bincount(populations, spells)
    departures = np.bincount(populations[:-1], trace.steps < 0, len(times))
    # Jobs that leave at one instant leave the population that there was before it.
    lasting = np.maximum.accumulate(np.where(spells > 0, np.arange(len(spells)), 0))
    if departures[1:][times[1:] == 0].any() or np.mean(spells == 0) > 0.01:
        before = populations[lasting][:-1][trace.steps < 0].clip(1)
        departures = np.bincount(before, minlength=len(times)).astype(float)
    return np.arange(len(times)), times, departures


def _levels(curve: RateCurve, windows: Windows, thinking: Thinking, streams: float) -> list[Level]:
    usable = np.flatnonzero((windows.stays > 0) & (windows.users > 0))
    if not len(usable):
        return []
    users = streams * windows.users[usable]
    throughputs, populations = np.array([_solve(curve, count, thinking) for count in users]).T
    times, jobs = populations / throughputs, windows.finished[usable]
    misses = np.log(windows.response_times[usable] / times)
    # Steps between neighbours show the noise of a window, without the trend of a ramp.
    spread = math.sqrt(np.mean(np.diff(misses) ** 2) / 2) if len(misses) > 3 else 0.5
    groups = _groups(users)
    levels = []
    for group in np.unique(groups)[::-1]:
        own = groups == group
        means = [float(np.average(v[own], weights=jobs[own])) for v in (users, populations, times)]
        miss = math.log(windows.stays[usable][own].sum() / (times @ (jobs * own)))
        levels.append(Level(means[0], means[1], means[2], miss, 2 * spread / math.sqrt(own.sum())))
    return levels


def _groups(users: np.ndarray) -> np.ndarray:
    """The level of each window, from 0 for the most users."""
    return (np.log(users.max() / users.clip(users.max() / 1e6)) / math.log(_LEVEL)).astype(int)


def _solve(curve: RateCurve, users: float, thinking: Thinking) -> tuple[float, float]:
    """The throughput and the population. Paced users think for what is left of their cycle."""
    if not (pace := thinking.pace):
        return curve.solve(users, thinking.mean)

    def excess(think_time: float) -> float:
        return users / curve.solve(users, think_time)[0] - pace

    return curve.solve(users, 0 if excess(0) >= 0 else brentq(excess, 0, pace, rtol=1e-6))


def _response_time(curve: RateCurve, users: float, thinking: Thinking) -> float:
    throughput, population = _solve(curve, users, thinking)
    return population / throughput
