"""Build a Network from plain data, as it is written in YAML. A key set to null counts as absent."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.network import JobClass, Network, PopulationLimit, StandInStation, Station
from qagg.models.service import SERVICE_KEYS, present, service_time
from qagg.models.stand_ins.base import StandIn

_STATION_KEYS = ("service", "discipline", "servers", "speeds", "stand_in")


def network(
    classes: Mapping[str, Any],
    stations: Mapping[str, Any],
    routing: Mapping[str, Any],
    limit: Mapping[str, Any] | None = None,
    submodel: Sequence[str] | None = None,
    details: bool | None = None,
) -> Network:
    """A network from mappings by name. The manual's page on network files lists their keys."""
    kept = _named("classes", classes, "{users: {jobs: 6}}")
    described = _named("stations", stations, "{cpu: {service: {mean: 0.1}}}")
    routes = present("routing", routing, classes)
    with _routing_as_written():
        built = []
        for name, description in described.items():
            with under(f"stations.{name}"):
                built.append(_station(name, description, kept, classes))
        delays = [s.name for s in built if isinstance(s, Station) and s.discipline == "delay"]
        job_classes = tuple(_job_class(name, kept[name], routes, delays) for name in kept)
        inner: Any = () if submodel is None else submodel
        detailed = False if details is None else details
        return Network(tuple(built), job_classes, _limit(limit), inner, detailed)


def _named(key: str, items: Any, example: str) -> dict[str, Any]:
    found = {} if items is None else present(key, items)
    if not found:
        raise InputError(key, "is empty", f"Give at least one, such as {example}.")
    return {checks.name(key, name): item for name, item in found.items()}


@contextmanager
def _routing_as_written() -> Iterator[None]:
    """A JobClass holds its routing, but a description has it in a section of its own."""
    try:
        yield
    except InputError as error:
        key = re.sub(r"^classes\.([^.]+)\.routing(?=\.|$)", r"routing.\1", error.key)
        raise type(error)(key, error.rule, error.remedy, error.value) from None


def _job_class(
    name: str, description: Any, routes: Mapping[str, Any], delays: Collection[str]
) -> JobClass:
    settings = present(f"classes.{name}", description, ("jobs", "arrival_rate", "home"))
    if name not in routes:
        raise InputError(f"routing.{name}", "is missing", "Say where this class's jobs go.")
    rows = {
        origin: present("", row) if isinstance(row, Mapping) else row
        for origin, row in present(f"routing.{name}", routes[name]).items()
    }
    if "jobs" in settings:
        # Wherever its row is written, a delay station is where a closed class's users think.
        settings.setdefault("home", next((origin for origin in rows if origin in delays), None))
    with under(f"classes.{name}"):
        return JobClass(name, rows, **settings)


def _station(
    name: str, description: Any, classes: Collection[str], known: Collection[str]
) -> Station | StandInStation:
    settings = present("", description, _STATION_KEYS)
    if "stand_in" in settings:
        if len(settings) > 1:
            other = next(key for key in settings if key != "stand_in")
            raise InputError(other, "cannot go with stand_in", "Remove one.", settings[other])
        with under("stand_in"):
            return StandInStation(name, _stand_in(settings["stand_in"]))
    if "service" not in settings:
        raise InputError("service", "is missing", "Give a service time such as {mean: 0.1}.")
    with under("service"):
        service = _service(settings.pop("service"), classes, known)
    return Station(name, service, **settings)


def _service(description: Any, classes: Collection[str], known: Collection[str]) -> dict[str, Any]:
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


def _stand_in(description: Any) -> StandIn:
    from qagg.models.stand_ins.files import load_stand_in

    if isinstance(description, StandIn):
        return description
    settings = present("", description, ("file",))
    if not settings:
        raise InputError("file", "is missing", "Name the JSON file of a fitted stand-in.")
    return load_stand_in(settings["file"])


def _limit(description: Any) -> PopulationLimit | None:
    if description is None:
        return None
    with under("limit"):
        settings = present("", description, ("stations", "jobs", "admission"))
        for key in ("stations", "jobs"):
            if key not in settings:
                raise InputError(key, "is missing", "Write {stations: [cpu, disk], jobs: 3}.")
        return PopulationLimit(**settings)
