"""Simulate the model with each fitted stand-in, and report the repeats that did not stall."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qagg import seeds, solving
from qagg.aggregates.base import Fitted
from qagg.aggregates.iohmm.fit import IohmmFit
from qagg.aggregates.iohmm.sizing import has_open_visitors
from qagg.aggregates.repeats import band, most_typical, over_repeats
from qagg.aggregates.spot_check import spot_check
from qagg.aggregates.whole import whole_measures
from qagg.checks import AUTO
from qagg.errors import SolverError
from qagg.learning.iohmm.baum_welch import CAPPED, ROUND
from qagg.learning.iohmm.precise import probability_text
from qagg.models.keys import result_key
from qagg.models.measures import Measures, Scalar
from qagg.models.network import Network
from qagg.models.stand_ins.iohmm import STATE_AWARE, IohmmStandIn
from qagg.models.submodel import Submodel, with_stand_in
from qagg.simulation.network import StallError
from qagg.simulation.settings import Simulation
from qagg.threads import map_threads

# A long trace is outlasted so many times by the simulation, which then adds little to its noise.
_OUTLAST, _LONG_TRACE_PASSES = 2, 250_000
# A lone trace with a larger relative half-width gets a warning.
_NOISY = 0.02
# A trial of so many events has failed if the stand-in holds this many times the usual jobs.
_TRIAL_EVENTS, _BACKLOG = 20_000_000, 10
_CAUSES = {
    False: "This release rule assumes that departures do not depend on the jobs held. Use "
    "aggregate.release=state-aware, or aggregate=phase.",
    True: "The IOHMM assumes that the jobs held and a few hidden states decide who leaves. Raise "
    "iohmm.states or training.events, or use aggregate=decomposition or none.",
}
_BANDED = ("log10_likelihood", "iterations", "excess", "slots_with_departures")


def outcome(
    model: Network, release: str, fit: IohmmFit, repeats: Sequence[Fitted], simulation: Simulation
) -> Measures:
    """The measures of `model` with the stand-ins of `repeats`, which `fit` has made."""
    own_seeds = seeds.generator(fit.seed, "iohmm").integers(2**63, size=len(repeats)).tolist()

    def attempt(number: int) -> Measures | StallError:
        try:
            found = _simulated(model, release, repeats[number], simulation, own_seeds[number])
        except StallError as stall:
            return stall
        return _described(found, fit, repeats[number])

    attempts = map_threads(attempt, range(len(repeats)))
    stalls = [each for each in attempts if isinstance(each, StallError)]
    if len(stalls) == len(repeats):
        every = f"All {len(repeats)} repeats stalled. " if len(repeats) > 1 else ""
        raise SolverError(f"{every}{stalls[0]}")
    working = [(m, r) for m, r in zip(attempts, repeats, strict=True) if isinstance(m, Measures)]
    outcomes = [measures for measures, _ in working]
    whole, typical = over_repeats(outcomes), working[most_typical(outcomes)][1]
    misses = spot_check(model, whole, fit.seed, _CAUSES[release == STATE_AWARE])
    stalled = {"stalled": len(stalls) / len(repeats)}
    return replace(
        whole,
        bands={**whole.bands, **_diagnostic_bands(outcomes)},
        diagnostics={**whole.diagnostics, **_likelihood_texts(whole, typical), **stalled},
        warnings=[*_stall_warnings(stalls, len(repeats)), *whole.warnings, *misses],
        curves={"log10_likelihood": typical["curve"]},
        documents={"stand-in": {**typical["stand_in"], "release": release}},
    )


def _simulated(
    model: Network, release: str, repeat: Fitted, simulation: Simulation, seed: int
) -> Measures:
    stand_in = IohmmStandIn.from_document({**repeat["stand_in"], "release": release})
    passes = min(_OUTLAST * repeat["passes"], simulation.max_events / 100)
    if simulation.horizon == AUTO and passes >= _OUTLAST * _LONG_TRACE_PASSES:
        gap = repeat["slots"] * stand_in.dt / repeat["passes"]
        simulation = replace(simulation, horizon=passes * gap / simulation.replications)
    submodel = Submodel(model, model.replaced[0])
    reduced = with_stand_in(submodel, stand_in)
    if release != STATE_AWARE and has_open_visitors(submodel):
        _check_keeps_up(reduced, submodel.name, repeat["population"], seed)
    return whole_measures(submodel, solving.simulate(reduced, simulation, seed))


def _check_keeps_up(reduced: Network, name: str, usual: float, seed: int) -> None:
    """A short trial, since a queue on the edge of stability would spend the whole event budget."""
    trial = solving.simulate(reduced, Simulation(max_events=_TRIAL_EVENTS), seed)
    if not trial.converged and (held := trial[result_key("population", name)]) > _BACKLOG * (
        usual + 1
    ):
        raise SolverError(
            f"The stand-in at {name} does not keep up with open arrivals: it came to hold "
            f"{held:,.0f} jobs, where the submodel holds {usual:.3g}. Under this release rule it "
            "cannot see its backlog, so it never works it off. Use aggregate.release=state-aware."
        )


def _described(found: Measures, fit: IohmmFit, repeat: Fitted) -> Measures:
    """One repeat's measures, with the facts of its fit."""
    curve = repeat["curve"]
    diagnostics = {
        "dt": fit.size.dt,
        "slots": repeat["slots"],
        "hidden_states": len(repeat["stand_in"]["initial"]),
        "iterations": len(curve) - 1,
        "log10_likelihood_start": curve[: ROUND + 1][-1],
        "log10_likelihood": curve[-1],
        "trace_noise_pct": 100 * repeat["noise"],
    }
    return replace(
        found,
        method="iohmm",
        stop=repeat["stop"] if found.converged else found.stop,
        converged=found.converged and repeat["stop"] != CAPPED,
        diagnostics={**diagnostics, **found.diagnostics, **_beside_poisson(fit, repeat)},
        warnings=[*_fit_warnings(fit, repeat), *found.warnings],
    )


