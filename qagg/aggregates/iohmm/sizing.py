"""The slot length and the size of a trace, from the model's time scale and before any work."""

from dataclasses import dataclass

from qagg.checks import AUTO
from qagg.errors import InputError, TooLargeError
from qagg.learning.iohmm.settings import MIN_SLOTS, IohmmSettings
from qagg.models.submodel import Submodel
from qagg.traces.trace import MAX_RECORDED_EVENTS

# A trace of this many events fixes a small tandem's measures to about 0.1%.
USUAL_EVENTS = 4_000_000

# A job is late by half a slot, so this share of the time scale costs 0.1% of a stay at most.
_SLOT_SHARE = 0.002
# As shares of the time between two passes. Below the second, slots blur in a double.
_SHORTEST_SCALE, _SHORTEST_SLOT = 1e-4, 1e-8
# Up to this share, few slots hold two events, so putting an arrival off cannot build a backlog.
_SHORT_SLOT = 0.02
_FEWEST_PASSES = 3
# How far a class's bottleneck estimate of its flow may overshoot.
_OVERSHOOT = 4


@dataclass(frozen=True)
class Size:
    """Δt, whether that is short, and what the user fixed of the numbers of slots and events."""

    dt: float
    short: bool
    length: int | None
    events: int | None


def size_of(traced: Submodel, settings: IohmmSettings, events: int | str) -> Size:
    """The size of a trace of `traced`. Raises InputError if it cannot work."""
    gap, stay = _time_scales(traced)
    scale = max(min(gap, stay), _SHORTEST_SCALE * gap)
    dt = float(f"{_SLOT_SHARE * scale:.1g}") if settings.dt == AUTO else float(settings.dt)
    size = Size(
        dt,
        dt <= _SHORT_SLOT * gap,
        None if settings.length == AUTO else int(settings.length),
        None if events == AUTO else int(events),
    )
    if size.dt < _SHORTEST_SLOT * gap:
        rule = f"is too short to resolve, with a job entering the submodel about every {gap:.2g}"
        raise InputError(
            "iohmm.dt", rule, f"Use {100 * _SHORTEST_SLOT * gap:.1g} or more.", size.dt
        )
    if size.length is not None:
        _check_length(size, size.length * size.dt / gap)
    if size.events is not None or size.length is None:
        check_covered(
            size, (size.events or USUAL_EVENTS) * gap / 2, _OVERSHOOT * len(traced.network.classes)
        )
    return size


def check_covered(size: Size, duration: float, doubt: float = 1) -> None:
    """Raise InputError if a trace of `duration`, or up to `doubt` times that, has too few slots."""
    needed = size.length or MIN_SLOTS
    if doubt * duration < needed * size.dt:
        rule = (
            f"the trace is too short: it lasts about {duration:.3g}, and {needed:,} slots of "
            f"{size.dt:g} need {needed * size.dt:.4g}"
        )
        shorter = "iohmm.dt or iohmm.length" if size.length else "iohmm.dt"
        remedy = f"Record more events, or lower {shorter}."
        raise InputError("training.events", rule, remedy, size.events or AUTO)


def has_open_visitors(submodel: Submodel) -> bool:
    """Whether an open class passes through the submodel, so that nothing bounds its population."""
    return any(map(submodel.arrival_rate, submodel.passages))


def too_few_passes(size: Size, seen: str) -> InputError:
    """The error for slots in which next to no job leaves."""
    rule = f"the trace is too short: its slots of {size.dt:g} show {seen}"
    return InputError("iohmm.length", rule, "Use more slots, or longer ones.", size.length or AUTO)


def _check_length(size: Size, passes: float) -> None:
    if passes < _FEWEST_PASSES:
        raise too_few_passes(size, f"about {passes:.1g} departures")
    if 2 * passes > MAX_RECORDED_EVENTS:
        rule = (
            f"so many slots of {size.dt:g} hold about {2 * passes:.2g} events, and the limit is "
            f"{MAX_RECORDED_EVENTS:,}"
        )
        raise TooLargeError("iohmm.length", rule, "Use fewer slots, or shorter ones.", size.length)


def _time_scales(traced: Submodel) -> tuple[float, float]:
    """Roughly, the time between two passes through the submodel, and the quickest class's stay."""
    from qagg.simulation.network.scales import scales

    network, ways = traced.network, traced.passages
    found = scales(network)
    rate, stays = 0.0, []
    for job_class, flows, services in zip(
        network.classes, found.flows, found.services, strict=True
    ):
        if job_class.name in ways:
            visits = {
                network.index[name]: n for (name, _), n in ways[job_class.name].visits.items()
            }
            rate += flows[list(visits)].sum() / sum(visits.values())
            stays.append(sum(services[station] * n for station, n in visits.items()))
    return float(1 / rate), float(min(stays))
