"""The chain of a network, with all that has no bound capped where its tail no longer matters.

That is the jobs of each open class, and the stragglers of all forks together. The *doubt* of a cap
is the probability of being at it, times the cap. For a geometric tail that is about the relative
error which the cap causes in the mean population.
"""

import math
from typing import NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.caps import Sizes, bounded_rooms, least_caps
from qagg.exact.network.chain.counting import Size, is_counted_whole
from qagg.exact.network.chain.enumeration import SIMULATE
from qagg.exact.network.chain.layout import Caps
from qagg.exact.network.chain.solved import SolvedChain, solve_chain
from qagg.exact.network.chain.stages import Count, Role
from qagg.exact.network.chain.states import PARENT
from qagg.exact.network.loads import has_stragglers
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.topology import NONE

MAX_STATES = 2_000_000
GOAL_DOUBT = 1e-8
MAX_DOUBT = 1e-4
# Past this size, further digits are not worth another and larger solution.
_COSTLY_STATES = 200_000
_GOOD_DOUBT = 1e-6
_PILOT_STATES = 10_000
_GROWTH = 30
# A chain is grown while the size that it seems to need is at most this many times the limit.
_HOPE = 1.5
# Where that size is a guess from small chains, it is not believed until one has this many states.
_TRIAL_STATES = 60_000
# A tail is steady if it falls at most this much faster late than early.
_STEADY = 1.3
# A queue this long that pins its class at the cap is taken to be overloaded.
_LONG_QUEUE = 50


class Truncated(NamedTuple):
    """A solved chain, the probability that something is at its cap, and the largest doubt."""

    chain: SolvedChain
    tail_mass: float
    doubt: float


def size_obstacle(network: Network, max_states: int) -> TooLargeError | None:
    """Why the chain is too large, as far as can be told without solving it."""
    size = Sizes(network).of(least_caps(network, MAX_DOUBT))
    return _too_large(network, size, max_states) if size.states > max_states else None


def solve_truncated(network: Network, max_states: int) -> Truncated:
    """Solve ever larger chains, each sized from the tails of the last, until the caps are idle."""
    closed = np.array([*(job_class.is_closed for job_class in network.classes), False])
    sizes, least, rooms = Sizes(network), least_caps(network, GOAL_DOUBT), bounded_rooms(network)
    if not least[~closed].any():
        return Truncated(solve_chain(network, Caps(tuple(least[:-1].tolist())), max_states), 0, 0)
    first = least + rooms if sizes.of(least + rooms).states <= _PILOT_STATES else least
    floor = np.where(closed, least, np.minimum(least, 2))
    caps, chain = sizes.solve(floor, first, min(_PILOT_STATES, max_states), max_states)
    history = []
    while True:
        history.append(laws := _laws(chain))
        doubt = max(_doubt(law) for law in laws.values())
        found = Truncated(chain, sum(law[-1] for law in laws.values()), doubt)
        wanted = _wanted(sizes, caps, laws, rooms * (found.tail_mass > 0))
        if (wanted == caps).all():
            return found
        _check_backlog(chain, laws)
        needed, before = sizes.of(_needed(network, caps, history)), caps
        budget = min(_GROWTH * chain.size + _PILOT_STATES, _most(network, needed, max_states))
        if chain.size <= 0.7 * budget and (sizes.within(caps, wanted, budget) > caps).any():
            caps, chain = sizes.solve(caps, wanted, budget, max_states)
        if (caps == before).all():
            if doubt <= MAX_DOUBT:
                return found
            raise _out_of_reach(network, needed, max_states)


def _most(network: Network, needed: Size, max_states: int) -> int:
    """The size up to which a chain is worth growing, if it seems to need `needed`."""
    if needed.states <= _HOPE * max_states:
        return max_states
    return 0 if is_counted_whole(network) else min(_TRIAL_STATES, max_states)


def _wanted(
    sizes: Sizes, caps: np.ndarray, laws: dict[int, np.ndarray], rooms: np.ndarray
) -> np.ndarray:
    """The next caps, which are `caps` if no more digits are worth their cost."""
    wanted = _extrapolated(caps, laws, GOAL_DOUBT)
    # A loss is rare where a cap comes before a station is full, and yet its digits matter.
    for larger in (np.maximum(wanted, rooms + (rooms > 0)), wanted):
        if sizes.of(larger).states <= _COSTLY_STATES:
            return larger
    return _extrapolated(caps, laws, _GOOD_DOUBT)


def _needed(network: Network, caps: np.ndarray, history: list[dict[int, np.ndarray]]) -> np.ndarray:
    """The caps that would just be good enough. A tail that falls steadily is trusted to go on."""
    needed = _extrapolated(caps, history[-1], MAX_DOUBT)
    if any(getattr(s, "patience", None) or getattr(s, "speeds", None) for s in network.stations):
        return needed
    for r, law in history[-1].items():
        tails = {len(laws[r]) - 1: math.log(laws[r][-1] + 1e-300) for laws in history}
        if len(tails) >= 3 and law[-1] * caps[r] > MAX_DOUBT:
            early, late = (-np.diff(list(tails.values())) / np.diff(list(tails)))[-2:]
            if 0 < late < _STEADY * early:
                more = math.log(law[-1] * caps[r] / MAX_DOUBT) / late
                needed[r] = max(needed[r], caps[r] + min(more, 1e12))
    return needed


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
        if jobs > max(
            min(pinned) / 2, _LONG_QUEUE + bounded_rooms(network).sum()
        ) and not _is_bounded(network, place):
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


def _out_of_reach(network: Network, needed: Size, max_states: int) -> TooLargeError:
    """A size that was extrapolated from smaller chains is not quoted, as it can be far out."""
    if is_counted_whole(network):
        return _too_large(network, needed, max_states)
    capped = "open classes" if any(c.is_open for c in network.classes) else "stragglers"
    rule = f"its chain grows too fast to hold its {capped} within {max_states:,} states"
    return TooLargeError("model", rule, SIMULATE)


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
