"""Follow each class's routing to build a network's `Topology`, and refuse broken routes."""

from typing import TYPE_CHECKING, NamedTuple

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.models import routing
from qagg.models.classes import JobClass
from qagg.models.graphs import reaching
from qagg.models.routing import EXIT, SHORTEST_QUEUE, SOURCE, Router
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import NONE, Edge, Place, Topology, Visit

if TYPE_CHECKING:
    from qagg.models.network import Network

# Mean visits come from a dense linear system with an equation for each.
MAX_VISITS_OF_A_CLASS = 5_000
MAX_VISITS = 200_000


class _Stop(NamedTuple):
    """What tells one origin's visits apart."""

    place: str
    job_class: str
    fork: int = NONE


def topology_of(network: "Network") -> Topology:
    """The topology of `network`, whose names have been checked."""
    visits: list[Visit] = []
    chains = []
    for job_class in network.classes:
        first = len(visits)
        if job_class.is_open or job_class.is_closed:
            visits += _Walk(network, job_class, first).visits()
        chains.append(range(first, len(visits)))
        if len(visits) > MAX_VISITS:
            rule = f"make over {MAX_VISITS:,} pairs of a class and a place"
            raise TooLargeError("classes", rule, "Use fewer classes, or fewer switches.")
    _check_all_reached(network, visits)
    return Topology(tuple(visits), tuple(chains))


