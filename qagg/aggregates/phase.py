"""The phase aggregate: a continuous-time stand-in, learned from a trace of the submodel."""

from collections.abc import Iterator, Mapping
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
from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.submodel import Submodel, unlike_classes, with_stand_in, with_waiting_rooms
from qagg.simulation.settings import Simulation
from qagg.threads import map_threads

DEFAULT_EVENTS = 500_000
# A lone trace with a larger relative half-width gets a warning.
_NOISY = 0.03
_CAUSES = {
    "same": "The fit assumes that a few hidden phases describe the submodel. Raise training.events "
    "or aggregate.max_phases, or use aggregate=decomposition or none.",
    "open": "The fit assumes that its trace shows all that the submodel does here. Train it with "
    "training.environment=same, or use aggregate=decomposition or none.",
}


@dataclass(frozen=True)
class TraceFit(Fit):
    """Recording each trace of a submodel, and fitting a stand-in to it."""

    source: TraceSource
    events: int
    settings: PhaseSettings
    seed: int

    def run(self, inner: Mapping[str, Fitted] | None = None) -> Fitted:
        """Fit each repeat, given the fits of the submodels within this one, by name."""
        generators = self.source.generators(self.seed)

        def one(repeat: int) -> Fitted:
            fits = {name: fitted["repeats"][repeat] for name, fitted in (inner or {}).items()}
            source = self.source.with_stand_ins({n: _stand_in(fit) for n, fit in fits.items()})
            return self._one(source, generators[repeat])

        return {"repeats": map_threads(one, range(len(generators)))}

    def _one(self, source: TraceSource, rng: np.random.Generator) -> Fitted:
        from qagg.aggregates.trace_summary import summary
        from qagg.learning.phase.fit import fit_phase

        trace = source.record(rng, self.events)
        fit, noise = fit_phase(trace, rng, self.settings).to_data(), summary(trace).noise
        fit["diagnostics"]["trace_noise_pct"] = 100 * noise
        if noise > _NOISY and self.source.repeats == 1:
            fit["warnings"].append(
                f"The trace's own means are uncertain by ±{100 * noise:.2g}%, and the results may "
                "be too. Raise training.events, or set training.repeats=20 to see the spread."
            )
        stays = np.diff(trace.times, prepend=trace.start)
        return fit | {"population": float(np.average(trace.populations(), weights=stays))}


@dataclass(frozen=True)
class HierarchyFit(Fit):
    """The fits of several submodels by name, inner ones first."""

    fits: tuple[tuple[str, TraceFit], ...]

    def run(self) -> Fitted:
        done: dict[str, Fitted] = {}
        for name, fit in self.fits:
            done[name] = fit.run(done)
        return {"submodels": done}


