"""A JSIM model as the sections of a network file."""

from collections.abc import Iterable
from typing import Any

from qagg.jmt import document, folding, priorities, stations, times
from qagg.jmt.findings import Findings
from qagg.jmt.forks import bounds_of, forks_of
from qagg.jmt.names import Names
from qagg.jmt.nodes import Kind, Model
from qagg.jmt.regions import regions_of
from qagg.jmt.routes import Role, Row, Stop, routes_of
from qagg.models.routing import EXIT, SOURCE, join_target
from qagg.models.stations import DROP


def names_for(model: Model) -> Names:
    """Nodes that are likely to stay come first, then classes, then regions."""
    staying = (Kind.STATION, Kind.FORK, Kind.JOIN)
    things = [("node", node.name) for node in model.nodes.values() if node.kind in staying]
    things += [("class", name) for name in model.classes]
    things += [("limit", region.get("name", "")) for region in model.regions]
    return Names((thing, thing[1]) for thing in things)


class Translation:
    """Translates a model, or records in `findings` why it cannot.

    Attributes:
        stations: Each station that jobs reach, by the author's name.
        blocking: The nodes that take no time, but at which jobs wait for a full station.
    """

    def __init__(self, model: Model, names: Names, findings: Findings) -> None:
        self.model, self.names, self.findings = model, names, findings
        self.routes = routes = routes_of(model, findings)
        self.stations = {
            name: stations.station(model, model.nodes[name], classes, findings)
            for name, classes in routes.classes_at().items()
        }
        settings = {name: station.settings for name, station in self.stations.items()}
        self.priorities = priorities.settle(model, settings, findings)
        self.regions = regions_of(model, routes, findings)
        self.arrivals = self._arrivals()
        self.blocking = {stop.node for stop in routes.rows if stop.passes and self.blocks(stop)}
        folding.fold(model, routes, self.regions, self.blocking)
        self.forks = forks_of(model, routes, findings)
        self.fork_bounds = bounds_of(model, routes, findings)
        self._fork_at = {stop: fork for fork in self.forks for stop in fork.stops}

    def description(self) -> dict[str, Any]:
        """The arguments of `qagg.network`. Every time is given for each class."""
        if not self.routes.starts:
            self.findings.refuse("sim", "no class has jobs or arrivals")
        self.findings.check()
        sections = {
            "classes": self._classes(),
            "stations": self._stations(),
            "forks": self._forks(),
            "routing": self._routing(),
            "limits": self._limits(),
        }
        return {key: section for key, section in sections.items() if section}

    def class_name(self, name: str) -> str:
        return self.names.of(("class", name), name)

    def node_name(self, name: str) -> str:
        return self.names.of(("node", name), name)

    def limit_name(self, name: str) -> str:
        return self.names.of(("limit", name), name)

    def blocks(self, stop: Stop) -> bool:
        """Whether a job may have to wait at `stop` for room at the next station."""
        found = False
        for target in self.routes.rows[stop].targets:
            with self.findings.at(target.node):
                found |= self.is_blocker(target)
        return found

    def is_blocker(self, stop: Stop) -> bool:
        """Whether jobs wait for room at `stop` while they hold their last server."""
        if stop.role != Role.STATION:
            return False
        return (
            self.model.when_full(self.model.nodes[stop.node], stop.job_class) == stations.BLOCKING
        )

    def _arrivals(self) -> dict[str, times.Time]:
        found = {}
        for name in self.routes.starts:
            if not self.model.classes[name].is_closed:
                ((source, strategy),) = self.model.arrivals(name).items()
                with self.findings.at(source):
                    factor = self.model.step.arrivals.get(name, 1)
                    found[name] = times.scaled(times.arrival_time(strategy), factor)
        return found

    def _place(self, stop: Stop) -> str:
        if stop.role in (Role.SOURCE, Role.EXIT):
            return SOURCE if stop.role == Role.SOURCE else EXIT
        if stop.role == Role.FORK:
            return self.node_name(self._fork_at[stop].name)
        if stop.role == Role.JOIN:
            fork = self._fork_at.get(Stop(Role.FORK, stop.fork, stop.job_class))
            return self.node_name(fork.join if fork else stop.node)
        if stop.role == Role.SWITCH or self.model.nodes[stop.node].kind in (Kind.FORK, Kind.JOIN):
            return self.names.of(("entry", stop.node), f"{stop.node} entry")
        return self.node_name(stop.node)

    def _places(self, stops: Iterable[Stop]) -> list[str]:
        return list(dict.fromkeys(map(self._place, stops)))

    def _target(self, target: Stop, job_class: str) -> str:
        switches = target.job_class != job_class and target.role not in (Role.EXIT, Role.JOIN)
        new = self.class_name(target.job_class) if switches else None
        return join_target(self._place(target), new)

    def _classes(self) -> dict[str, Any]:
        used = {stop.job_class for stop in self.routes.rows}
        classes = {}
        for name in (name for name in self.model.classes if name in used):
            settings = classes[self.class_name(name)] = self._origin(name)
            if priority := self.priorities.get(name):
                settings["priority"] = priority
        return classes

    def _origin(self, name: str) -> dict[str, Any]:
        if name not in self.routes.starts:
            return {}
        if (time := self.arrivals.get(name)) is None:
            return {"jobs": self.model.jobs(name), "home": self._place(self.routes.starts[name])}
        if list(time) == ["mean"] and time["mean"]:
            return {"arrival_rate": document.tidy(1 / time["mean"], document.DIGITS - 1)}
        return {"interarrival": time}

    def _stations(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for stop in self.routes.rows:
            if stop.role == Role.STATION:
                settings = dict(self.stations[stop.node].settings)
                for key in settings.keys() & {"service", "patience"}:
                    settings[key] = {self.class_name(c): time for c, time in settings[key].items()}
                found[self._place(stop)] = settings
            elif stop.passes:
                # Jobs that are held up at a node leave it in their order.
                discipline = "fcfs" if stop.node in self.blocking else "delay"
                empty = {"discipline": discipline, "service": {}}
                settings = found.setdefault(self._place(stop), empty)
                settings["service"][self.class_name(stop.job_class)] = times.ZERO
                if self.model.nodes[stop.node].kind == Kind.SOURCE and stop.node in self.blocking:
                    settings["capacity"] = len(settings["service"]) + 1
        return found

    def _forks(self) -> dict[str, Any]:
        found = {}
        for fork in self.forks:
            ways, job_class = self.routes.rows[fork.stops[0]].ways, fork.stops[0].job_class
            tasks = [tasks for _, tasks in ways]
            settings = found[self.node_name(fork.name)] = {
                "to": [self._target(target, job_class) for target, _ in ways],
                "join": self.node_name(fork.join),
            }
            if set(tasks) != {1}:
                settings["tasks"] = tasks if len(set(tasks)) > 1 else tasks[0]  # type: ignore[assignment]
            if fork.needed not in (None, sum(tasks)):
                settings["wait_for"] = fork.needed  # type: ignore[assignment]
        return found

    def _routing(self) -> dict[str, Any]:
        rows: dict[str, dict[str, Any]] = {}
        for stop, row in self.routes.rows.items():
            if stop.role != Role.FORK:
                own = rows.setdefault(self.class_name(stop.job_class), {})
                own[self._place(stop)] = self._row(row, stop.job_class)
        return rows

    def _row(self, row: Row, job_class: str) -> Any:
        odds: dict[str, float] = {}
        for target, share in row.ways:
            name = self._target(target, job_class)
            odds[name] = odds.get(name, 0.0) + share
        if len(odds) == 1:
            return next(iter(odds))
        if row.rule is not None:
            return {row.rule: [self._target(target, job_class) for target in row.targets]}
        return document.tidy(odds)

    def _limits(self) -> dict[str, Any]:
        limits: dict[str, Any] = {}
        for region in self.regions:
            places = self._places(stop for stop in self.routes.rows if stop.node in region.nodes)
            for position, (jobs, drops) in enumerate(region.bounds if places else (), start=1):
                last = position == len(region.bounds)
                name = region.name if last else f"{region.name} by class {position}"
                if isinstance(jobs, dict):
                    jobs = {self.class_name(job_class): most for job_class, most in jobs.items()}
                rule = {"when_full": DROP} if drops else {}
                limits[self.limit_name(name)] = {"stations": places, "jobs": jobs} | rule
        for name, (most, stops) in self.fork_bounds.items():
            places = self._places(stop for stop in self.routes.rows if stop in stops)
            limits[self.limit_name(f"{name} limit")] = {"stations": places, "jobs": most}
        for name, station in self.stations.items():
            if station.admitted is not None:
                around = {"stations": [self.node_name(name)], "jobs": station.admitted}
                limits[self.limit_name(f"{name} limit")] = around
        return limits
