"""Carry the measures of a reduced network back to the network that it stands for.

Each result key of the whole network gets the meaning that it has there, or is left out. Nothing is
taken over merely because the reduced network has a key of the same name.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qagg.models import results
from qagg.models.flows import lossless_flows
from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.results import Subject
from qagg.models.stations import Station
from qagg.models.submodel import Submodel

_PERCENTILES = tuple(f"response_time_p{percent}" for percent in (50, 90, 95, 99))
_OF_LIMITS = ("admission_queue", "limit_full")
# All that a stand-in knows of the jobs in it.
_OF_A_STAND_IN = ("throughput", "population", "response_time", "residence_time", *_PERCENTILES)


def whole_measures(submodel: Submodel, reduced: Measures, kept_limits: bool = False) -> Measures:
    """The measures of the submodel's network, from those `reduced` with a stand-in for it.

    Args:
        kept_limits: Whether the limits on all of the submodel were left around the stand-in.
    """
    whole, values, intervals = _Whole(submodel, reduced, kept_limits), {}, {}
    for measure, subject in _subjects(submodel.network):
        found, key = whole.value(measure, subject), result_key(measure, *subject)
        if math.isfinite(found.mean):
            values[key] = found.mean
            if reduced.intervals and math.isfinite(found.width):
                intervals[key] = found.width
    # The stand-in's rows would leave out the wait at a limit that is part of the submodel.
    tables = {k: v for k, v in reduced.tables.items() if k != "by_class" or not whole.kept}
    return replace(reduced, values=values, intervals=intervals, tables=tables)


def without_moved(network: Network, moved: Collection[str], measures: Measures) -> Measures:
    """The measures of `network`, from those of a copy in which jobs wait elsewhere at `moved`."""
    if not moved:
        return measures
    keys = [
        result_key(measure, *subject)
        for measure, subject in _subjects(network)
        if not subject or subject[0] not in moved or measure in ("throughput", "utilization")
    ]
    values = {key: measures[key] for key in keys if key in measures.values}
    intervals = {key: measures.intervals[key] for key in values if key in measures.intervals}
    tables = {name: table for name, table in measures.tables.items() if name != "by_class"}
    return replace(measures, values=values, intervals=intervals, tables=tables)


def _subjects(network: Network) -> Iterator[tuple[str, Subject]]:
    """Each measure and subject that `network` can have."""
    nothing = np.zeros(len(network.topology.visits))
    for group in results.ratios(network, lossless_flows(network, nothing, nothing)):
        yield from ((group.measure, subject) for subject in group.subjects)
    for name in (*network.class_index, *network.index, *(r.name for r in network.all_submodels)):
        yield from ((measure, (name,)) for measure in _PERCENTILES)


@dataclass(frozen=True)
class _Value:
    """A mean, or NaN, and its half-width. Widths add up, which holds whatever the correlation."""

    mean: float = math.nan
    width: float = 0.0

    def __add__(self, other: "_Value") -> "_Value":
        return _Value(self.mean + other.mean, self.width + other.width)

    def __mul__(self, other: "_Value | float") -> "_Value":
        other = other if isinstance(other, _Value) else _Value(other)
        width = abs(self.mean) * other.width + abs(other.mean) * self.width
        return _Value(self.mean * other.mean, width)

    def __truediv__(self, other: "_Value") -> "_Value":
        mean = other.mean or math.nan
        return self * _Value(1 / mean, other.width / mean**2)


_UNKNOWN = _Value()


def _total(values: Iterable[_Value]) -> _Value:
    return sum(values, _Value(0.0))


class _Whole:
    """The whole network's measures, in terms of the reduced network's."""

    def __init__(self, submodel: Submodel, reduced: Measures, kept_limits: bool) -> None:
        self.submodel, self.network, self.reduced = submodel, submodel.network, reduced
        self.kept = submodel.limits_on_all if kept_limits else submodel.limits_left
        self.limits = {limit.name: limit for limit in self.network.all_limits}
        self.regions = {region.name: region for region in self.network.all_submodels}
        self.gone = [limit for limit in submodel.limits_inside if limit not in self.kept]
        self.origins = [c.name for c in self.network.classes if c.is_open or c.is_closed]

    def value(self, measure: str, subject: Subject) -> _Value:
        name = subject[0] if subject else ""
        if name in self.limits or measure in _OF_LIMITS:
            return self._of_limit(measure, name or next(iter(self.limits)))
        if not subject:
            return self._of_all(measure)
        if name in self.network.class_index:
            return self._of_class(measure, name)
        if name in self.submodel.places:
            return self._of_inner_place(measure, subject)
        if name in self.regions and name not in self.network.index:
            return self._of_region(measure, name)
        return self._of_station(measure, subject)

    def _read(self, measure: str, *subject: str) -> _Value:
        key = result_key(measure, *subject)
        return _Value(self.reduced.values.get(key, math.nan), self.reduced.intervals.get(key, 0.0))

    def _of_limit(self, measure: str, name: str) -> _Value:
        limit = self.limits[name]
        if limit in self.gone:
            return _UNKNOWN
        alone = len(self.limits) - len(self.gone) == 1 and measure in _OF_LIMITS
        return self._read(measure) if alone else self._read(measure, name)

    def _of_all(self, measure: str) -> _Value:
        if not self._recounted:
            return self._read(measure)
        if measure == "response_time":
            times = (self._of_class(measure, c) * self._cycles([c]) for c in self.origins)
            return _total(times) / self._cycles(self.origins)
        return _total(self._of_class(measure, name) for name in self.origins)

    def _of_class(self, measure: str, name: str) -> _Value:
        ways = [way for way in self.submodel.passages.values() if name in way.passes]
        limited = any(place in x for x in self.gone for way in ways for place, _ in way.visits)
        # A stand-in does not tell service from waiting, for a server or for a slot.
        if (measure == "wait" and ways) or (measure == "admission_wait" and limited):
            return _UNKNOWN
        found = self._read(measure, name)
        if name not in self._recounted:
            return found
        passes, thinking = self._recounted[name]
        cycles = self._read("throughput", name) * (1 / passes)
        by_cycle = {
            "throughput": cycles,
            "population": found + cycles * -thinking,
            "response_time": found * passes + _Value(-thinking),
            "cycle_time": found * passes,
            "admission_wait": found * passes,
        }
        return by_cycle.get(measure, _UNKNOWN)

    def _of_station(self, measure: str, subject: Subject) -> _Value:
        if measure != "residence_time" or not self._recounted:
            return self._read(measure, *subject)
        sojourn = self._read("response_time", *subject) * self._read("throughput", *subject)
        return sojourn / self._cycles(self._origins_at(*subject) if subject[1:] else self.origins)

    def _of_region(self, measure: str, name: str) -> _Value:
        if set(self.regions[name].stations) != self.submodel.places:
            return self._read(measure, name)
        found = self._read(measure, self.submodel.name)
        queue = _total(self._of_limit("admission_queue", limit.name) for limit in self.kept)
        if measure == "throughput" or not self.kept:
            return found
        waits = queue / self._read("throughput", self.submodel.name)
        return found + {"population": queue, "response_time": waits}.get(measure, _UNKNOWN)

    def _of_inner_place(self, measure: str, subject: Subject) -> _Value:
        """The flow of passes gives each station's flow, and the utilization law its utilization."""
        place = subject[0]
        if place == self.submodel.name and measure in _OF_A_STAND_IN:
            return self._of_station(measure, subject)
        flows = {c: flow for c, flow in self._flows[place].items() if subject[1:] in ((), (c,))}
        if measure == "throughput" and flows:
            return _total(flows.values())
        station = self.network.station(place) if place in self.network.index else None
        if measure != "utilization" or not isinstance(station, Station) or station.speeds:
            return _UNKNOWN
        return _total(
            flow * (station.service[c].mean / station.servers) for c, flow in flows.items()
        )

    @cached_property
    def _flows(self) -> dict[str, dict[str, _Value]]:
        """The flow of each class at each place inside."""
        flows: dict[str, dict[str, _Value]] = defaultdict(dict)
        ways, stand_in = self.submodel.passages, self.submodel.name
        for entering, way in ways.items():
            passes = self._read("throughput", stand_in, *([entering] if len(ways) > 1 else []))
            for (place, name), visits in way.visits.items():
                flow = _UNKNOWN if way.balanced else passes * visits
                flows[place][name] = flows[place].get(name, _Value(0.0)) + flow
        return flows

    @cached_property
    def _recounted(self) -> dict[str, tuple[float, float]]:
        """The passes and think time of a cycle, for each class whose cycles are not its passes.

        Where the stand-in has replaced a class's home, the reduced network counts those passes.
        """
        topology, found = self.network.topology, {}
        for job_class, chain in zip(self.network.classes, topology.chains, strict=True):
            if job_class.home in self.submodel.places:
                ways = self.submodel.passages.values()
                passes = sum(way.passes.get(job_class.name, 0.0) for way in ways)
                thinks = (index for index in chain if topology.visits[index].thinks)
                thinking = sum(topology.counts[i] * topology.visits[i].time.mean for i in thinks)  # type: ignore[union-attr]
                if thinking or not math.isclose(passes, 1, rel_tol=1e-12):
                    found[job_class.name] = passes, float(thinking)
        return found

    def _cycles(self, origins: Iterable[str]) -> _Value:
        return _total(self._of_class("throughput", name) for name in origins)

    def _origins_at(self, place: str, name: str) -> set[str]:
        topology, classes = self.network.topology, self.network.classes
        visits = (topology.visits[index] for index in topology.at[place])
        return {classes[v.origin].name for v in visits if classes[v.job_class].name == name}
