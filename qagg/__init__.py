"""Aggregation in queueing models: if I replace part of mine by something cheaper, how wrong am I?

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_EXPORTS = {
    "solving": ("solve", "simulate"),
    "comparison": ("compare", "Comparison"),
    "models.measures": ("Measures",),
    "models.tandem": ("tandem",),
    "models.hybrid": ("hybrid",),
    "models.description": ("network",),
    "models.network": ("Network",),
    "models.line": ("Line",),
    "traces.log": ("Log",),
    "simulation.logs": ("write_log",),
    "simulation.settings": ("Simulation",),
    "aggregates.base": ("Aggregate", "Fit"),
    "declarations": ("Declaration",),
    "models.features": ("Feature",),
    "aggregates.decomposition": ("Decomposition",),
    "aggregates.fes": ("Fes",),
    "aggregates.cram": ("Cram",),
    "aggregates.routes": ("Routes",),
    "aggregates.two_level": ("TwoLevel",),
    "aggregates.iohmm": ("Iohmm", "IohmmSettings"),
    "aggregates.phase": ("Phase",),
    "aggregates.training": ("Training",),
    "models.stand_ins.files": ("load_stand_in", "save_stand_in"),
    "experiments.notebook": ("sweep",),
    "jmt.loading": ("load_jmt",),
    "drawing.picture": ("draw", "Drawing"),
    "errors": ("QaggError", "InputError", "TooLargeError", "SolverError"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qagg' has no attribute {name!r}")
    return getattr(import_module(f"qagg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
