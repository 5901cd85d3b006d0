"""The chain of a network, with all that has no bound capped where its tail no longer matters.

That is the jobs of each open class, and the stragglers of all forks together. The *doubt* of a cap
is the probability of being at it, times the cap. For a geometric tail that is about the relative
error which the cap causes in the mean population.
"""

import math
from typing import NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.chain.counting import Size, chain_size, is_counted_whole
from qagg.exact.network.chain.enumeration import SIMULATE
from qagg.exact.network.chain.layout import Caps
from qagg.exact.network.chain.solved import SolvedChain, solve_chain
from qagg.exact.network.chain.stages import Count, Role
from qagg.exact.network.chain.states import COUNT, PARENT
from qagg.exact.network.loads import capacities, has_stragglers, sure_flows, work_of
from qagg.models.network import Network
from qagg.models.stations import DROP, Station
from qagg.models.topology import NONE

MAX_STATES = 2_000_000
GOAL_DOUBT = 1e-8
MAX_DOUBT = 1e-4
# Past this size, further digits are not worth another and larger solution.
_COSTLY_STATES = 200_000
_GOOD_DOUBT = 1e-6
_PILOT_STATES = 10_000
_GROWTH = 30
# A chain is given up for a smaller one once it has this many times the states expected.
_SURPRISE = 5
# A queue this long that pins its class at the cap is taken to be overloaded.
_LONG_QUEUE = 50


class Truncated(NamedTuple):
    """A solved chain, the probability that something is at its cap, and the largest doubt."""

    chain: SolvedChain
    tail_mass: float
    doubt: float


def size_obstacle(network: Network, max_states: int) -> TooLargeError | None:
    """Why the chain is too large, as far as can be told without solving it."""
    size = _Sizes(network).of(_least_caps(network, MAX_DOUBT))
    return _too_large(network, size, max_states) if size.states > max_states else None


def solve_truncated(network: Network, max_states: int) -> Truncated:
    """Solve ever larger chains, each sized from the tails of the last, until the caps are idle."""
    sizes, least, rooms = _Sizes(network), _least_caps(network, GOAL_DOUBT), _rooms(network)
    floor = np.where([*(c.is_closed for c in network.classes), False], least, np.minimum(least, 2))
    first = least + rooms if sizes.of(least + rooms).states <= _PILOT_STATES else least
    caps, chain = sizes.solve(floor, first, _PILOT_STATES, max_states)
    while True:
        laws = _laws(chain)
        doubt = max((_doubt(law) for law in laws.values()), default=0.0)
        found = Truncated(chain, sum(law[-1] for law in laws.values()), doubt)
        wanted = _extrapolated(caps, laws, GOAL_DOUBT)
        # A loss is rare where a cap comes before the station is full, and yet its digits matter.
        if found.tail_mass and sizes.of(np.maximum(wanted, rooms + 1)).states <= _COSTLY_STATES:
            wanted = np.maximum(wanted, rooms + (rooms > 0))
        if (wanted == caps).all():
            return found
        if sizes.of(wanted).states > _COSTLY_STATES:
            if doubt <= _GOOD_DOUBT:
                return found
            wanted = _extrapolated(caps, laws, _GOOD_DOUBT)
        _check_backlog(chain, laws)
        budget = min(_GROWTH * chain.size + _PILOT_STATES, max_states)
        exhausted = (
            chain.size > 0.7 * max_states or (sizes.within(caps, wanted, budget) == caps).all()
        )
        needed = sizes.of(_extrapolated(caps, laws, MAX_DOUBT))
        if not exhausted and needed.states <= 2 * max_states:
            before, (caps, chain) = caps, sizes.solve(caps, wanted, budget, max_states)
            if (caps != before).any():
                continue
        if doubt <= MAX_DOUBT:
            return found
        raise _too_large(network, needed, max_states)


