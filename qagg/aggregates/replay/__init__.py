"""Fit a stand-in to a log, test it, and predict other traffic.

Open traffic is replayed through a phase stand-in (`prediction`). A closed loop is solved with a
curve of departure rates (`closed_prediction`).

numba and scipy are imported only when a job runs, since sweeps check every job beforehand.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from qagg import seeds
from qagg.aggregates.base import Aggregate, Fit, Fitted
from qagg.errors import InputError
from qagg.learning.phase.settings import PhaseSettings
from qagg.models.measures import Measures
from qagg.simulation.settings import Simulation
from qagg.traces.log import Log
from qagg.traces.parts import MIN_DEPARTURES, TooShortError


@dataclass(frozen=True)
class LogFit(Fit):
    """Learning from a log, and the checks on it that no load changes."""

    log: Log
    settings: PhaseSettings
    seed: int

    def run(self) -> Fitted:
        from qagg.aggregates.replay.checking import checked
        from qagg.learning.phase.fit import fit_phase

        rng = seeds.generator(self.seed, "log fit")
        fit = fit_phase(self.log.parts().earlier, rng, self.settings)
        return checked(fit, self.log, seeds.generator(self.seed, "log test"))


@dataclass(frozen=True)
class Replay(Aggregate):
    """The phase aggregate for a model that is a `Log`."""

    phase: PhaseSettings = field(default_factory=PhaseSettings)

    def check(self, model: Any) -> None:
        if not isinstance(model, Log):
            raise InputError("aggregate", "replays logs only", "Use model=log.")
        # The least that a closed loop needs is some time inside to measure.
        if model.questions() and not (_is_closed(model) and _shows_a_stay(model)):
            model.parts()

    def fit(self, model: Log, seed: int) -> Fit | None:
        if _is_closed(model) or not model.is_divisible():
            return None
        settings = {key.name: getattr(self.phase, key.name) for key in fields(PhaseSettings)}
        return LogFit(replace(model, load=1, test=None), PhaseSettings(**settings), seed)

    def evaluate(self, model: Log, simulation: Simulation, seed: int, fitted: Fitted) -> Measures:
        from qagg.aggregates.replay import closed_prediction, findings, prediction

        try:
            if _is_closed(model):
                return closed_prediction.predict_loop(model)
            return prediction.predict(
                model, fitted, simulation, seeds.generator(seed, "log replay")
            )
        except TooShortError as error:
            return findings.described_only(model, error)


def _is_closed(log: Log) -> bool:
    """Whether the traffic to predict is a closed loop."""
    if log.test is not None:
        return bool(log.later()[0].loop)
    return bool(log.read().loop) or log.users is not None


def _shows_a_stay(log: Log) -> bool:
    jobs = log.warm().jobs
    return bool((jobs.departures > jobs.arrivals).sum() >= MIN_DEPARTURES)
