"""Build a Network from plain data, as it is written in YAML. A key set to null counts as absent."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.classes import JobClass
from qagg.models.graphs import reached
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit, Region
from qagg.models.routing import SOURCE
from qagg.models.service import SERVICE_KEYS, interarrival_time, present, service_time
from qagg.models.stand_ins.base import StandIn
from qagg.models.stations import Fork, StandInStation, Station

_CLASS_KEYS = ("jobs", "arrival_rate", "home", "interarrival", "priority")
_STATION_KEYS = (
    "service",
    "discipline",
    "servers",
    "speeds",
    "capacity",
    "when_full",
    "patience",
    "stand_in",
)


def network(
    classes: Mapping[str, Any],
    stations: Mapping[str, Any],
    routing: Mapping[str, Any],
    limit: Mapping[str, Any] | None = None,
    submodel: Sequence[str] | None = None,
    details: bool | None = None,
    forks: Mapping[str, Any] | None = None,
    limits: Mapping[str, Any] | None = None,
    submodels: Mapping[str, Sequence[str]] | None = None,
    replace: Sequence[str] | None = None,
) -> Network:
    """A network from mappings by name. The manual's page on network files lists their keys.

    Args:
        classes: Each class's `jobs`, `arrival_rate` or `interarrival`, `home` and `priority`.
        stations: Each station's `service`, `discipline`, `servers`, `capacity` and so on.
        routing: For each class, where a job goes from each place.
        limit: The `stations` that hold at most so many `jobs` together.
        submodel: The stations that an aggregate replaces.
        details: Whether an exact solution also tabulates the states and the settling.
        forks: Each fork's branches (`to`), `join`, `tasks` and `wait_for`.
        limits: Several limits, by name.
        submodels: Several submodels, by name. One may list another among its stations.
        replace: The submodels that an aggregate replaces; by default all, inner ones first.

    Returns:
        A `Network`, to pass to `solve`, `simulate` or `compare`.

    Example:
        >>> import qagg
        >>> shop = qagg.network(
        ...     classes={"calls": {"arrival_rate": 1}},
        ...     stations={"desk": {"service": {"mean": 0.5}}},
        ...     routing={"calls": {"source": "desk", "desk": "exit"}},
        ... )
        >>> round(qagg.solve(shop)["response_time.calls"], 6)
        1.0
    """
    classes, stations, routing, limit, submodel, forks, limits, submodels, replace = map(
        _composed, (classes, stations, routing, limit, submodel, forks, limits, submodels, replace)
    )
    kept = _named("classes", classes, "{users: {jobs: 6}}")
    described = _named("stations", stations, "{cpu: {service: {mean: 0.1}}}")
    routes = _routes(routing, classes, described)
    with _routing_as_written():
        built = {name: _station(name, item, kept, classes) for name, item in described.items()}
        return Network(
            tuple(built.values()),
            tuple(_job_class(name, kept[name], routes, built) for name in kept),
            None if limit is None else _limit("limit", "", limit),
            () if submodel is None else submodel,
            False if details is None else details,
            tuple(_fork(name, item) for name, item in _named("forks", forks).items()),
            tuple(_limit(f"limits.{n}", n, item) for n, item in _named("limits", limits).items()),
            _submodels(_named("submodels", submodels)),
            replace,
        )


def _composed(data: Any) -> Any:
    """`data` with its names in one form, however their accents were typed. Paths stay as given."""
    if isinstance(data, str):
        return checks.composed(data)
    if isinstance(data, list | tuple) and any(isinstance(item, str) for item in data):
        return [_composed(item) for item in data]
    if not isinstance(data, Mapping):
        return data
    composed = {}
    for key, item in data.items():
        if _composed(key) in composed:
            raise InputError(key, "is given twice, with its accents typed in two ways", "Drop one.")
        composed[_composed(key)] = (
            item if key == "file" and isinstance(item, str) else _composed(item)
        )
    return composed


def _named(key: str, items: Any, example: str = "") -> dict[str, Any]:
    """The items of a section. One with an `example` must not be empty."""
    if checks.is_list(items):
        remedy = f"Put each under its name, as in {example or '{NAME: ...}'}."
        raise InputError(key, "is a list, where names are needed", remedy)
    found = {} if items is None else present(key, items)
    if example and not found:
        raise InputError(key, "is empty", f"Give at least one, such as {example}.")
    return {checks.name(key, name): item for name, item in found.items()}


def _routes(routing: Any, classes: Collection[str], stations: Collection[str]) -> dict[str, Any]:
    """The rows of each class."""
    written = {} if routing is None else checks.mapping("routing", routing)
    if written and all(key in stations or key == SOURCE for key in written):
        remedy = f"Put the rows under the name of their class: {', '.join(classes)}."
        raise InputError("routing", "names no class", remedy)
    return present("routing", written, classes)


@contextmanager
def _routing_as_written() -> Iterator[None]:
    """A JobClass holds its routing, but a description has it in a section of its own."""
    try:
        yield
    except InputError as error:
        key = re.sub(r"^classes\.([^.]+)\.routing(?=\.|$)", r"routing.\1", error.key)
        raise type(error)(key, error.rule, error.remedy, error.value) from None


def _job_class(
    name: str, description: Any, routes: Mapping[str, Any], stations: Mapping[str, Any]
) -> JobClass:
    settings = present(f"classes.{name}", description, _CLASS_KEYS)
    if name not in routes:
        remedy = "Say where this class's jobs go, as in {source: cpu, cpu: exit}."
        raise InputError(f"routing.{name}", "is missing", remedy)
    rows = {
        origin: present("", row) if isinstance(row, Mapping) else row
        for origin, row in present(f"routing.{name}", routes[name]).items()
    }
    if "jobs" in settings:
        # Wherever its row is written, a delay station is where a closed class's users think.
        own = [origin for origin in rows if origin in stations]
        delays = [
            origin for origin in own if getattr(stations[origin], "discipline", "") == "delay"
        ]
        settings.setdefault("home", next(iter(delays or own), None))
    with under(f"classes.{name}"):
        if "interarrival" in settings:
            with under("interarrival"):
                settings["interarrival"] = interarrival_time(settings["interarrival"])
        return JobClass(name, rows, **settings)


def _station(
    name: str, description: Any, classes: Collection[str], known: Collection[str]
) -> Station | StandInStation:
    with under(f"stations.{name}"):
        settings = present("", description, _STATION_KEYS)
        if "stand_in" in settings:
            return _stand_in_station(name, settings)
        remedy = f"Give a service time such as {{mean: 0.1}}, unless {name} is a misspelt name."
        _require(settings, ["service"], remedy)
        for key in ("service", "patience"):
            with under(key):
                if key in settings:
                    settings[key] = _times(settings[key], classes, known)
        return Station(name, **settings)


def _times(description: Any, classes: Collection[str], known: Collection[str]) -> dict[str, Any]:
    """One time for all classes, or one for each. `known` includes the classes set to null."""
    by_class = isinstance(description, Mapping) and any(
        isinstance(value, Mapping) or (key in known and key not in SERVICE_KEYS)
        for key, value in description.items()
    )
    if not by_class:
        return dict.fromkeys(classes, service_time(description))
    times = {}
    for name, time in present("", description).items():
        if name not in known:
            remedy = "Give one time for all classes, or one under each class's name."
            raise InputError(name, "no such class", f"{remedy} {checks.suggestion(name, known)}")
        if name in classes:
            with under(name):
                times[name] = service_time(time)
    return times


def _stand_in_station(name: str, settings: Mapping[str, Any]) -> StandInStation:
    from qagg.models.stand_ins.files import load_stand_in

    for other in (key for key in settings if key != "stand_in"):
        raise InputError(other, "cannot go with stand_in", "Remove one.", settings[other])
    if isinstance(settings["stand_in"], StandIn):
        return StandInStation(name, settings["stand_in"])
    with under("stand_in"):
        saved = present("", settings["stand_in"], ("file",))
        _require(saved, ["file"], "Name the JSON file of a fitted stand-in.")
        return StandInStation(name, load_stand_in(saved["file"]))


def _fork(name: str, description: Any) -> Fork:
    with under(f"forks.{name}"):
        settings = present("", description, ("to", "join", "tasks", "wait_for"))
        _require(settings, ["to", "join"], "Write {to: [cache, index], join: merge}.")
        return Fork(name, **settings)


def _limit(key: str, name: str, description: Any) -> PopulationLimit:
    with under(key):
        settings = present("", description, ("stations", "jobs", "admission", "when_full"))
        _require(settings, ["stations", "jobs"], "Write {stations: [cpu, disk], jobs: 3}.")
        return PopulationLimit(**settings, name=name)


def _submodels(described: Mapping[str, Any]) -> tuple[Region, ...]:
    members = {n: checks.each(f"submodels.{n}", item, checks.name) for n, item in described.items()}
    regions = []
    for name, own in members.items():
        inside = reached(members, own)
        if name in inside:
            remedy = "List stations or other submodels, and give it a name that no station has."
            raise InputError(f"submodels.{name}", "holds itself", remedy)
        listed = [*own, *(p for inner in members if inner in inside for p in members[inner])]
        regions.append(Region(tuple(place for place in listed if place not in members), name=name))
    return tuple(regions)


def _require(settings: Mapping[str, Any], keys: Sequence[str], remedy: str) -> None:
    for key in keys:
        if key not in settings:
            raise InputError(key, "is missing", remedy)
