"""The phase aggregate: a continuous-time stand-in, learned from a trace of the submodel."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from qagg import declarations
from qagg.aggregates.base import Aggregate, Fit, Fitted
from qagg.aggregates.reduced import as_aggregate, check_reduced, solve_reduced
from qagg.aggregates.repeats import band, over_repeats
from qagg.aggregates.training import TraceSource, Training
from qagg.checks import AUTO
from qagg.errors import InputError
from qagg.learning.phase.settings import PhaseSettings
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.submodel import (
    in_open_environment,
    outer_measures,
    passages,
    replace_submodel,
    stand_in_name,
)
from qagg.simulation.settings import Simulation
from qagg.threads import map_threads

DEFAULT_EVENTS = 500_000
# A lone trace with a larger relative half-width gets a warning.
_NOISY = 0.03


@dataclass(frozen=True)
class TraceFit(Fit):
    """Recording each trace of a submodel, and fitting a stand-in to it."""

    source: TraceSource
    events: int
    settings: PhaseSettings
    seed: int

    def run(self) -> Fitted:
        return {"repeats": map_threads(self._one, self.source.generators(self.seed))}

    def _one(self, rng: np.random.Generator) -> Fitted:
        from qagg.aggregates.survey import survey
        from qagg.learning.phase.fit import fit_phase

        trace = self.source.record(rng, self.events)
        fit, noise = fit_phase(trace, rng, self.settings).to_data(), survey(trace).noise
        fit["diagnostics"]["trace_noise_pct"] = 100 * noise
        if noise > _NOISY and self.source.repeats == 1:
            fit["warnings"].append(
                f"The trace's own means are uncertain by ±{100 * noise:.2g}%, and the results may "
                "be too. Raise training.events, or set training.repeats=20 to see the spread."
            )
        stays = np.diff(trace.times, prepend=trace.start)
        return fit | {"population": float(np.average(trace.populations(), weights=stays))}


@dataclass(frozen=True, kw_only=True)
class Phase(PhaseSettings, Aggregate):
    """Replaces the submodel, or a logged system, by a station with hidden phases.

    Attributes:
        training: How to trace a network's submodel. A log is its own trace.
    """

    training: Training = field(default_factory=Training)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.training, Training):
            remedy = "Pass qagg.Training(...)."
            raise InputError("training", "must be training settings", remedy, self.training)

    declaration = declarations.PHASE

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` gives its own.

    def check(self, model: Any) -> None:
        self.training.source(model)
        if self.training.events != AUTO and int(self.training.events) > self.max_events:
            rule = f"is more than the {self.max_events:,} events that the fit would use"
            remedy = "Lower it, or raise aggregate.max_events."
            raise InputError("training.events", rule, remedy, self.training.events)

    def fit(self, model: Network, seed: int) -> Fit:
        wanted = self.training.events
        events = min(DEFAULT_EVENTS, self.max_events) if wanted == AUTO else int(wanted)
        settings = PhaseSettings(**{f.name: getattr(self, f.name) for f in fields(PhaseSettings)})
        return TraceFit(self.training.source(model), events, settings, seed)

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.learning.phase.fit import likelihood_texts

        outcomes = [self._with_stand_in(model, fit, simulation, seed) for fit in fitted["repeats"]]
        whole = over_repeats(outcomes)
        banded = ("log10_likelihood_start", "log10_likelihood") if outcomes[1:] else ()
        return replace(
            whole,
            bands={**whole.bands, **{key: band([o[key] for o in outcomes]) for key in banded}},
            diagnostics={**whole.diagnostics, **likelihood_texts(whole.diagnostics)},
            warnings=[*_class_warnings(model), *whole.warnings],
        )

    def _with_stand_in(
        self, model: Network, fit: Fitted, simulation: Simulation, seed: int
    ) -> Measures:
        stand_in = PhaseStandIn.from_document(fit["stand_in"])
        at_home = self.training.environment == "same"
        if at_home:  # It meets the populations that it trained on.
            stand_in = replace(stand_in, known_populations=None)
        reduced = replace_submodel(model, stand_in)
        check_reduced(reduced, "phase", "Raise training.events, or train nearer to this load.")
        solved = solve_reduced(reduced, "phase", simulation, seed)
        measures = as_aggregate(outer_measures(model, solved), "phase")
        misses = _misses(fit, measures, f"population.{stand_in_name(model)}") if at_home else []
        return replace(
            measures,
            stop=fit["stop"] if measures.converged else measures.stop,
            converged=measures.converged and fit["converged"],
            diagnostics={**measures.diagnostics, **fit["diagnostics"]},
            warnings=[*fit["warnings"], *misses, *measures.warnings],
            curves={"log10_likelihood": fit["curve"]},
            tables={**measures.tables, "candidates": fit["candidates"]},
            documents={"stand-in": fit["stand_in"]},
        )


def _misses(fit: Fitted, measures: Measures, key: str) -> list[str]:
    """A warning if the stand-in, where its trace was recorded, is further from it than chance."""
    found, seen = measures[key], fit["population"]
    chance = max(_NOISY, fit["diagnostics"]["trace_noise_pct"] / 100) * seen
    if abs(found - seen) <= chance + measures.intervals.get(key, 0.0):
        return []
    return [
        f"The stand-in holds {found:.3g} jobs on average where its own trace had {seen:.3g}, so it "
        "misses part of the submodel's behaviour. Check it against a reference."
    ]


def _class_warnings(model: Network) -> Iterator[str]:
    try:
        in_open_environment(model, 1.0)  # Refuses classes that differ inside the submodel.
    except InputError:
        yield (
            f"The classes {', '.join(passages(model))} differ inside the submodel, but a phase "
            "stand-in treats all jobs alike, so measures by class can be far off. "
            "aggregate=fes tells classes apart."
        )
