"""A submodel alone: short-circuited, or fed by Poisson arrivals."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from qagg.errors import InputError
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit, Region
from qagg.models.routing import EXIT, SOURCE, Router, Row, join_target, places, split_target
from qagg.models.stations import BLOCK, Fork, StandInStation, Station
from qagg.models.submodel.boundary import key_of
from qagg.models.submodel.passages import Passage, Submodel
from qagg.models.submodel.replacement import limit_for_classes, with_submodels
from qagg.models.submodel.rows import retargeted, summed


def short_circuit(submodel: Submodel, jobs_by_class: Mapping[str, int]) -> Network:
    """The submodel alone, closed: a job that leaves comes straight back, in its entering class.

    The limits on all of it are left out. So are classes with no jobs, and the places that only
    they visit. `cycles_of_a_pass` turns a class's throughput into its rate of passes.
    """
    jobs = {name: count for name, count in jobs_by_class.items() if count}
    limits = submodel.limits_inside[len(submodel.limits_on_all) :]
    alone = _Alone(submodel, jobs)
    # A job steps outside between passes, to give up its slots and to have somewhere to be counted.
    plain = not limits and all(_is_plain(submodel, submodel.passages[name]) for name in jobs)
    gate = None if plain else alone.add_gate(jobs)
    for name, count in jobs.items():
        alone.add_passage(name, gate, jobs=count)
    return alone.network(limits)


def cycles_of_a_pass(submodel: Submodel, job_class: JobClass) -> float:
    """How often a pass of this closed class of a short circuit comes by its home."""
    visits = submodel.passages[job_class.name].visits
    return visits.get((job_class.home or "", job_class.name), 1.0)


def in_open_environment(
    submodel: Submodel, arrival_rate: float, max_population: int | None = None
) -> Network:
    """The submodel alone, fed by Poisson arrivals that stop while `max_population` are inside.

    They all have the first entering class. The result depends on nothing outside the submodel,
    which is its last one to replace, after those within.
    """
    name = next(iter(submodel.passages))
    alone = _Alone(submodel, [name])
    if max_population is None:
        alone.add_passage(name, SOURCE, arrival_rate=arrival_rate)
    else:
        feeder = Station(alone.unused("environment"), {name: Moments(1 / arrival_rate)})
        alone.outside.append(feeder)
        alone.add_passage(name, feeder.name, jobs=max_population)
    network = alone.network(submodel.limits_inside[len(submodel.limits_left) :])
    regions = [
        replace(region, stations=kept)
        for region in nested_in(submodel)
        if (kept := tuple(place for place in region.stations if place in network.places))
    ]
    if len(regions) == 1:
        return replace(network, submodel=regions[0].stations)
    return with_submodels(network, regions)


def nested_in(submodel: Submodel) -> list[Region]:
    """The submodels to replace within it, inner ones first, and then its own region."""
    replaced = submodel.network.replaced
    earlier = replaced[: replaced.index(submodel.region) + 1]
    return [region for region in earlier if region.within(submodel.places)]


def _is_plain(submodel: Submodel, way: Passage) -> bool:
    """Whether its exits can join its entries: it has one class, no fork or router, and room."""
    rows = [row for routing in way.routing.values() for row in routing.values()]
    no_router = not any(isinstance(row, Router) for row in (*rows, *(r for r, _ in way.entries)))
    if len(way.routing) > 1 or len(rows) < len(way.visits) or not no_router:
        return False
    firsts = map(submodel.network.station, places(way.entries[0][0]))
    return not any(isinstance(first, Station) and first.capacity for first in firsts)


class _Alone:
    """The parts of a network that is being built from some passages of a submodel.

    A job must come back in the class in which it entered. So where jobs of several passages switch
    to the same class, each passage gets a copy of that class.
    """

    def __init__(self, submodel: Submodel, entering: Iterable[str]) -> None:
        self.submodel, self.whole = submodel, submodel.network
        self.classes: list[JobClass] = []
        self.outside: list[Station] = []
        self.originals = {name: name for name in entering}
        self.visited: set[str] = set()
        self.taken = {*submodel.places, *self.whole.class_index}
        self.taken |= {r.name for r in (*self.whole.all_limits, *self.whole.all_submodels)}

    def unused(self, name: str) -> str:
        numbered = (f"{name}{number}" for number in range(2, len(self.taken) + 2))
        free = next(free for free in (name, *numbered) if free not in self.taken)
        self.taken.add(free)
        return free

    def add_gate(self, classes: Iterable[str]) -> str:
        """Add a station outside the submodel at which no time passes, and give its name."""
        self.outside.append(
            Station(self.unused("gate"), dict.fromkeys(classes, Moments(0)), "delay")
        )
        return self.outside[-1].name

    def add_passage(self, name: str, start: str | None, **source: float) -> None:
        """Add the classes of one passage. It runs from `start` and back, or else in a loop."""
        way = self.submodel.passages[name]
        copies = {own: name if own == name else self._copy(own) for own in way.routing}
        copies[name] = name
        self.visited |= {place for place, _ in way.visits}
        for original, copy in copies.items():
            back = join_target(start or EXIT, None if original == name else name)
            end = EXIT if start == SOURCE else back
            rows = {
                place: _copied(row, copies, end) if start else _looped(row, way.entries[0][0])
                for place, row in way.routing.get(original, {}).items()
            }
            priority = self.whole.classes[self.whole.class_index[original]].priority
            if original == name:
                rows = (self._entering(name, way, start) if start else {}) | rows
                self.classes.append(JobClass(name, rows, priority=priority, **source))  # type: ignore[arg-type]
            elif rows:
                self.classes.append(JobClass(copy, rows, priority=priority))

    def network(self, limits: Iterable[PopulationLimit]) -> Network:
        stations = [self._station(s) for s in self.whole.stations if s.name in self.visited]
        forks = [self._fork(fork) for fork in self.whole.forks if fork.name in self.visited]
        kept = [own for limit in limits if (own := self._limit(limit))]
        return Network(
            (*self.outside, *stations),
            tuple(self.classes),
            limit=replace(kept[0], name="") if len(kept) == 1 else None,
            forks=tuple(forks),
            limits=tuple(kept) if len(kept) > 1 else (),
        )

    def _copy(self, name: str) -> str:
        copy = self.unused(name[:50]) if name in self.originals else name
        self.originals[copy] = name
        return copy

    def _entering(self, name: str, way: Passage, start: str) -> dict[str, Row]:
        """A router is a whole row, so each of several ways in needs a gate of its own."""
        if len(way.entries) == 1:
            return {start: way.entries[0][0]}
        gates = {self.add_gate([name]): entry for entry in way.entries}
        first = {gate: share for gate, (_, share) in gates.items()}
        return {start: first, **{gate: row for gate, (row, _) in gates.items()}}

    def _station(self, station: Station | StandInStation) -> Station | StandInStation:
        visitors = [c.name for c in self.classes if station.name in c.routing]
        if isinstance(station, StandInStation):
            if station.stand_in.tells_classes_apart:
                self._check_uncopied(visitors, f"the stand-in {station.name}")
            return replace(station, stand_in=station.stand_in.for_classes(tuple(visitors)))
        service = {name: station.service[self.originals[name]] for name in visitors}
        # No job is lost in a submodel that can be replaced, whatever its class.
        when_full = BLOCK if station.capacity else None
        return replace(station, service=service, patience={}, when_full=when_full)

    def _fork(self, fork: Fork) -> Fork:
        switched = {split_target(target)[1] for target in fork.to}
        copies = (copy for copy, original in self.originals.items() if original in switched)
        self._check_uncopied(copies, f"the fork {fork.name}")
        return fork

    def _limit(self, limit: PopulationLimit) -> PopulationLimit | None:
        if isinstance(limit.jobs, Mapping):
            copies = (copy for copy, original in self.originals.items() if original in limit.jobs)
            self._check_uncopied(copies, f"the limit {limit.name}")
        kept = tuple(place for place in limit.stations if place in self.visited)
        names = [job_class.name for job_class in self.classes]
        return limit_for_classes(replace(limit, stations=kept), names) if kept else None

    def _check_uncopied(self, names: Iterable[str], part: str) -> None:
        for name in (self.originals[name] for name in names if self.originals[name] != name):
            rule = f"jobs that enter it in different classes all have the class {name} at {part}"
            remedy = "Give each of them a class of its own there."
            raise InputError(key_of(self.submodel), rule, remedy)


def _copied(row: Row, copies: Mapping[str, str], end: str) -> Row:
    def renamed(target: str) -> str:
        place, switched = split_target(target)
        return end if place == EXIT else join_target(place, copies.get(switched or ""))

    return retargeted(row, renamed)


def _looped(row: Row, entry: Row) -> Row:
    assert isinstance(row, Mapping) and isinstance(entry, Mapping)
    inside = [(target, share) for target, share in row.items() if target != EXIT]
    return summed([*inside, *((first, row.get(EXIT, 0.0) * p) for first, p in entry.items())])