class _Walk:
    """Everywhere that the jobs of one origin can go, in the order in which it is found."""

    def __init__(self, network: "Network", origin: JobClass, first: int) -> None:
        self.network, self.origin, self.first = network, origin, first
        self.forks = {fork.name: fork for fork in network.forks}
        self.joins = {fork.join: fork for fork in network.forks}
        self.stops = [_Stop(origin.home or SOURCE, origin.name)]
        self.numbers = {self.stops[0]: first}

    def visits(self) -> list[Visit]:
        # The list of stops grows while it is read.
        visits = [self._visit(stop) for stop in self.stops]
        self._check_way_back(visits)
        if any(visit.place != self.origin.home for visit in visits):
            return visits
        return [visit._replace(thinks=False) for visit in visits]

    def _visit(self, stop: _Stop) -> Visit:
        network, place = self.network, stop.place
        classes = network.class_index[self.origin.name], network.class_index[stop.job_class]
        visit = Visit(Place.STATION, place, *classes, stop.fork, limits=network.limits_at(place))
        if (fork := self.forks.get(place)) is not None:
            edges = tuple(self._edge(stop, *way) for way in zip(fork.to, fork.tasks, strict=True))
            join = self._number(stop._replace(place=fork.join))
            return visit._replace(kind=Place.FORK, edges=edges, partner=join, needed=fork.needed)
        row = self._class(stop).routing[place]
        edges = tuple(self._edge(stop, *way) for way in routing.shares(row))
        visit = visit._replace(edges=edges, router=self._router(stop, row))
        if place == SOURCE:
            return visit._replace(kind=Place.SOURCE, time=self.origin.arrivals)
        if place in self.joins:
            fork_stop = stop._replace(place=self.joins[place].name)
            return visit._replace(kind=Place.JOIN, partner=self.numbers[fork_stop])
        return self._at_station(visit, stop)

    def _at_station(self, visit: Visit, stop: _Stop) -> Visit:
        station, is_home = self.network.station(stop.place), stop.place == self.origin.home
        visit = visit._replace(station=self.network.index[stop.place], is_home=is_home)
        if not isinstance(station, Station):
            return visit
        if stop.job_class not in station.service:
            rule = f"has no time for class {stop.job_class}"
            raise InputError(f"stations.{station.name}.service", rule, "Add one.")
        time, patience = station.service[stop.job_class], station.patience.get(stop.job_class)
        thinks = is_home and station.discipline == "delay"
        return visit._replace(time=time, patience=patience, thinks=thinks)

    def _router(self, stop: _Stop, row: routing.Row) -> str | None:
        if not isinstance(row, Router):
            return None
        others = [place for place in routing.places(row) if place not in self.network.index]
        if row.rule == SHORTEST_QUEUE and others:
            rule = f"{SHORTEST_QUEUE} compares stations, and {others[0]} is none"
            raise InputError(self._key(stop), rule, "List stations only.")
        return row.rule

    def _edge(self, stop: _Stop, target: str, share: float) -> Edge:
        following = self._following(stop, target)
        place = following.place if following else EXIT
        before, after = self.network.limits_at(stop.place), self.network.limits_at(place)
        leaves = tuple(limit for limit in reversed(before) if limit not in after)
        enters = tuple(limit for limit in after if limit not in before)
        number = self._number(following) if following else NONE
        return Edge(number, share, leaves, enters, self._when_full(stop.place, place))

    def _when_full(self, origin: str, place: str) -> str | None:
        station = self.network.station(place) if place in self.network.index else None
        # A job that comes straight back takes the place that it has just left.
        if not isinstance(station, Station) or station.capacity is None or origin == place:
            return None
        if origin == SOURCE:
            return DROP
        return station.when_full or (DROP if self.origin.is_open else BLOCK)

    def _following(self, stop: _Stop, target: str) -> _Stop | None:
        """Where `target` leads from `stop`; None for the exit."""
        place, switched = routing.split_target(target)
        key, name = self._key(stop), stop.job_class if switched is None else switched
        checks.choice(key, name, self.network.class_index, "class")
        fork = self.numbers[stop] if stop.place in self.forks else stop.fork
        if place in self.joins:
            return self._at_join(key, place, fork)
        if fork != NONE:
            self._check_in_branch(key, place, fork)
        if place == EXIT:
            if self.origin.is_closed:
                remedy = f"Remove {EXIT}, or give the class {self.origin.name} an arrival_rate."
                raise InputError(key, "a closed class neither enters nor leaves", remedy)
            return None
        if place not in self.network.places:
            ways = [*self.network.places, *([EXIT] if self.origin.is_open else [])]
            raise InputError(key, "no such station", checks.suggestion(place, ways), place)
        following = _Stop(place, name, fork)
        if place not in self.forks:
            self._check_row(key, following)
        return following

    def _at_join(self, key: str, join: str, fork: int) -> _Stop:
        own = self.joins[join].name
        if fork == NONE:
            rule = f"leads to the join {join} without passing its fork {own}"
            raise InputError(key, rule, f"Route jobs to {own} first.")
        if self._stop(fork).place != own:
            raise self._bypass(key, join, fork)
        following = self._stop(fork)._replace(place=join)
        self._check_row(key, following)
        return following

    def _check_in_branch(self, key: str, place: str, fork: int) -> None:
        outside, around = {EXIT, self.origin.home}, fork
        while around != NONE:
            outside.add(self._stop(around).place)
            around = self._stop(around).fork
        if place in outside:
            raise self._bypass(key, place, fork)

    def _bypass(self, key: str, place: str, fork: int) -> InputError:
        own = self.forks[self._stop(fork).place]
        rule = f"takes a task of the fork {own.name} to {place}, bypassing its join {own.join}"
        return InputError(key, rule, f"Lead every branch to {own.join}.")

    def _check_row(self, key: str, stop: _Stop) -> None:
        if stop.place not in self._class(stop).routing:
            rule = f"leads to {stop.place}, which has no routing of its own"
            remedy = f"Say where jobs of the class {stop.job_class} go from {stop.place}."
            raise InputError(key, rule, remedy)

    def _check_way_back(self, visits: list[Visit]) -> None:
        links = {n: [edge.target for edge in v.edges] for n, v in enumerate(visits, self.first)}
        if self.origin.is_open and not any(NONE in targets for targets in links.values()):
            key, remedy = f"classes.{self.origin.name}.routing", f"Route some station to {EXIT}."
            raise InputError(key, "an open class must enter and leave", remedy)
        trapped = set(links) - reaching(links, [NONE if self.origin.is_open else self.first])
        if trapped:
            stop, end = self._stop(min(trapped)), self.origin.home or EXIT
            if stop.fork != NONE:
                end = self.forks[self._stop(stop.fork).place].join
            elif self.origin.is_closed and stop.job_class != self.origin.name:
                end = f"{end} in the class {self.origin.name} again"
            raise InputError(
                self._key(stop), f"jobs there never reach {end}", "Give them a way on."
            )

    def _number(self, stop: _Stop) -> int:
        if stop not in self.numbers:
            self.numbers[stop] = self.first + len(self.stops)
            self.stops.append(stop)
        if len(self.stops) > MAX_VISITS_OF_A_CLASS:
            rule = f"its jobs reach over {MAX_VISITS_OF_A_CLASS:,} pairs of a class and a place"
            raise TooLargeError(f"classes.{self.origin.name}", rule, "Use fewer switches or forks.")
        return self.numbers[stop]

    def _stop(self, number: int) -> _Stop:
        return self.stops[number - self.first]

    def _class(self, stop: _Stop) -> JobClass:
        return self.network.classes[self.network.class_index[stop.job_class]]

    def _key(self, stop: _Stop) -> str:
        if stop.place in self.forks:
            return f"forks.{stop.place}.to"
        return f"classes.{stop.job_class}.routing.{stop.place}"


def _check_all_reached(network: "Network", visits: list[Visit]) -> None:
    passed = {(visit.job_class, visit.place) for visit in visits}
    classes, places = {number for number, _ in passed}, {place for _, place in passed}
    for number, job_class in enumerate(network.classes):
        key = f"classes.{job_class.name}"
        if number not in classes:
            rule = "has neither jobs nor arrivals, and no job switches to it"
            remedy = f"Give it jobs or an arrival_rate, or route to STATION/{job_class.name}."
            raise InputError(key, rule, remedy)
        start = job_class.home or (SOURCE if job_class.is_open else "where jobs switch to it")
        for place in job_class.routing:
            if (number, place) not in passed:
                rule = f"is unreachable from {start}"
                raise InputError(f"{key}.routing.{place}", rule, "Route to it or remove it.")
    for key, items in (("stations", network.stations), ("forks", network.forks)):
        for name in (item.name for item in items if item.name not in places):
            rule = "is unreachable: no class visits it"
            raise InputError(f"{key}.{name}", rule, "Route to it or remove it.")