class _Sizes:
    """Counts of states by the caps, corrected by the chains that have been built."""

    def __init__(self, network: Network) -> None:
        self.network, self.built = network, {-1.0: -1.0}
        self.counted: dict[tuple[int, ...], Size] = {}

    def of(self, caps: np.ndarray) -> Size:
        size, (counts, truths) = self._count(caps), zip(*sorted(self.built.items()), strict=True)
        if len(counts) == 1 or not size.counted:
            return size
        slope = max((truths[-1] - truths[-2]) / max(counts[-1] - counts[-2], 0.1), 1.0)
        beyond = slope * max(size.log - counts[-1], 0.0)
        return Size(max(size.log, float(np.interp(size.log, counts, truths)) + beyond))

    def within(self, least: np.ndarray, wanted: np.ndarray, states: int) -> np.ndarray:
        """The furthest caps from `least` towards `wanted` whose chain has at most `states`."""
        if (wanted == least).all() or self.of(wanted).states <= states:
            return wanted
        steps = int((wanted - least).max())

        def caps(step: int) -> np.ndarray:
            return least + np.ceil((wanted - least) * (step / steps)).astype(int)

        low, high = 0, steps
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.of(caps(middle)).states <= states else (low, middle)
        return caps(low)

    def solve(
        self, least: np.ndarray, wanted: np.ndarray, states: int, most: int
    ) -> tuple[np.ndarray, SolvedChain]:
        """The chain of about `states` on the way from `least` to `wanted`, and its caps."""
        while True:
            caps = np.minimum(self.within(least, wanted, states), COUNT)
            smallest = (caps == least).all()
            allowed = most if smallest else min(_SURPRISE * states, most)
            bounds = Caps(tuple(caps[:-1].tolist()), *caps[-1:][caps[-1:] > 0].tolist())
            try:
                chain = solve_chain(self.network, bounds, allowed)
            except TooLargeError:
                if smallest:
                    raise
                self.built[self._count(caps).log] = math.log(2 * allowed)
                wanted = (least + caps) // 2
                continue
            self.built[self._count(caps).log] = math.log(chain.size)
            return caps, chain

    def _count(self, caps: np.ndarray) -> Size:
        *jobs, stragglers = key = tuple(caps.tolist())
        if key not in self.counted:
            size = chain_size(self.network, jobs)
            self.counted[key] = size._replace(log=size.log + math.log1p(stragglers))
        return self.counted[key]


def _laws(chain: SolvedChain) -> dict[int, np.ndarray]:
    """The law of each thing that is capped, by its position among the caps."""
    network, caps, laws = chain.tables.network, chain.tables.caps, {}
    for r, job_class in enumerate(network.classes):
        if job_class.arrival_rate is not None:
            jobs = chain.jobs(s.origin == r and s.fork == NONE for s in chain.tables.stages)
            laws[r] = chain.law_of(jobs, caps.jobs[r])
            if (
                job_class.interarrival is not None
            ):  # Bursts find it there more often than time does.
                met = chain.totals[1][Count.CUT_OFF, r] / job_class.arrival_rate
                laws[r][-1] = max(laws[r][-1], met)
    if has_stragglers(network):
        stragglers = chain.jobs((s.fork != NONE for s in chain.tables.stages), without=PARENT)
        laws[len(network.classes)] = chain.law_of(stragglers, caps.stragglers)
    return laws


def _doubt(law: np.ndarray) -> float:
    """Where probability piles up at the cap, it stands for a tail as long as the pile is high."""
    return law[-1] * max(len(law) - 1, min(law[-1] / max(law[-2], 1e-300), 1e6))


