"""Where the traces that a stand-in learns from are recorded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qagg import checks, seeds, solving
from qagg.checks import AUTO, auto_or
from qagg.errors import InputError
from qagg.models.network import Network
from qagg.models.stations import MAX_JOBS
from qagg.models.submodel import check_submodel, in_open_environment, passages, short_circuit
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

    def source(self, model: Any) -> "TraceSource":
        """What to simulate for the traces of `model`'s submodel. Raises InputError if none fits."""
        if not isinstance(model, Network):
            raise InputError("model", "must be a network to be traced", "Use a network model.")
        check_submodel(model)
        is_open = self.environment == "open"
        network = self._open_environment(model) if is_open else replace(model, details=False)
        return TraceSource(network, is_open, self.warmup, self.repeats)

    def _open_environment(self, model: Network) -> Network:
        cap = _most_inside(model) if self.max_population == AUTO else self.max_population
        assert not isinstance(cap, str)
        rate = _good_rate(model, cap) if self.arrival_rate == AUTO else float(self.arrival_rate)
        network = in_open_environment(model, rate, cap)
        try:
            solving.check_model(network)
        except InputError:
            rule = "is more than the submodel can carry, so its queue would grow without bound"
            remedy = "Lower it, or set training.max_population."
            raise InputError("training.arrival_rate", rule, remedy, rate) from None
        return network


@dataclass(frozen=True)
class TraceSource:
    """A network whose submodel is traced. It holds nothing else, so it can be part of a `Fit`."""

    network: Network
    is_open: bool
    warmup: float | str
    repeats: int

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
            self.network.submodel,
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


def _most_inside(model: Network) -> int | None:
    """The most jobs that `model` can put in its submodel, or None if there is no bound."""
    ways = passages(model)
    jobs = [job_class.jobs for job_class in model.classes if job_class.name in ways]
    return None if None in jobs else min(sum(filter(None, jobs)), MAX_JOBS)


def _good_rate(model: Network, cap: int | None) -> float:
    """Under a cap the submodel's top rate, which visits all populations; else a rate it carries."""
    from qagg.simulation.network.scales import scales

    ways = passages(model)
    rates = {c.name: c.arrival_rate for c in model.classes if c.name in ways}
    if cap is None and None not in rates.values():
        return sum((rate or 0.0) * ways[name].passes for name, rate in rates.items())
    name, way = next(iter(ways.items()))
    alone = short_circuit(model, {name: cap or _most_inside(model) or 100})
    station, visits = next(iter(way.visits.items()))
    top = float(scales(alone).flows[0, alone.index[station]] / visits)
    return top if cap else _UNCAPPED_LOAD * top
