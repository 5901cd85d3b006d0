"""The caps that a chain needs at least, and the size of the chain within given caps.

Caps are an array: the jobs of each class, and last the stragglers, or 0 if there can be none.
"""

import math

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.chain.counting import Size, chain_size
from qagg.exact.network.chain.layout import Caps
from qagg.exact.network.chain.solved import SolvedChain, solve_chain
from qagg.exact.network.chain.states import COUNT
from qagg.exact.network.chain.tables import NONE, UNLIMITED
from qagg.exact.network.loads import capacities, has_stragglers, sure_flows, work_of
from qagg.models.network import Network
from qagg.models.stations import DROP

# A chain is given up for a smaller one once it has this many times the states expected.
_SURPRISE = 5


class Sizes:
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
            bounds = Caps(tuple(caps[:-1].tolist()), int(caps[-1]) or UNLIMITED)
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


def least_caps(network: Network, doubt: float) -> np.ndarray:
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


def bounded_rooms(network: Network) -> np.ndarray:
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
