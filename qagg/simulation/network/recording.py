"""Record the arrivals at a set of stations and the departures from it."""

from collections.abc import Iterator, Sequence

import numpy as np

from qagg import checks
from qagg.errors import InputError, SolverError, TooLargeError
from qagg.models.network import Network
from qagg.models.network_checks import check_whole_forks
from qagg.models.regions import Region
from qagg.models.topology import NONE
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.replication import EVENT, NetworkRun, check_size
from qagg.traces.trace import MAX_RECORDED_EVENTS, Trace

# Events of the trace to search for an empty moment.
_MAX_WAIT_FOR_EMPTY = 10_000_000
_FIRST_SLICE, _LONGEST_SLICE = 2**10, 2**17
_END_OF_TIME = 1e200


def record(
    network: Network,
    stations: Sequence[str],
    rng: np.random.Generator,
    *,
    warmup: float,
    duration: float | None = None,
    events: int | None = None,
    from_empty: bool = False,
) -> Trace:
    """Simulate `network`, and trace the jobs that enter and leave `stations` as a whole.

    The trace starts after `warmup`, or with `from_empty` at the first empty moment from then on.
    It lasts for `duration` or for `events` events, whichever ends first. Its classes are
    `traced_classes`. Jobs that wait at a limit within `stations` count as inside. A job counts
    once, in the class in which it entered, and a job that is lost inside leaves at that moment.
    Where `stations` lie within the branches of a fork, each task counts.
    """
    names = checks.each("stations", stations, lambda k, v: checks.choice(k, v, network.places))
    if duration is None and events is None:
        raise InputError("", "a trace needs a length", "Give duration or events.")
    duration = np.inf if duration is None else checks.positive("duration", duration)
    most = None if events is None else checks.count("events", events, most=MAX_RECORDED_EVENTS)
    _check_region(network, Region(names))
    recorder = _Recorder(network, Region(names), rng)
    recorder.warm_up(checks.number("warmup", warmup, 0))
    if from_empty:
        recorder.wait_until_empty()
    return recorder.trace(duration, most)


def traced_classes(network: Network, stations: Sequence[str]) -> tuple[str, ...]:
    """The classes that jobs have at any of `stations`, in the network's order."""
    return tuple(network.classes[number].name for number in _class_numbers(network, stations))


def _class_numbers(network: Network, stations: Sequence[str]) -> list[int]:
    visits, inside = network.topology.visits, set(stations)
    outermost = (v for v in visits if v.fork == NONE or visits[v.fork].place not in inside)
    return sorted({visit.job_class for visit in outermost if visit.place in inside})


def _check_region(network: Network, region: Region) -> None:
    visits = network.topology.visits
    if all(
        (visit.place in region) == (edge.target != NONE and visits[edge.target].place in region)
        for visit, edge in network.topology.edges()
    ):
        rule = "no job ever enters or leaves them"
        raise InputError("stations", rule, "Leave a station outside.", region.stations)
    check_whole_forks(network, "stations", region)
    for limit in filter(region.cuts, network.all_limits):
        rule = f"cuts across the limit on {', '.join(sorted(limit.stations))}"
        remedy = "Take all of the limit's stations, none of them, or nothing but some of them."
        raise InputError("stations", rule, remedy, region.stations)


class _Recorder:
    """A replication, and the events that it has produced since `start`."""

    def __init__(self, network: Network, region: Region, rng: np.random.Generator) -> None:
        self.layout = Layout(network, [region])
        check_size(self.layout, 1)
        self.run = NetworkRun(self.layout, rng, tracing=True)
        self.traced = _class_numbers(network, region.stations)
        self.start, self.initial = 0.0, np.zeros(len(network.classes), np.int64)
        self.pending = np.zeros(0, EVENT)

    def warm_up(self, warmup: float) -> None:
        for events in self._slices(warmup):
            steps = np.bincount(events["job_class"], events["step"], len(self.initial))
            self.initial += steps.astype(np.int64)
        self.start = warmup

    def wait_until_empty(self) -> None:
        population, searched, slices = self.initial.sum(), 0, self._slices(np.inf)
        while population:
            if searched > _MAX_WAIT_FOR_EMPTY:
                raise SolverError(
                    f"The submodel did not empty once in {searched:,} events, so no trace can "
                    "start from an empty moment. Lower its load."
                )
            events = next(slices)
            after = np.concatenate([[population], population + events["step"].cumsum()])
            used = int(after.argmin()) if after.min() == 0 else len(events)
            population, searched = after[used], searched + used
            if population == 0:
                self.start, self.pending = float(events["time"][used - 1]), events[used:]
        self.initial[:] = 0

    def trace(self, duration: float, most: int | None) -> Trace:
        end, parts, length = self.start + duration, [self.pending], len(self.pending)
        slices = self._slices(end)
        while length < (most or np.inf) and (events := next(slices, None)) is not None:
            parts.append(events)
            length += len(events)
            if most is None and length > MAX_RECORDED_EVENTS:
                rule = f"gives a trace of over {MAX_RECORDED_EVENTS:,} events"
                raise TooLargeError("duration", rule, "Record for a shorter time.", duration)
        times = np.concatenate([part["time"] for part in parts])
        length = min(int(np.searchsorted(times, end, side="right")), most or length)
        steps = np.concatenate([part["step"].astype(np.int8) for part in parts])[:length]
        classes = None
        if len(self.traced) > 1:
            numbers = np.concatenate([part["job_class"] for part in parts])[:length]
            classes = np.searchsorted(self.traced, numbers).astype(np.int16)
        end = float(times[length - 1]) if length == most else end
        initial = tuple(self.initial[self.traced].tolist())
        return Trace(times[:length], steps, self.start, end, initial, classes)

    def _slices(self, end: float) -> Iterator[np.ndarray]:
        """The events up to `end`, in growing slices so that a short trace wastes little."""
        # An infinite end would ring the timers of a network in which nothing moves any more.
        ends, size, reached = np.array([min(end, _END_OF_TIME)]), _FIRST_SLICE, 0
        while not reached:
            reached = self.run.run_slice(ends, size)
            size = min(2 * size, _LONGEST_SLICE)
            yield self.run.take_trace()
