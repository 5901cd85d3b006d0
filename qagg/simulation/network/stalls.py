"""Runs that cannot go on: deadlocks, stalled stand-ins, endless instants and endless queues."""

from collections import Counter, defaultdict

from qagg.errors import NoSteadyStateError, SolverError
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stations import StandInStation
from qagg.models.topology import Place
from qagg.simulation.network import state as st
from qagg.simulation.network.image import Memory
from qagg.simulation.network.layout import Layout

# An IOHMM has stalled once it is silent this many times longer than it ever was in training.
PATIENCE = 30
_MOST_NAMED = 20


class StallError(SolverError):
    """A stand-in keeps its jobs for good."""


def check_deadlock(layout: Layout, memory: Memory) -> None:
    """Raise NoSteadyStateError if full stations can only ever send their jobs to each other.

    A job that waits at a limit or a fork holds no server, so a circle has only stations in it.
    """
    topology = layout.network.topology
    stuck: dict[int, set[int]] = defaultdict(set)
    for position, station in enumerate(layout.stations):
        if "blocked" in vars(station) and memory[station, "count"] >= station.capacity:
            at = topology.at[layout.network.stations[position].name]
            blocked = sum(memory[layout.visits[index], "blocked"] for index in at)
            if blocked >= min(station.servers, station.capacity) and _stays(memory, station):
                stuck[position] = {s for index in at for s in _awaited(layout, memory, index)}
    while moving := [station for station, awaited in stuck.items() if not awaited <= set(stuck)]:
        stuck = {station: stuck[station] for station in stuck if station not in moving}
    while ends := set(stuck) - set().union(*stuck.values()):
        stuck = {station: stuck[station] for station in stuck if station not in ends}
    if stuck:
        names = _named([layout.network.stations[position].name for position in stuck])
        raise NoSteadyStateError(
            f"The network is in a deadlock by time {_now(layout, memory):.4g}: the stations "
            f"{names} are full, and their finished jobs wait for room among them. Raise a "
            "capacity, set when_full: drop at one of them, or put a limit around them."
        )


def _stays(memory: Memory, station: st.Station) -> bool:
    return memory[station, "impatient"] == 0


def _awaited(layout: Layout, memory: Memory, index: int) -> list[int]:
    visits = layout.network.topology.visits
    edges = zip(visits[index].edges, layout.moves.edges[index], strict=True)
    return [visits[edge.target].station for edge, laid in edges if memory[laid, "blocked"]]


def check_stand_ins(layout: Layout, memory: Memory, now: float) -> None:
    """Raise StallError if a stand-in has stopped releasing its jobs by the model time `now`."""
    for station, model in zip(layout.stations, layout.network.stations, strict=True):
        if isinstance(model, StandInStation) and (held := memory[station.stand_in, "count"]):
            frozen = memory[layout.first_timer, "time"] >= st.NEVER
            silence = now - memory[station.stand_in, "silent_since"] * layout.tick
            if frozen or silence > _patience(model):
                raise StallError(_stall_message(model, held, memory[station.stand_in, "unseen"]))


def _patience(station: StandInStation) -> float:
    stand_in = station.stand_in
    if isinstance(stand_in, IohmmStandIn):
        return PATIENCE * stand_in.dt * (stand_in.longest_silence or 10**5)
    return float("inf")


def _stall_message(station: StandInStation, held: int, unseen: bool) -> str:
    cause = (
        "never saw that state without an arrival" if unseen else "never saw a job leave from there"
    )
    return (
        f"The stand-in at {station.name} stalled: it holds {held} jobs and has stopped releasing "
        f"them, because its training {cause}. Train it on a longer trace, with shorter slots, "
        "or in an environment that reaches this population."
    )


def passes(layout: Layout, memory: Memory) -> Counter[str]:
    """How many jobs have left each place since the gauges were last read."""
    counts: Counter[str] = Counter()
    for laid, visit in zip(layout.visits, layout.network.topology.visits, strict=True):
        counts[visit.place] += memory[laid, "done"]
    return counts


def endless_instant(layout: Layout, memory: Memory, before: Counter[str]) -> SolverError:
    """The error for a clock that has stood still since the `passes` were as `before`."""
    circle = _named(list(passes(layout, memory) - before))
    return NoSteadyStateError(
        f"Jobs go round through {circle} for ever in no time, at time {_now(layout, memory):.4g}. "
        "Give one of these stations a time above 0 that the clock can still resolve."
    )


def endless_queue(layout: Layout, memory: Memory) -> SolverError:
    """The error for a backlog that has become too large."""
    network, counts = layout.network, Counter[str]()
    for laid, visit in zip(layout.visits, network.topology.visits, strict=True):
        if visit.kind in (Place.STATION, Place.JOIN):
            counts[visit.place] += memory[laid, "count"]
        elif visit.kind == Place.FORK:
            counts[visit.place] += memory[laid.fork.outset, "blocked"]
    for (position, _), queue in layout.moves.queues.items():
        name = network.all_limits[position].name
        counts[f"the limit {name}" if network.limits else "the population limit"] += memory[
            queue, "count"
        ]
    ((where, count),) = counts.most_common(1)
    return NoSteadyStateError(
        f"The queue at {where} grows without bound: it reached {count:,} jobs by time "
        f"{_now(layout, memory):.4g}. The load cannot be carried, or only with bursts too large "
        "to simulate. Lower an arrival rate, or add capacity."
    )


def _now(layout: Layout, memory: Memory) -> float:
    return memory[layout.state, "now"] * layout.tick


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
