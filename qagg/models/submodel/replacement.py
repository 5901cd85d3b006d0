"""Put one station in a submodel's place."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from qagg.models.classes import JobClass
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit, Region
from qagg.models.routing import Row, join_target, split_target
from qagg.models.stand_ins.base import StandIn
from qagg.models.stations import StandInStation, Station
from qagg.models.submodel.passages import Submodel
from qagg.models.submodel.rows import retargeted

Substitute = StandIn | Station | StandInStation
Value = TypeVar("Value")


def replace_submodel(network: Network, stand_in: Substitute) -> Network:
    """`network` with `stand_in` in place of the first submodel that is to be replaced."""
    return with_stand_in(Submodel(network, network.replaced[0]), stand_in)


def with_stand_in(
    submodel: Submodel, stand_in: Substitute, *, keep_limits: bool = False
) -> Network:
    """The *reduced network*: the submodel's own, with one station of its name in its place.

    Limits and submodels within it go with it, and so do classes that jobs have only there.

    Args:
        keep_limits: Leaves the limits on all of the submodel around the stand-in.
    """
    network, name = submodel.network, submodel.name
    classes = [collapsed for c in network.classes if (collapsed := _collapsed(submodel, c))]
    names = {job_class.name for job_class in classes}
    station = StandInStation(name, stand_in) if isinstance(stand_in, StandIn) else stand_in
    stations = {_place(submodel, s.name): for_classes(s, names) for s in network.stations}
    forks = (fork for fork in network.forks if fork.name not in submodel.places)
    limits = _limits(submodel, names, keep_limits)
    named = {limit.name for limit in network.limits}
    reduced = replace(
        network,
        stations=tuple((stations | {name: replace(station, name=name)}).values()),
        classes=tuple(classes),
        forks=tuple(replace(f, to=tuple(_target(submodel, t) for t in f.to)) for f in forks),
        limit=next((replace(x, name="") for x in limits if x.name not in named), None),
        limits=tuple(limit for limit in limits if limit.name in named),
        details=False,
        submodel=(),
        submodels=(),
        replace=None,
    )
    others = [region for region in network.all_submodels if _remains(submodel, region)]
    return with_submodels(reduced, [_region(submodel, r) for r in others], network.replace)


def with_submodels(
    network: Network, regions: list[Region], replaced: Iterable[str] | None = None
) -> Network:
    """`network` with these submodels, of which those named in `replaced` are to be replaced."""
    if not regions:
        return network
    # Only a submodel that is written without a name can bear that of its lone station.
    lent = next((region for region in regions if region.name in network.index), None)
    names = {region.name for region in regions}
    return replace(
        network,
        submodel=lent.stations if lent else (),
        submodels=tuple(region for region in regions if region is not lent),
        replace=None if replaced is None else tuple(name for name in replaced if name in names),
    )


def for_classes(
    station: Station | StandInStation, names: Collection[str]
) -> Station | StandInStation:
    """`station` without the times of classes other than `names`."""
    if isinstance(station, StandInStation):
        return station
    service, patience = _only(station.service, names), _only(station.patience, names)
    return replace(station, service=service, patience=patience)


def limit_for_classes(limit: PopulationLimit, names: Collection[str]) -> PopulationLimit | None:
    """`limit` without the slots of classes other than `names`; None if it then limits no job."""
    if not isinstance(limit.jobs, Mapping):
        return limit
    slots = _only(limit.jobs, names)
    return replace(limit, jobs=slots) if slots else None  # type: ignore[arg-type]


def _only(by_class: Mapping[str, Value], names: Collection[str]) -> dict[str, Value]:
    return {name: value for name, value in by_class.items() if name in names}


def _place(submodel: Submodel, place: str) -> str:
    return submodel.name if place in submodel.places else place


def _target(submodel: Submodel, target: str) -> str:
    place, job_class = split_target(target)
    return join_target(_place(submodel, place), job_class)


def _collapsed(submodel: Submodel, job_class: JobClass) -> JobClass | None:
    """The class as the reduced network has it, or None if jobs have it only in the submodel."""
    way, routing = submodel.passages.get(job_class.name), dict[str, Row]()
    for place, row in job_class.routing.items():
        if place not in submodel.places:
            routing[place] = retargeted(row, lambda target: _target(submodel, target))
        elif way is not None:
            routing[submodel.name] = way.onward
    if way is not None:
        routing[submodel.name] = way.onward  # It may enter at a fork, which has no row.
    home = job_class.home and _place(submodel, job_class.home)
    return replace(job_class, routing=routing, home=home) if routing else None


def _limits(submodel: Submodel, names: Collection[str], keep: bool) -> list[PopulationLimit]:
    kept = submodel.limits_on_all if keep else submodel.limits_left
    limits = (x for x in submodel.network.all_limits if x in kept or not x.within(submodel.places))
    renamed = (limit_for_classes(_region(submodel, limit), names) for limit in limits)
    return [limit for limit in renamed if limit is not None]


def _remains(submodel: Submodel, region: Region) -> bool:
    apart = submodel.places.isdisjoint(region.stations)
    return region.name != submodel.name and (apart or submodel.region.within(region))


AnyRegion = TypeVar("AnyRegion", bound=Region)


def _region(submodel: Submodel, region: AnyRegion) -> AnyRegion:
    return replace(region, stations=tuple(_place(submodel, place) for place in region.stations))
