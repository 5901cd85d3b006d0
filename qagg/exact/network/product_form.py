"""Whether a network has a product form, and the quantities that such a form depends on."""

import math

import numpy as np

from qagg.declarations import CONVOLUTION
from qagg.models.features import Feature, features
from qagg.models.network import Network
from qagg.models.stations import Station

_OF_LIMITS = {Feature.LIMIT, Feature.LIMIT_BY_CLASS, Feature.LIMIT_DROPS}
_OF_STAND_INS = {Feature.FES_STAND_IN, Feature.PHASE_STAND_IN, Feature.IOHMM_STAND_IN}


def open_loads(network: Network) -> np.ndarray:
    """The work that open classes bring in a unit of time, with the axes (class, station)."""
    return arrival_rates(network)[:, None] * network.demands


def arrival_rates(network: Network) -> np.ndarray:
    """Each class's arrival rate, which is 0 for a closed one."""
    return np.array([job_class.arrival_rate or 0.0 for job_class in network.classes])


def closed_classes(network: Network) -> list[int]:
    return [r for r, job_class in enumerate(network.classes) if job_class.is_closed]


def closed_shape(network: Network) -> tuple[int, ...]:
    """The shape of the lattice of closed populations, from none to all."""
    return tuple(c.jobs + 1 for c in network.classes if c.jobs is not None)


def top_speed(network: Network, station: Station) -> float:
    """The most work in a unit of time that `station` can keep up for ever."""
    if station.discipline == "delay":
        return math.inf
    if not station.speeds:
        return station.servers
    # Where no queue can grow long, the last speed may never apply.
    bounded = network.limits_at(station.name) or station.capacity
    return max(station.speeds) if bounded else station.speeds[-1]


def never_queues(network: Network, station: Station) -> bool:
    """Whether each job at `station` always has a whole server of normal speed."""
    roomy = not station.speeds and network.most_jobs([station.name]) <= station.servers
    return station.discipline == "delay" or roomy


def is_separable(network: Network, station: Station) -> bool:
    """Whether `station` keeps a product form, as Baskett, Chandy, Muntz and Palacios showed."""
    # A limit on the station alone is among its features, and says nothing of its service.
    used = features(network, among=[station.name])
    return CONVOLUTION.handles(feature for feature in used if feature not in _OF_LIMITS)


def has_product_form(network: Network) -> bool:
    """Whether all but the stand-ins allow one. Those are not looked at."""
    return CONVOLUTION.handles(f for f in features(network) if f not in _OF_STAND_INS)
