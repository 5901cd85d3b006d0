"""Fit a stand-in to the earlier part of a log, and replay the later part's arrivals through it.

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


@dataclass(frozen=True)
class LogFit(Fit):
    """Learning from a log, and the checks on it that no load changes."""

    log: Log
    settings: PhaseSettings
    seed: int

    def run(self) -> Fitted:
        from qagg.aggregates.replay import trust
        from qagg.aggregates.replay.runs import logged_traffic, replay
        from qagg.learning.phase.events import untied
        from qagg.learning.phase.fit import fit_phase

        parts = self.log.parts()
        fit = fit_phase(parts.earlier, seeds.generator(self.seed, "log fit"), self.settings)
        rng = seeds.generator(self.seed, "log test")
        # Among tied events, the population that a departure leaves behind means nothing.
        timed = untied(parts.whole, rng)
        later, whole = (
            replay(fit.stand_in, logged_traffic(part, rng), Simulation(precision=None), rng)
            for part in (parts.later, timed)
        )
        data = fit.to_data()
        concerns = trust.of_log(self.log.read(), parts) | trust.of_test(later, parts)
        if data["warnings"]:
            concerns["fit limited"] = " ".join(data["warnings"])
        return data | {
            "concerns": concerns,
            "concerns_if_heavier": trust.of_busy_times(whole, timed),
        }


@dataclass(frozen=True)
class Replay(Aggregate):
    """The phase aggregate for a model that is a `Log`."""

    phase: PhaseSettings = field(default_factory=PhaseSettings)

    def check(self, model: Any) -> None:
        if not isinstance(model, Log):
            raise InputError("aggregate", "replays logs only", "Use model=log.")

    def fit(self, model: Log, seed: int) -> Fit:
        settings = {key.name: getattr(self.phase, key.name) for key in fields(PhaseSettings)}
        return LogFit(replace(model, load=1), PhaseSettings(**settings), seed)

    def evaluate(self, model: Log, simulation: Simulation, seed: int, fitted: Fitted) -> Measures:
        from qagg.aggregates.replay.prediction import predict

        return predict(model, fitted, simulation, seeds.generator(seed, "log replay"))
