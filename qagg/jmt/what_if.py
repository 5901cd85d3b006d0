"""The steps of a JSIM what-if analysis. The file has its ends and the number of steps."""

import math
from collections.abc import Callable, Mapping
from xml.etree.ElementTree import Element

from qagg.jmt import choices, document, parameters, times
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.jsim import Translation
from qagg.jmt.nodes import Step

MAX_STEPS = 1_000  # JMT's own limit


def steps_of(analysis: Element | None, base: Translation, findings: Findings) -> list[Step]:
    """The steps of a `<parametric>` element, or none if it is absent or switched off."""
    if analysis is None:
        return []
    with findings.at("what-if analysis"):
        if not document.flag(analysis.get("enabled", "true"), "enabled"):
            return []
        kind = parameters.kind(analysis).removesuffix("ParametricAnalysis")
        if kind not in _KINDS:
            raise Unsupported(f"the kind {quoted(kind)}")
        fields = {field.get("name", ""): field.get("value", "") for field in analysis}
        return _KINDS[kind](_Analysis(fields, base, findings))
    return []


class _Analysis:
    def __init__(self, fields: Mapping[str, str], base: Translation, findings: Findings) -> None:
        self.fields, self.base, self.model, self.findings = fields, base, base.model, findings
        self.count = document.whole(fields.get("Steps"), "Steps")
        if not 1 <= self.count <= MAX_STEPS:
            raise Unsupported(f"it has {self.count:,} steps, and must have 1 to {MAX_STEPS:,}")
        self.is_single = document.flag(fields.get("Is single class", "true"), "Is single class")

    def arrival_rates(self) -> list[Step]:
        arrivals = self.base.arrivals
        if not self.is_single:
            self._note_shapes(list(arrivals.values()))
            return [
                Step(arrivals=dict.fromkeys(arrivals, 100 / pct)) for pct in self._positive(100)
            ]
        name = self._named("Class", arrivals)
        self._note_shapes([arrivals[name]])
        rate = 1 / self._mean(arrivals[name])
        return [Step(arrivals={name: rate / value}) for value in self._positive(rate)]

    def service_times(self) -> list[Step]:
        node = self._named("Station", self.base.stations)
        service = self.base.stations[node].settings["service"]
        if not self.is_single:
            self._note_shapes(list(service.values()))
            pairs = [(node, name) for name in service]
            return [Step(services=dict.fromkeys(pairs, pct / 100)) for pct in self._values(100)]
        name = self._named("Class", service)
        self._note_shapes([service[name]])
        mean = self._mean(service[name])
        return [Step(services={(node, name): value / mean}) for value in self._values(mean)]

    def populations(self) -> list[Step]:
        """The ends are of the whole population, also where only one class grows."""
        jobs = self._closed()
        total = sum(jobs.values())
        first, last = self._first(total), self._number("To")
        if self.is_single:
            name = self._named("Class", jobs)
            others = total - jobs[name]
            # A file that has its own first value counts the class alone.
            others = 0 if "From" in self.fields else others
            return [Step(jobs={name: n - others}) for n in self._whole(int(first), int(last), 1)]
        unit = total // (math.gcd(*jobs.values()) or 1) or 1
        totals = self._whole(math.ceil(first / unit) * unit, int(last), unit)
        return [Step(jobs={c: n * own // (total or 1) for c, own in jobs.items()}) for n in totals]

    def population_mix(self) -> list[Step]:
        jobs = self._closed()
        name, total = self._named("Class", jobs), sum(jobs.values())
        if len(jobs) != 2 or not total:
            raise Unsupported("a population mix needs two closed classes")
        (other,) = jobs.keys() - {name}
        first, *_ = shares = self._values(jobs[name] / total)
        counts = [_rounded(first * total) + _rounded((share - first) * total) for share in shares]
        return [Step(jobs={name: count, other: total - count}) for count in counts]

    def servers(self) -> list[Step]:
        node = self._named("Station", self.base.stations)
        first = self.base.stations[node].settings.get("servers", 1)
        return [Step(servers={node: count}) for count in self._counts(first)]

    def capacities(self) -> list[Step]:
        node = self._named("Station", self.base.stations)
        first = self.model.size(self.model.nodes[node]) or 1
        return [Step(sizes={node: count}) for count in self._counts(first)]

    def probabilities(self) -> list[Step]:
        node = self.model.nodes[self._named("Station", self.model.nodes)]
        key = next((key for key in self.fields if "dest" in key.lower()), "Destination")
        names = [self._named("Class", self.model.classes)] if self.is_single else self.model.classes
        for name in names:
            strategy = parameters.of_class(node.output, "RoutingStrategy", name)
            if parameters.kind(strategy) != "EmpiricalStrategy":
                raise Unsupported(f"{quoted(node.name)} does not route by probabilities")
            target = self._named(key, dict.fromkeys(choices.connections(self.model, node, name)))
        pairs = [(node.name, name) for name in names]
        return [Step(odds=dict.fromkeys(pairs, (target, p))) for p in self._values(0.1)]

    def seeds(self) -> list[Step]:
        return [Step(seed=seed) for seed in range(self.count)]

    def _closed(self) -> dict[str, int]:
        return {c.name: c.jobs for c in self.model.classes.values() if c.jobs is not None}

    def _named(self, field: str, known: Mapping[str, object]) -> str:
        if (name := self.fields.get(field, "")) not in known:
            raise Unsupported(f"its {field} is {quoted(name)}, which it cannot vary in this model")
        return name

    def _number(self, field: str) -> float:
        return document.number(self.fields.get(field), field)

    def _first(self, saved: float) -> float:
        return self._number("From") if "From" in self.fields else saved

    def _values(self, saved: float) -> list[float]:
        first, last = self._first(saved), self._number("To")
        return [first + (last - first) * n / max(self.count - 1, 1) for n in range(self.count)]

    def _positive(self, saved: float) -> list[float]:
        if min(values := self._values(saved)) <= 0:
            raise Unsupported("it reaches a value of 0 or less")
        return values

    def _counts(self, saved: int) -> list[int]:
        counts = list(dict.fromkeys(map(_rounded, self._positive(saved))))
        return [count for count in counts if count]

    def _whole(self, first: int, last: int, unit: int) -> list[int]:
        """JMT adds up its stride and cuts off the fraction, and its results are for those steps."""
        if not 0 <= first <= last <= 10**9:
            raise Unsupported(f"it runs from {first:,} jobs to {last:,}")
        stride, position, counts = (last - first) // unit / max(self.count - 1, 1), 0.0, []
        for _ in range(self.count):
            counts.append(first + int(position) * unit)
            position += stride
        return counts

    def _mean(self, time: times.Time) -> float:
        if not (mean := times.mean_of(time)):
            raise Unsupported("it varies a time of 0")
        return mean

    def _note_shapes(self, varied: list[times.Time]) -> None:
        if any("mean" not in time for time in varied):
            self.findings.note(
                "Each step of the what-if analysis scales a time and keeps its shape. JMT fits "
                "the distribution to the new mean, which may change its higher moments."
            )


def _rounded(value: float) -> int:
    """Halves go up, as in Java."""
    return math.floor(value + 0.5)


_KINDS: dict[str, Callable[[_Analysis], list[Step]]] = {
    "ArrivalRate": _Analysis.arrival_rates,
    "ServiceTimes": _Analysis.service_times,
    "NumberOfCustomer": _Analysis.populations,
    "PopulationMix": _Analysis.population_mix,
    "NumberOfServers": _Analysis.servers,
    "TotalStationCapacity": _Analysis.capacities,
    "RoutingProbabilities": _Analysis.probabilities,
    "Seed": _Analysis.seeds,
}
