"""Reasons to doubt a network's simulated values that their intervals do not show."""

import math
from collections.abc import Iterator

import numpy as np

from qagg.models.distributions import Normal, Pareto
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.topology import Place, Visit
from qagg.simulation.network.layout import Layout

# Above this share of the jobs, the identity and not the training decides what an IOHMM does.
IDENTITY_SHARE = 0.01
# A change in a mean of over this share is worth a warning.
_NOTABLE = 0.01
# Two runs differ if they are this many times further apart than their intervals allow.
_CLEARLY = 2.5


def identity_warnings(share: float) -> list[str]:
    """A warning if this share of jobs is too many to have passed an IOHMM by the identity."""
    warning = (
        f"Over {IDENTITY_SHARE:.0%} of the jobs met inputs that the IOHMM never saw in training, "
        "and passed it by the identity (see identity_share). Train it on a longer trace."
    )
    return [warning] if share > IDENTITY_SHARE else []


def rounding_warnings(layout: Layout, measures: Measures) -> Iterator[str]:
    """A warning if the clock has become too coarse for some service."""
    step, services = np.spacing(measures["warmup"] + measures["horizon"]), layout.scales.services
    shortest = np.where(services > 0, services, np.inf).min(axis=0)
    if (blurred := np.flatnonzero(shortest < 10 * step)).size:
        yield (
            f"Service at {layout.network.stations[blurred[0]].name} is too short for a clock that "
            f"moves in steps of {step:.1g} by the end, so its simulated times are unreliable."
        )


def time_warnings(network: Network) -> Iterator[str]:
    """A warning for the first normal time whose mean has moved, and for the first heavy tail."""
    times = [pair for visit in network.topology.visits for pair in _times(network, visit)]
    for what, time in times:
        if isinstance(time, Normal) and time.mean > (1 + _NOTABLE) * time.centre:
            yield (
                f"The normal {what} is drawn again until it is positive, which raises its mean "
                f"from {time.centre:.4g} to {time.mean:.4g}. To keep the mean, use distribution: "
                "gamma or lognormal."
            )
            break
    for visit in network.topology.visits:
        if has_heavy_tail(visit) and _makes_others_wait(network, visit):
            yield (
                f"The Pareto service at {visit.place} has an scv of 1/3 or more, and so no third "
                "moment. Mean waits behind it, and the populations and response times that include "
                "them, tend to be too low and have no honest interval. Rely on throughputs and "
                "percentiles, or use distribution: lognormal."
            )
            break


def has_heavy_tail(visit: Visit) -> bool:
    """Whether the time at `visit` has no third moment."""
    return isinstance(visit.time, Pareto) and visit.time.shape <= 3 + 1e-9


def _times(network: Network, visit: Visit) -> Iterator[tuple[str, object]]:
    if visit.kind == Place.SOURCE:
        yield f"time between arrivals of {network.classes[visit.origin].name}", visit.time
    else:
        yield f"service at {visit.place}", visit.time
        yield f"patience at {visit.place}", visit.patience


def _makes_others_wait(network: Network, visit: Visit) -> bool:
    """In a closed network a long service delays only so many jobs, so its square drops out."""
    if visit.kind != Place.STATION:
        return False
    station = network.stations[visit.station]
    unbounded = math.isinf(network.most_jobs([visit.place]))
    queues = isinstance(station, Station) and station.discipline != "delay"
    return unbounded and (queues or bool(visit.limits))


def tie_warnings(measures: Measures, opposite: Measures) -> Iterator[str]:
    """A warning if the `opposite` rule for events at one instant gives other values."""
    shifted = []
    for key, other in opposite.values.items():
        if key in measures.values:
            value, noise = measures[key], measures.intervals[key] + opposite.intervals[key]
            if abs(other - value) > max(_CLEARLY * noise, _NOTABLE * abs(value)):
                shifted.append(key)
    if shifted or not opposite.values:
        effects = (f"{key} is {opposite[key]:.4g} and not {measures[key]:.4g}" for key in shifted)
        effect = next(effects, "the run cannot go on")
        yield (
            "Events at one instant decide these results. Services end in the order in which they "
            "began, then jobs arrive from outside, and then jobs give up. In the opposite order "
            f"{effect}. If the times are not exactly constant, give one of them an scv above 0."
        )