def _fit_warnings(fit: IohmmFit, repeat: Fitted) -> Iterator[str]:
    if repeat["stop"] == CAPPED:
        yield (
            f"Baum-Welch was still gaining at iohmm.iterations={fit.settings.iterations}. "
            "Raise that, or use fewer states."
        )
    if fit.source.repeats == 1 and repeat["noise"] > _NOISY:
        yield (
            f"The trace knows the submodel's own means only to ±{100 * repeat['noise']:.3g}%, and "
            "the intervals leave that out. Train on a longer trace, or set training.repeats=20 "
            "to see the spread."
        )


def _stall_warnings(stalls: Sequence[StallError], repeats: int) -> list[str]:
    return [f"{len(stalls)} of {repeats} repeats stalled and are left out. {s}" for s in stalls[:1]]


def _beside_poisson(fit: IohmmFit, repeat: Fitted) -> dict[str, Scalar]:
    """Under free Poisson arrivals: the slots with k departures, and what Poisson's law expects."""
    rate = fit.source.network.classes[0].arrival_rate
    if not fit.source.is_open or rate is None:
        return {}
    tally, mean = repeat["by_departures"], rate * fit.size.dt
    chances = [math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(len(tally))]
    return {f"slots_with_departures.{k}": count for k, count in enumerate(tally)} | {
        f"poisson_slots.{k}": repeat["slots"] * chance for k, chance in enumerate(chances)
    }


def _diagnostic_bands(outcomes: Sequence[Measures]) -> dict[str, tuple[float, float]]:
    keys = [key for key in outcomes[0].diagnostics if key.startswith(_BANDED)]
    return {key: band([each[key] for each in outcomes]) for key in keys if len(outcomes) > 1}


def _likelihood_texts(whole: Measures, typical: Fitted) -> dict[str, Scalar]:
    texts = {k: probability_text(whole[f"log10_{k}"]) for k in ("likelihood_start", "likelihood")}
    return {**texts, **({"likelihood_precise": typical["precise"]} if typical["precise"] else {})}