def _check_backlog(chain: SolvedChain, laws: dict[int, np.ndarray]) -> None:
    """Give up early on an overload that could not be known beforehand."""
    network = chain.tables.network
    pinned = [len(law) for law in laws.values() if law[: len(law) // 2].sum() < 1e-6]
    if not pinned or is_counted_whole(network):
        return
    waiting: dict[str, float] = {}
    for stage, jobs in zip(chain.tables.stages, chain.totals[0].population, strict=True):
        visit = network.topology.visits[stage.visit]
        station = network.stations[visit.station]
        if stage.role == Role.WAITING and not (visit.patience or visit.limits or station.capacity):  # type: ignore[union-attr]
            waiting[visit.place] = waiting.get(visit.place, 0.0) + jobs
    for place, jobs in waiting.items():
        if jobs > max(min(pinned) / 2, _LONG_QUEUE + _rooms(network).sum()) and not _is_bounded(
            network, place
        ):
            rule = f"the queue at {place} grows with the cap on its chain, so it seems overloaded"
            raise TooLargeError("model", rule, "Lower the load or make that station faster.")


def _is_bounded(network: Network, place: str) -> bool:
    station = network.station(place)
    return network.most_jobs([place]) < math.inf or (
        isinstance(station, Station) and bool(station.speeds or station.patience)
    )


def _too_large(network: Network, size: Size, max_states: int) -> TooLargeError:
    opened = any(job_class.is_open for job_class in network.classes)
    least = f"{size} or more" if size.counted else size
    has = f"has {size if is_counted_whole(network) else least}"
    has = f"needs {least} to hold its open classes" if opened else has
    remedy = SIMULATE
    if any(limit.admission == "fcfs" for limit in network.all_limits) and len(network.classes) > 1:
        remedy += " Random admission also makes the chain much smaller."
    return TooLargeError("model", f"its chain {has}, and the limit is {max_states:,}", remedy)


def _least_caps(network: Network, doubt: float) -> np.ndarray:
    """Closed populations, and the caps that open classes would need if they met no other class."""
    caps = [job_class.jobs or 0 for job_class in network.classes]
    if opened := [r for r, job_class in enumerate(network.classes) if job_class.is_open]:
        timed = np.array([visit.time is not None for visit in network.topology.visits])
        loads = network.by_class_and_station(sure_flows(network) * work_of(network) * timed)
        busiest = np.clip((loads / capacities(network)).max(axis=1), 1e-9, 1 - 1e-9)
    for r in opened:
        # Regular service shortens a tail, though hardly ever to less than half.
        regularity = 0.5 * min(network.classes[r].arrivals.scv, 1.0)  # type: ignore[union-attr]
        queueing = regularity * math.log(doubt) / math.log(busiest[r])
        work = loads[r].max() / _most_tasks(network) if network.forks else loads[r].sum()
        caps[r] = math.ceil(min(max(queueing, work + 3 * math.sqrt(work), 3), 1e12))
    return np.array([*caps, 4 * has_stragglers(network)])


def _most_tasks(network: Network) -> int:
    return math.prod(sum(fork.tasks) for fork in network.forks)


def _rooms(network: Network) -> np.ndarray:
    """For each cap of an open class, the jobs that fill all that it meets with a bounded room."""
    rooms, topology = np.zeros(len(network.classes) + 1, int), network.topology
    for r in (r for r, job_class in enumerate(network.classes) if job_class.is_open):
        visits = [topology.visits[index] for index in topology.chains[r]]
        stations = (network.stations[s] for s in {visit.station for visit in visits} - {NONE})
        limits = (network.all_limits[k] for k in {k for visit in visits for k in visit.limits})
        slots = (x.slots(network.classes[r].name) for x in limits if x.when_full == DROP)
        rooms[r] = sum(getattr(station, "capacity", None) or 0 for station in stations)
        rooms[r] += sum(n for n in slots if n < math.inf)
    return rooms


def _extrapolated(caps: np.ndarray, laws: dict[int, np.ndarray], doubt: float) -> np.ndarray:
    """The caps that would meet `doubt` if each tail went on as it ends, up to four times these."""
    wanted = caps.copy()
    for r, law in laws.items():
        cap = len(law) - 1
        if _doubt(law) <= doubt:
            continue
        # The last level gathers what the cap turns away, so the decay is read before it.
        decay = law[-2] / max(law[-3], 1e-300)
        more = np.arange(1, 3 * cap + 9)
        enough = _doubt(law) * min(decay, 1.0) ** more * (1 + more / cap) <= doubt / 2
        wanted[r] += more[enough][0] if enough.any() else cap if decay >= 1 else more[-1]
    return wanted
