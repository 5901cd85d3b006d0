"""Where the traces that a stand-in learns from are recorded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qagg import checks, seeds, solving
from qagg.checks import AUTO, auto_or
from qagg.errors import InputError, UnstableError
from qagg.models.network import Network
from qagg.models.room import loses_jobs
from qagg.models.stand_ins.base import StandIn
from qagg.models.stations import MAX_JOBS
from qagg.models.submodel import (
    Submodel,
    checked_submodels,
    cycles_of_a_pass,
    in_open_environment,
    nested_in,
    short_circuit,
    unlike_classes,
    with_stand_in,
)
from qagg.traces.trace import MAX_RECORDED_EVENTS, Trace

ENVIRONMENTS = ("same", "open")
MAX_REPEATS = 1_000
MIN_EVENTS = 100

_WARMUP_CYCLES, _MOST_WARMUP_EVENTS = 200, 10**7
# The load, by a bottleneck estimate, of an open environment in which nothing caps the queue.
_UNCAPPED_LOAD = 0.7


@dataclass(frozen=True, kw_only=True)
class Training:
    """How to record a submodel's arrivals and departures.

    Attributes:
        environment: `same` watches the submodel inside the model. `open` takes it out and feeds
            it Poisson arrivals, so that the stand-in knows nothing of the rest.
        arrival_rate: The rate of those arrivals; `auto` loads the submodel well.
        max_population: Arrivals pause while this many jobs are inside. None never pauses them;
            `auto` is the most that the model's closed classes can put inside.
        events: Arrivals and departures in one trace; `auto` leaves that to the aggregate.
        repeats: Independent traces. Each gets its own fit, and results are their median.
        warmup: Model time before a trace starts. In the open environment the trace then waits
            for an empty moment.

    Example:
        >>> import qagg
        >>> apart = qagg.Training(environment="open", arrival_rate=1, max_population=10)
        >>> qagg.Phase(training=apart).training.environment
        'open'
    """

    environment: str = "same"
    arrival_rate: float | str = AUTO
    max_population: int | str | None = AUTO
    events: int | str = AUTO
    repeats: int = 1
    warmup: float | str = AUTO

    def __post_init__(self) -> None:
        checks.choice("environment", self.environment, ENVIRONMENTS, "environment")
        checks.store(
            self,
            arrival_rate=auto_or("arrival_rate", self.arrival_rate, checks.positive),
            max_population=auto_or("max_population", self.max_population, _checked_cap),
            events=auto_or("events", self.events, _checked_events),
            repeats=checks.count("repeats", self.repeats, most=MAX_REPEATS),
            warmup=auto_or("warmup", self.warmup, lambda k, v: checks.number(k, v, 0)),
        )
        for key in ("arrival_rate", "max_population"):
            if self.environment == "same" and getattr(self, key) not in (AUTO, None):
                rule = "has no effect while the submodel is traced inside the model"
                remedy = "Add training.environment=open, or leave it at auto."
                raise InputError(key, rule, remedy, getattr(self, key))

    def sources(self, model: Any) -> dict[str, "TraceSource"]:
        """What to simulate for the traces of each submodel to replace, inner ones first.

        Raises:
            InputError: If one of them cannot be traced.
        """
        if not isinstance(model, Network):
            raise InputError("model", "must be a network to be traced", "Use a network model.")
        return {submodel.name: self._source(submodel) for submodel in checked_submodels(model)}

    def source(self, model: Any) -> "TraceSource":
        """The one of `sources`, for a method that replaces only one submodel."""
        first, *others = (sources := self.sources(model)).values()
        if others:
            rule = f"this method replaces one submodel, and there are {', '.join(sources)}"
            raise InputError("model.replace", rule, "Name one, or use aggregate=phase or fes.")
        return first

    def _source(self, submodel: Submodel) -> "TraceSource":
        if self.environment == "open":
            return TraceSource(self._open_environment(submodel), True, self.warmup, self.repeats)
        nested = tuple(region.name for region in nested_in(submodel))
        network = replace(submodel.network, details=False, replace=nested)
        return TraceSource(network, False, self.warmup, self.repeats)

    def _open_environment(self, submodel: Submodel) -> Network:
        if unlike := unlike_classes(submodel):
            rule = f"the classes {' and '.join(unlike)} differ inside {submodel.name}"
            remedy = "Use training.environment=same."
            raise InputError(
                "training.environment", f"{rule}, so their mix matters", remedy, "open"
            )
        cap = _most_inside(submodel) if self.max_population == AUTO else self.max_population
        assert not isinstance(cap, str)
        rate = _good_rate(submodel, cap) if self.arrival_rate == AUTO else float(self.arrival_rate)
        network = in_open_environment(submodel, rate, cap)
        try:
            solving.check_model(network)
        except UnstableError:
            rule = "is more than the submodel can carry, so its queue would grow without bound"
            remedy = "Lower it, or set training.max_population."
            raise InputError("training.arrival_rate", rule, remedy, rate) from None
        return network


@dataclass(frozen=True)
class TraceSource:
    """A network whose last submodel to replace is traced. The others lie within that one.

    It holds nothing else, so it can be part of a `Fit`.
    """

    network: Network
    is_open: bool
    warmup: float | str
    repeats: int

    @property
    def traced(self) -> Submodel:
        """The submodel whose arrivals and departures are recorded."""
        return Submodel(self.network, self.network.replaced[-1])

    def with_stand_ins(self, stand_ins: Mapping[str, StandIn]) -> "TraceSource":
        """The same, with the submodels within the traced one replaced by their `stand_ins`."""
        network = self.network
        for region in self.network.replaced[:-1]:
            network = with_stand_in(Submodel.named(network, region.name), stand_ins[region.name])
        return replace(self, network=network)

    def generators(self, seed: int) -> list[np.random.Generator]:
        """A random stream for each repeat. More repeats leave the earlier ones as they are."""
        return seeds.generator(seed, "training").spawn(self.repeats)

    def record(
        self, rng: np.random.Generator, events: int | None = None, duration: float | None = None
    ) -> Trace:
        """One trace, of so many `events` or of that `duration`, whichever ends first."""
        from qagg.simulation.network import record

        return record(
            self.network,
            self.traced.region.stations,
            rng,
            warmup=self._warmup(),
            duration=duration,
            events=events,
            from_empty=self.is_open,
        )

    def _warmup(self) -> float:
        from qagg.simulation.network.scales import scales

        if self.warmup != AUTO:
            return float(self.warmup)
        if self.is_open:
            return 0.0  # It starts empty, and every empty moment is as good as any other.
        found = scales(self.network)
        return min(_WARMUP_CYCLES * found.cycle, _MOST_WARMUP_EVENTS / found.flows.sum())


def _checked_cap(key: str, value: Any) -> int | None:
    return None if value is None else checks.count(key, value, most=MAX_JOBS)


def _checked_events(key: str, value: Any) -> int:
    return checks.count(key, value, MIN_EVENTS, MAX_RECORDED_EVENTS)


def _most_inside(submodel: Submodel) -> int | None:
    """The most jobs that its network can put in the submodel, or None if there is no bound."""
    most = min(submodel.most_jobs(*submodel.passages), submodel.room(submodel.limits_left))
    return int(min(most, MAX_JOBS)) if math.isfinite(most) else None


def _good_rate(submodel: Submodel, cap: int | None) -> float:
    """Under a cap the submodel's top rate, which visits all populations; else a rate it carries."""
    from qagg.simulation.network.scales import scales

    network, names = submodel.network, list(submodel.passages)
    origins = {network.class_index[o] for way in submodel.passages.values() for o in way.passes}
    steady = all(network.classes[r].is_open and not loses_jobs(network, r) for r in origins)
    if cap is None and steady:
        return sum(map(submodel.arrival_rate, names))
    jobs = min(cap or _most_inside(submodel) or 100, submodel.room(submodel.limits_on_all))
    alone = short_circuit(submodel, {names[0]: int(jobs)})
    r = alone.class_index[names[0]]
    cycles = scales(alone).flows[r].sum() / alone.visits[r].sum()
    top = float(cycles / cycles_of_a_pass(submodel, alone.classes[r]))
    return top if cap else _UNCAPPED_LOAD * top
