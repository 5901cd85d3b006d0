"""What each choice of the config groups builds. Code is named, and imported only when chosen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class ModelKind:
    """A model's builder, the arguments that the choice fixes, and its default aggregate."""

    builder: str
    family: str
    aggregate: str
    fixed: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class AggregateKind:
    """An aggregate's class, and the families of models that it applies to, `but` for some."""

    builder: str | None
    families: tuple[str, ...]
    but: tuple[str, ...] = ()


def _line(blocking: str) -> ModelKind:
    return ModelKind("qagg.models.line:Line", "line", "cram", {"blocking": blocking})


MODELS = {
    "tandem": ModelKind("qagg.models.tandem:tandem", "network", "fes"),
    "network": ModelKind("qagg.models.description:network", "network", "none"),
    "hybrid": ModelKind("qagg.models.hybrid:hybrid", "network", "two-level"),
    "random": ModelKind("qagg.models.random_networks:random_network", "network", "decomposition"),
    "minimal-blocking": _line("minimal"),
    "production-blocking": _line("production"),
    "communication-blocking": _line("communication"),
    "log": ModelKind("qagg.traces.log:Log", "log", "phase"),
}

AGGREGATES = {
    "none": AggregateKind(None, ("network", "line", "log")),
    "decomposition": AggregateKind("qagg.aggregates.decomposition:Decomposition", ("network",)),
    "fes": AggregateKind("qagg.aggregates.fes:Fes", ("network",)),
    "iohmm": AggregateKind("qagg.aggregates.iohmm:Iohmm", ("network",)),
    "phase": AggregateKind("qagg.aggregates.phase:Phase", ("network", "log")),
    "cram": AggregateKind("qagg.aggregates.cram:Cram", ("line",)),
    "routes": AggregateKind("qagg.aggregates.routes:Routes", ("network",), but=("tandem",)),
    "two-level": AggregateKind("qagg.aggregates.two_level:TwoLevel", ("network",), but=("tandem",)),
}

# Groups that an aggregate takes by having a field of the same name.
AGGREGATE_SETTINGS = {
    "iohmm": "qagg.aggregates.iohmm:IohmmSettings",
    "training": "qagg.aggregates.training:Training",
}


def load(builder: str) -> Callable[..., Any]:
    """Import a builder named in this file."""
    return resolve_name(builder)


def aggregates_for(model: str) -> list[str]:
    """The aggregates that can apply to `model`."""
    family = MODELS[model].family
    return [name for name, a in AGGREGATES.items() if family in a.families and model not in a.but]
