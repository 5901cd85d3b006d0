"""What the two-level methods share: the places behind a network's limit, as a submodel."""

from typing import Any

from qagg.errors import InputError
from qagg.models.features import Feature, features
from qagg.models.network import Network
from qagg.models.regions import Region
from qagg.models.stations import Station
from qagg.models.submodel import Submodel, check_submodel

# Demands alone say nothing of how fast jobs get through these.
_BEYOND_DEMANDS = (Feature.FORK, Feature.BLOCKING, Feature.SHORTEST_QUEUE)


def inner_level(model: Any, aggregate: str) -> Submodel:
    """The limited places of `model`, if `aggregate` can work on them."""
    if not isinstance(model, Network) or not model.all_limits:
        remedy = "Set model.limit, or use aggregate=fes."
        raise InputError("aggregate", "needs a network with a population limit", remedy, aggregate)
    limit, *others = model.all_limits
    if others:
        rule = f"needs a network with one limit, and this has {len(others) + 1}"
        raise InputError("aggregate", rule, "Use aggregate=fes or none.", aggregate)
    used = features(model, limit.stations)
    obstacles = [f"{feature} ({used[feature]})" for feature in _BEYOND_DEMANDS if feature in used]
    stand_ins = (s for s in model.stations if s.name in limit and not isinstance(s, Station))
    for obstacle in [*obstacles, *(f"the stand-in {station.name}" for station in stand_ins)]:
        rule = (
            f"knows the limited stations by their demands alone, which cannot describe {obstacle}"
        )
        raise InputError("aggregate", rule, "Use aggregate=fes or none.", aggregate)
    memory = Submodel(model, Region(limit.stations, name=_name(model, limit.stations)))
    named = limit in model.limits
    check_submodel(
        memory, f"model.limits.{limit.name}.stations" if named else "model.limit.stations"
    )
    return memory


def _name(model: Network, places: tuple[str, ...]) -> str:
    """That of a submodel on the same places, or else one that nothing has."""
    same = (region.name for region in model.all_submodels if set(region.stations) == set(places))
    return next(same, model.unused_name("inner level"))
