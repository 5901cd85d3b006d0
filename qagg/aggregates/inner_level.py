"""What the two-level methods share: the limited stations as a submodel, and their measures."""

from dataclasses import replace
from typing import Any

from qagg.errors import InputError
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.submodel import SUBMODEL, check_submodel, outer_measures


def inner_level(model: Any, aggregate: str) -> Network:
    """`model` with its limited stations as the submodel, if `aggregate` can work on it."""
    if not isinstance(model, Network) or model.limit is None:
        remedy = "Set model.limit, or use aggregate=fes."
        raise InputError("aggregate", "needs a network with a population limit", remedy, aggregate)
    for name in model.limit.stations:
        if not isinstance(model.station(name), Station):
            rule = f"needs the service times inside the limit, and {name} is a stand-in"
            raise InputError("aggregate", rule, "Use aggregate=fes or none.", aggregate)
    levels = replace(model, submodel=model.limit.stations)
    try:
        check_submodel(levels)
    except InputError as error:
        raise InputError("model.limit.stations", error.rule, error.remedy, error.value) from None
    return levels


def both_levels(model: Network, levels: Network, outer: Measures) -> Measures:
    """The `outer` level's measures, and those of the devices that follow from its throughputs."""
    measures = outer_measures(levels, outer)
    values, intervals = dict(measures.values), dict(measures.intervals)
    for table in (values, intervals) if intervals else (values,):
        table |= _device_measures(levels, [table[f"throughput.{c.name}"] for c in levels.classes])
        if set(model.submodel) != set(levels.submodel):
            for key in [key for key in table if key.endswith(f".{SUBMODEL}")]:
                del table[key]
    return replace(measures, values=values, intervals=intervals)


def _device_measures(levels: Network, throughputs: list[float]) -> dict[str, float]:
    flows, work, found = throughputs @ levels.visits, throughputs @ levels.demands, {}
    for name in levels.submodel:
        s, station = levels.index[name], levels.station(name)
        found[f"throughput.{name}"] = float(flows[s])
        if isinstance(station, Station) and station.discipline != "delay" and not station.speeds:
            found[f"utilization.{name}"] = float(work[s] / station.servers)
    return found
