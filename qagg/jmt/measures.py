"""JSIM's measures under qagg's result keys, minding where the two mean different things."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.jmt.jsim import Translation
from qagg.jmt.nodes import Kind
from qagg.jmt.routes import Role
from qagg.models import results
from qagg.models.flows import lossless_flows
from qagg.models.keys import result_key
from qagg.models.network import Network

_AT_STATIONS = {
    "Number of Customers": "population",
    "Response Time": "response_time",
    "Queue Time": "wait",
    "Residence Time": "residence_time",
    "Utilization": "utilization",
    "Effective Utilization": "utilization",
    "Throughput": "throughput",
    "Arrival Rate": "throughput",
    "Drop Rate": "drop_rate",
    "Reneging Rate": "abandon_rate",
}
_OF_SYSTEM = {
    "Number of Customers": "population",
    "Response Time": "response_time",
    "Throughput": "throughput",
    "Drop Rate": "drop_rate",
    "Reneging Rate": "abandon_rate",
}
_OF_FORKS = {
    (Kind.FORK, "Fork Join Number of Customers"): "population",
    (Kind.FORK, "Fork Join Response Time"): "response_time",
    (Kind.FORK, "Arrival Rate"): "throughput",
    (Kind.JOIN, "Throughput"): "throughput",
}
_OLD_NAMES = {
    "Queue Length": "Number of Customers",
    "Customer Number": "Number of Customers",
    "Number of Jobs": "Number of Customers",
}
_BY_LAST_CLASS = "JMT counts a job under the class that it has then, and qagg under its first"
_TIMES_AND_JOBS = ("population", "response_time", "residence_time", "wait")


class Measure(NamedTuple):
    """What a file asks for. The node is empty for the system, and the class for all of them."""

    kind: str
    node: str
    job_class: str

    @staticmethod
    def named(kind: str, node: str, job_class: str) -> "Measure":
        kind = kind.strip().removeprefix("System ")
        return Measure(_OLD_NAMES.get(kind, kind), node, job_class)


class Match(NamedTuple):
    """The keys that answer a measure: none, or the one that equals it, or some that come close.

    Attributes:
        difference: Why JMT's value cannot stand beside ours.
    """

    keys: list[str]
    difference: str | None = None


class Dictionary:
    """Looks up JMT's measures for one translated model."""

    def __init__(self, translation: Translation, network: Network) -> None:
        self.translation, self.network = translation, network
        self.model, self.routes = translation.model, translation.routes
        self.chains = self.routes.chains()

    def match(self, measure: Measure) -> Match:
        if measure.job_class and all(s.job_class != measure.job_class for s in self.routes.rows):
            return Match([])
        if len(self.model.classes) == 1 and measure.node:
            measure = measure._replace(job_class="")
        keys, difference = self._reader(measure)(measure)
        return Match([key for key in keys if key in self._known], difference)

    @cached_property
    def _known(self) -> set[str]:
        ones = np.ones(len(self.network.topology.visits))
        groups = results.ratios(self.network, lossless_flows(self.network, ones, ones))
        return {key for group in groups for key in group.keys()}  # noqa: SIM118

    def _reader(self, measure: Measure) -> Callable[[Measure], Match]:
        if not measure.node:
            return self._of_system
        if measure.node in self.translation.stations:
            return self._at_station
        if (node := self.model.nodes.get(measure.node)) is None:
            return self._of_region
        return self._at_end if node.kind in (Kind.SOURCE, Kind.SINK) else self._of_fork

    def _at_station(self, measure: Measure) -> Match:
        if (ours := _AT_STATIONS.get(measure.kind)) is None:
            return Match([])
        translation = self.translation
        settings, admitted = translation.stations[measure.node]
        classes = [translation.class_name(measure.job_class)] if measure.job_class else []

        def keys(*names: str) -> list[str]:
            return [result_key(n, translation.node_name(measure.node), *classes) for n in names]

        stops = [stop for stop in self.routes.rows if stop.node == measure.node]
        blocked = any(map(translation.blocks, stops))
        if ours == "utilization" and settings["discipline"] == "delay":
            return Match(keys("population"))
        if measure.kind == "Utilization" and blocked:
            return Match(keys(ours, "blocked"), "qagg gives the time blocked apart")
        if measure.kind == "Arrival Rate":
            if losses := self._known.intersection(keys("drop_rate", "abandon_rate")):
                return Match([*keys(ours), *sorted(losses)], "arrivals are the sum of these rates")
            if any(measure.node in region.nodes for region in translation.regions):
                return Match(keys(ours), "JMT counts a job twice as it enters a region")
        if ours in _TIMES_AND_JOBS and (blocked or any(map(translation.is_blocker, stops))):
            return Match(keys(ours), "JMT counts a blocked job at the station that it waits for")
        if ours == "wait" and settings["discipline"] == "preemptive":
            return Match(keys(ours), "qagg's wait is all of the response time but the service")
        if admitted is not None and ours in _TIMES_AND_JOBS:
            return Match(keys(ours), "JMT includes the jobs that wait to be let in")
        if ours == "residence_time" and not self._has_same_cycles(measure.job_class):
            return Match(keys(ours), _BY_LAST_CLASS)
        return Match(keys(ours))

    def _of_system(self, measure: Measure) -> Match:
        origins = [c for c in self.chains if self._takes(c, measure.job_class)]
        return self._of_classes(measure, origins)

    def _of_classes(self, measure: Measure, origins: list[str]) -> Match:
        """`measure` of the jobs that begin in the classes `origins`."""
        if (ours := _OF_SYSTEM.get(measure.kind)) is None:
            return Match([])
        closed = [name for name in origins if self.model.classes[name].is_closed]
        each = [
            result_key(
                "cycle_time" if ours == "response_time" and name in closed else ours,
                self.translation.class_name(name),
            )
            for name in origins
        ]
        thinking = any(visit.thinks for visit in self.network.topology.visits)
        difference = self._difference(ours, measure.job_class, thinking and bool(closed))
        if len(origins) == 1:
            return Match(each, difference)
        as_whole = ours in self._known and len(origins) == len(self.chains)
        if as_whole and not (ours == "response_time" and thinking):
            return Match([ours], difference)
        return Match(each, difference or "qagg gives it for each class, and not for all together")

    def _difference(self, ours: str, job_class: str, thinking: bool) -> str | None:
        nodes, switches = self.model.nodes, bool(job_class) and self._switches(job_class)
        if self.routes.dead_ends:
            return "jobs leave at a dead end"
        if any(nodes[name].kind == Kind.SOURCE for name in self.translation.blocking):
            return None if ours == "throughput" else "JMT leaves out the jobs at a blocked source"
        if ours == "population" and thinking:
            return "qagg leaves out the jobs that think"
        if ours in ("population", "drop_rate", "abandon_rate"):
            return _BY_LAST_CLASS if switches else None
        return None if self._has_same_cycles(job_class) else _BY_LAST_CLASS

    def _at_end(self, measure: Measure) -> Match:
        """A source or a sink stands for the system, if it is the only one of its classes."""
        kind, is_source = measure.kind, self.model.nodes[measure.node].kind == Kind.SOURCE
        origins = [c for c in self.translation.arrivals if self._takes(c, measure.job_class)]
        if is_source and kind in ("Throughput", "Arrival Rate"):
            origins = [c for c in origins if measure.node in self.model.arrivals(c)]
            keys, difference = self._of_classes(measure._replace(kind="Throughput"), origins)
            loses = any(key.startswith(("drop_", "abandon_")) for key in self._known)
            return Match([]) if loses or difference else Match(keys)
        sinks = [node for node in self.model.nodes.values() if node.kind == Kind.SINK]
        if is_source or len(sinks) > 1 or not kind.endswith(" per Sink"):
            return Match([])
        return self._of_classes(measure._replace(kind=kind.removesuffix(" per Sink")), origins)

    def _of_fork(self, measure: Measure) -> Match:
        ours = _OF_FORKS.get((self.model.nodes[measure.node].kind, measure.kind))
        forks = [
            fork
            for fork in self.translation.forks
            if measure.node in (fork.stops[0].node, self.routes.joins[fork.stops[0]].node)
            and measure.job_class in ("", *(stop.job_class for stop in fork.stops))
        ]
        keys = [result_key(ours, self.translation.node_name(f.name)) for f in forks] if ours else []
        if len(forks) != 1 or (measure.job_class and len(forks[0].stops) > 1):
            return Match(keys, "qagg gives it for each of its own forks, and not by class")
        if ours != "throughput" and measure.node in self.translation.fork_bounds:
            return Match(keys, "JMT includes the jobs that wait to be let in")
        return Match(keys)

    def _of_region(self, measure: Measure) -> Match:
        region = next((r for r in self.translation.regions if r.name == measure.node), None)
        if region is None or len(region.bounds) > 1 or measure.job_class:
            return Match([])
        name = self.translation.limit_name(region.name)
        if measure.kind == "Drop Rate":
            return Match([result_key("drop_rate", name)])
        if measure.kind == "Queue Time":
            return Match([result_key("admission_queue", name)], "qagg gives that queue's length")
        return Match([])

    def _takes(self, origin: str, job_class: str) -> bool:
        return not job_class or any(stop.job_class == job_class for stop in self.chains[origin])

    def _switches(self, job_class: str) -> bool:
        """Whether jobs switch to or from `job_class`."""
        chains = (chain for origin, chain in self.chains.items() if self._takes(origin, job_class))
        return any(stop.job_class != job_class for chain in chains for stop in chain)

    def _has_same_cycles(self, job_class: str) -> bool:
        """Whether both tools end the jobs or cycles of this class, or of all, at one event."""
        for origin in (origin for origin in self.chains if self._takes(origin, job_class)):
            chain, start = self.chains[origin], self.routes.starts[origin]
            if start.role == Role.SOURCE:
                ours = theirs = {stop for stop in chain if stop.role == Role.EXIT}
            else:
                ours = {stop for stop in chain if stop[:2] == start[:2]}
                references = {name: c.reference for name, c in self.model.classes.items()}
                theirs = {
                    s for s in chain if s.role == start.role and s.node == references[s.job_class]
                }
            if ours != {stop for stop in theirs if job_class in ("", stop.job_class)}:
                return False
        return True