@dataclass(frozen=True, kw_only=True)
class Phase(PhaseSettings, Aggregate):
    """Replaces each submodel, or a logged system, by a station with hidden phases.

    Attributes:
        structure: The family to fit: `free`, `servers`, `series` or `pair`; `auto` tries all.
        phases, levels: The hidden phases, and the population from which on rates are shared. By
            default both are chosen by held-out likelihood, with at most `max_phases` phases.
        restarts, iterations, max_events: Bounds on the work of a fit.
        training: How to trace a network's submodel. A log is its own trace.

    Example:
        >>> import qagg
        >>> learned = qagg.Phase(phases=2, training=qagg.Training(events=50_000))
        >>> found = qagg.compare(qagg.tandem(scv=[4, 1]), learned)
        >>> abs(found["error_pct.throughput.jobs"]) < 3
        True
    """

    training: Training = field(default_factory=Training)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.training, Training):
            remedy = "Pass qagg.Training(...)."
            raise InputError("training", "must be training settings", remedy, self.training)

    declaration = declarations.PHASE

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` checks its answer against a short simulation.

    def check(self, model: Any) -> None:
        self._sources(model)
        if self.training.events != AUTO and int(self.training.events) > self.max_events:
            rule = f"is more than the {self.max_events:,} events that the fit would use"
            remedy = "Lower it, or raise aggregate.max_events."
            raise InputError("training.events", rule, remedy, self.training.events)

    def fit(self, model: Network, seed: int) -> Fit:
        wanted = self.training.events
        events = min(DEFAULT_EVENTS, self.max_events) if wanted == AUTO else int(wanted)
        settings = PhaseSettings(**{f.name: getattr(self, f.name) for f in fields(PhaseSettings)})
        sources = self._sources(model).items()
        fits = tuple((name, TraceFit(source, events, settings, seed)) for name, source in sources)
        return HierarchyFit(fits) if len(fits) > 1 else fits[0][1]

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.spot_check import spot_check
        from qagg.aggregates.whole import without_moved
        from qagg.learning.phase.fit import likelihood_texts

        network, moved = with_waiting_rooms(model)
        names = [region.name for region in network.replaced]
        by_name = fitted.get("submodels") or {names[0]: fitted}
        repeats = zip(*(by_name[name]["repeats"] for name in names), strict=True)
        outcomes = [
            self._outcome(network, dict(zip(names, fits, strict=True)), simulation, seed)
            for fits in repeats
        ]
        whole = over_repeats([without_moved(model, moved, outcome) for outcome in outcomes])
        banded = ("log10_likelihood_start", "log10_likelihood") if outcomes[1:] else ()
        misses = spot_check(model, whole, seed, _CAUSES[self.training.environment])
        return replace(
            whole,
            bands={**whole.bands, **{key: band([o[key] for o in outcomes]) for key in banded}},
            diagnostics={**whole.diagnostics, **likelihood_texts(whole.diagnostics)},
            warnings=[*_class_warnings(model), *whole.warnings, *misses],
        )

    def _sources(self, model: Any) -> dict[str, TraceSource]:
        is_network = isinstance(model, Network)
        return self.training.sources(with_waiting_rooms(model).network if is_network else model)

    def _outcome(
        self, model: Network, fits: Mapping[str, Fitted], simulation: Simulation, seed: int
    ) -> Measures:
        """The measures with one repeat's stand-ins, which `fits` has by name, inner ones first."""
        from qagg.aggregates.whole import whole_measures

        at_home, reduced, submodels = self.training.environment == "same", model, []
        for name, fit in fits.items():
            stand_in = _stand_in(fit)
            if at_home:  # It meets the populations that it trained on.
                stand_in = replace(stand_in, known_populations=None)
            submodels.append(Submodel.named(reduced, name))
            reduced = with_stand_in(submodels[-1], stand_in)
        check_reduced(reduced, "phase", "Raise training.events, or train nearer to this load.")
        measures = solve_reduced(reduced, "phase", simulation, seed)
        for submodel in reversed(submodels):
            measures = whole_measures(submodel, measures)
        misses = list(_misses(fits, measures)) if at_home else []
        measures = replace(measures, warnings=[*misses, *measures.warnings])
        return _with_fits(as_aggregate(measures, "phase"), fits)


def _stand_in(fit: Fitted) -> PhaseStandIn:
    return PhaseStandIn.from_document(fit["stand_in"])


def _with_fits(measures: Measures, fits: Mapping[str, Fitted]) -> Measures:
    """`measures` with the facts of the last fit, and where there are several, of each by name."""
    last, named = list(fits.values())[-1], fits if len(fits) > 1 else {}
    unfinished = [fit for fit in fits.values() if not fit["converged"]]
    of_each = {
        result_key(key, name): fit["diagnostics"][key]
        for name, fit in named.items()
        for key in ("structure", "phases", "trace_noise_pct")
    }
    doubts = [f"{name}: {w}" if named else w for name, fit in fits.items() for w in fit["warnings"]]
    documents = {f"stand-in-{name}": fit["stand_in"] for name, fit in named.items()}
    return replace(
        measures,
        stop=(unfinished or [last])[0]["stop"] if measures.converged else measures.stop,
        converged=measures.converged and not unfinished,
        diagnostics={**measures.diagnostics, **last["diagnostics"], **of_each},
        warnings=[*doubts, *measures.warnings],
        curves={"log10_likelihood": last["curve"]},
        tables={**measures.tables, "candidates": last["candidates"]},
        documents={"stand-in": last["stand_in"], **documents},
    )


def _misses(fits: Mapping[str, Fitted], measures: Measures) -> Iterator[str]:
    """A warning for each stand-in that is further from its own trace than chance."""
    for name, fit in fits.items():
        key, seen = result_key("population", name), fit["population"]
        chance = max(_NOISY, fit["diagnostics"]["trace_noise_pct"] / 100) * seen
        if abs(measures.values.get(key, seen) - seen) > chance + measures.intervals.get(key, 0.0):
            yield (
                f"The stand-in for {name} holds {measures[key]:.3g} jobs on average where its own "
                f"trace had {seen:.3g}, so it misses part of the submodel's behaviour."
            )


def _class_warnings(model: Network) -> Iterator[str]:
    for submodel in (Submodel(model, region) for region in model.replaced):
        if unlike := unlike_classes(submodel):
            yield (
                f"The classes {' and '.join(unlike)} differ inside {submodel.name}, but a phase "
                "stand-in treats all jobs alike, so measures by class can be far off. "
                "aggregate=fes tells classes apart."
            )
