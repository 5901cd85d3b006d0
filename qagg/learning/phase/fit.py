"""From a trace to a phase stand-in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qagg.errors import InputError, SolverError
from qagg.learning.iohmm.precise import probability_text
from qagg.learning.phase.ascent import PRIOR, Ascent, Estimate
from qagg.learning.phase.encoding import EXACT
from qagg.learning.phase.events import Events, untied
from qagg.learning.phase.holdout import Holdout
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, WAIT
from qagg.learning.phase.likelihood import Likelihood
from qagg.learning.phase.search import search
from qagg.learning.phase.settings import PhaseSettings
from qagg.learning.phase.structures import Structure
from qagg.models.measures import Scalar, Table, plain
from qagg.models.stand_ins.phase import MAX_ENTRIES, PhaseStandIn
from qagg.traces.trace import Trace

MIN_DEPARTURES = 10

# The backward pass keeps a whole segment in memory.
_SEGMENT_EVENTS = 50_000
_TOLERANCE_A_PARAMETER = 0.02
# The last ascent judges its progress over as many iterations as take this much work.
_WINDOW_WORK = 2e8
# Exact gaps move the parameters by far less than their standard errors. Past this much work for an
# iteration, they serve only to compute the likelihood.
_EXACT_WORK = 5e7
_UNFINISHED = "The fit was still improving. Raise aggregate.iterations."
_TOO_SMALL = (
    "The system has more hidden structure than the largest stand-in tried could hold. Trust the "
    "stand-in under traffic like that of its training; under other traffic it may be far off."
)


@dataclass(frozen=True, eq=False)
class PhaseFit:
    """A fitted stand-in and how it was found. Likelihoods are densities in the trace's time unit.

    Attributes:
        structure: The family chosen, with its speed if that is not constant.
        levels: The population from which on parameters are shared, but for the speed.
        curve: log10 of the likelihood through the iterations on the chosen parameters. Where those
            saw part of the trace or rounded gaps, it is their gains scaled to the whole.
        search_iterations: The iterations on all structures tried.
        too_small: Whether the search had to stop while larger stand-ins still gained much.
        events: How many events the last ascent used.
        max_population: The largest population in the trace.
        candidates: Each structure tried, with its held-out log10 likelihood less the chosen one's.
    """

    stand_in: PhaseStandIn
    structure: str
    levels: int
    curve: tuple[float, ...]
    search_iterations: int
    converged: bool
    too_small: bool
    events: int
    max_population: int
    candidates: Table

    @property
    def iterations(self) -> int:
        """The iterations on the chosen parameters."""
        return len(self.curve) - 1

    @property
    def stop(self) -> str:
        """Why the last ascent stopped."""
        return "the likelihood stopped rising" if self.converged else "iteration limit"

    def diagnostics(self) -> dict[str, Scalar]:
        """The facts worth recording with a result."""
        facts: dict[str, Scalar] = {
            "phases": self.stand_in.phases,
            "levels": self.levels,
            "structure": self.structure,
            "iterations": self.iterations,
            "search_iterations": self.search_iterations,
            "training_events": self.events,
            "log10_likelihood_start": self.curve[min(10, self.iterations)],
            "log10_likelihood": self.curve[-1],
        }
        return facts | likelihood_texts(facts)

    def to_data(self) -> dict[str, Any]:
        """Plain data, fit for JSON."""
        return {
            "stand_in": self.stand_in.to_document(),
            "diagnostics": self.diagnostics(),
            "curve": list(self.curve),
            "candidates": plain(self.candidates),
            "converged": self.converged,
            "stop": self.stop,
            "max_population": self.max_population,
            "warnings": [_UNFINISHED] * (not self.converged) + [_TOO_SMALL] * self.too_small,
        }


def likelihood_texts(diagnostics: Mapping[str, Any]) -> dict[str, Scalar]:
    """The likelihoods whose logarithms are in `diagnostics`, as text."""
    keys = ("likelihood_start", "likelihood")
    return {key: probability_text(diagnostics[f"log10_{key}"]) for key in keys}


def fit_phase(
    trace: Trace, rng: np.random.Generator, settings: PhaseSettings | None = None
) -> PhaseFit:
    """The stand-in that best explains when the jobs of `trace` left, given when they came."""
    settings = settings or PhaseSettings()
    whole = Events.of(untied(trace, rng))
    events = whole.cut(min(_SEGMENT_EVENTS, settings.max_events // 20)).thinned(settings.max_events)
    unit = _time_unit(events)
    events = replace(events, gaps=events.gaps / unit)
    holdout = Holdout(events, settings, rng)
    chosen = search(holdout)
    structure = chosen.structure
    rough, estimate = _finish(chosen.estimate, events, settings.iterations)
    gains = np.array(chosen.gains + rough.gains(len(events))) * len(events)
    curve = [*(estimate.curve[0] - gains[::-1].cumsum()[::-1]).tolist(), *estimate.curve]
    shift = np.count_nonzero(events.kinds == DEPARTURE) * math.log(unit)
    return PhaseFit(
        stand_in=_stand_in(estimate, holdout.sample, unit, _known_populations(events)),
        structure=_label(structure),
        levels=structure.levels,
        curve=tuple((value - shift) / math.log(10) for value in curve),
        search_iterations=sum(holdout.iterations) + len(rough.curve) + len(estimate.curve) - 2,
        converged=bool(rough.converged and estimate.converged),
        too_small=chosen.growing,
        events=int(np.count_nonzero(events.kinds != WAIT)),
        max_population=int(whole.populations.max()),
        candidates=_candidates(holdout, chosen.score),
    )


def _time_unit(events: Events) -> float:
    """The busy time for each departure, not counting the length of a few outliers."""
    departures = np.count_nonzero(events.kinds == DEPARTURE)
    if departures < MIN_DEPARTURES:
        rule = f"has {departures} departures, and a fit needs at least {MIN_DEPARTURES}"
        raise InputError("trace", rule, "Observe the system for longer.")
    busy = events.gaps[(events.populations > 0) & (events.gaps > 0)]
    if not len(busy):
        rule = "no job in it stays for any length of time"
        raise InputError("trace", rule, "Record the times with a finer clock.")
    return float(np.minimum(busy, np.quantile(busy, 0.99, method="lower")).sum() / departures)


def _finish(chosen: Estimate, events: Events, iterations: int) -> tuple[Estimate, Estimate]:
    """Refit to all events: first with rounded gaps, which is cheap, then with the exact ones."""
    structure, start = chosen.structure, chosen.point.parameters
    tolerance = 0.2 + 2e-6 * len(events) + _TOLERANCE_A_PARAMETER * len(start)
    rounded = Ascent(Likelihood(events, structure))
    rough = rounded.run(start, iterations, tolerance, 0, _WINDOW_WORK, chosen.curvature)
    # Without the prior the likelihood itself rises. A floor takes over the prior's job.
    start = rough.point.parameters
    floor = np.minimum(start, PRIOR / rough.point.exposures)
    exact = Ascent(Likelihood(events, structure, EXACT), 0.0, floor)
    if exact.likelihood.work > _EXACT_WORK:
        reached = float(exact.likelihood.by_segment(rough.entries).sum())
        estimate = replace(rough, point=replace(rough.point, objective=reached), curve=[reached])
    else:
        estimate = exact.run(start, iterations, tolerance, 0, 0, rough.curvature)
    if not math.isfinite(estimate.point.objective):
        raise SolverError("The fitted stand-in cannot explain the trace. Try aggregate.phases=1.")
    return rough, estimate


def _known_populations(events: Events) -> tuple[int, int]:
    """The populations with MIN_DEPARTURES departures from them or beyond, on either side."""
    seen = np.sort(events.populations[events.kinds == DEPARTURE])
    margin = min(MIN_DEPARTURES, len(seen) // 2)
    return int(seen[margin - 1]), int(seen[-margin])


def _stand_in(
    estimate: Estimate, sample: Events, unit: float, known: tuple[int, int]
) -> PhaseStandIn:
    """The stand-in with a level for each population up to the last change of its rates."""
    structure, entries = estimate.structure, estimate.entries
    last = max(structure.levels, structure.speed.knots[-1])
    populations = np.arange(min(last + 1, MAX_ENTRIES // structure.phases**2))
    by_level = entries[np.minimum(populations, structure.levels)]
    scales = structure.speed(populations)[:, None, None] / unit
    arrival = by_level[:, ARRIVAL] / by_level[:, ARRIVAL].sum(axis=-1, keepdims=True)
    idle = Likelihood(sample, structure).expect(entries).exposures[0, WAIT, :, 0]
    initial = idle / idle.sum() if idle.sum() > 0 else structure.starts[0]
    silent, departure = by_level[:, WAIT] * scales, by_level[:, DEPARTURE] * scales
    return PhaseStandIn(initial, silent, departure, arrival, known)


def _label(structure: Structure) -> str:
    speed = structure.speed.name
    return structure.name if speed == "constant" else f"{structure.name}, speed {speed}"


def _candidates(holdout: Holdout, chosen: float) -> Table:
    tried = [candidate for candidate in holdout.tried if math.isfinite(candidate.score - chosen)]
    return {
        "structure": [_label(candidate.structure) for candidate in tried],
        "phases": [candidate.structure.phases for candidate in tried],
        "levels": [candidate.structure.levels for candidate in tried],
        "parameters": [len(candidate.structure.typical) for candidate in tried],
        "held_out_log10_likelihood": [(c.score - chosen) / math.log(10) for c in tried],
    }
