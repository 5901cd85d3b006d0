"""The chain of a network, with each open class capped where its tail no longer matters.

The *doubt* of a cap is the probability of being at it, times the cap. For a geometric tail that is
about the relative error which the cap causes in the mean population.
"""

import math
from typing import NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.chain import SIMULATE, SolvedChain, solve_chain
from qagg.exact.network.counting import Size, chain_size
from qagg.exact.network.layout import Bounds
from qagg.exact.network.product_form import open_loads, top_speed
from qagg.models.network import Network
from qagg.models.stations import Station

MAX_STATES = 2_000_000
GOAL_DOUBT = 1e-8
MAX_DOUBT = 1e-4
# Past this size, further digits are not worth another and larger solution.
_COSTLY_STATES = 200_000
_GOOD_DOUBT = 1e-6
_PILOT_STATES = 10_000
_GROWTH = 30


class Truncated(NamedTuple):
    """A solved chain, the probability that some class is at its cap, and the largest doubt."""

    chain: SolvedChain
    tail_mass: float
    doubt: float


def size_obstacle(network: Network, max_states: int) -> TooLargeError | None:
    """Why the chain is too large, as far as can be told without solving it."""
    size = _size(network, _least_caps(network, MAX_DOUBT))
    return _too_large(network, size, max_states) if size.states > max_states else None


def solve_truncated(network: Network, max_states: int) -> Truncated:
    """Solve ever larger chains, each sized from the tails of the last, until the caps are idle."""
    floor = np.array([job_class.jobs or 2 for job_class in network.classes])
    caps = _within(network, floor, _least_caps(network, GOAL_DOUBT), _PILOT_STATES)
    while True:
        states = _size(network, caps).states
        chain = solve_chain(network, Bounds(tuple(caps.tolist())), states)
        laws = {r: chain.open_law(r) for r, c in enumerate(network.classes) if c.is_open}
        doubt = max((law[-1] * (len(law) - 1) for law in laws.values()), default=0.0)
        found = Truncated(chain, sum(law[-1] for law in laws.values()), doubt)
        if doubt <= GOAL_DOUBT:
            return found
        wanted = _extrapolated(caps, laws, GOAL_DOUBT)
        if _size(network, wanted).states > _COSTLY_STATES:
            if doubt <= _GOOD_DOUBT:
                return found
            wanted = _extrapolated(caps, laws, _GOOD_DOUBT)
        larger = _within(network, caps, wanted, min(_GROWTH * states + _PILOT_STATES, max_states))
        exhausted = (larger == caps).all() or states > 0.7 * max_states
        if doubt <= MAX_DOUBT and exhausted:
            return found
        needed = _size(network, _extrapolated(caps, laws, MAX_DOUBT))
        if exhausted or needed.states > 2 * max_states:
            raise _too_large(network, needed, max_states)
        caps = larger


def _size(network: Network, caps: np.ndarray) -> Size:
    return chain_size(network, Bounds(tuple(caps.tolist())))


def _too_large(network: Network, size: Size, max_states: int) -> TooLargeError:
    opened = any(job_class.is_open for job_class in network.classes)
    least = f"{size} or more" if size.counted else size
    has = f"needs {least} to hold its open classes" if opened else f"has {size}"
    remedy = SIMULATE
    if network.limit and network.limit.admission == "fcfs" and len(network.classes) > 1:
        remedy += " Random admission also makes the chain much smaller."
    return TooLargeError("model", f"its chain {has}, and the limit is {max_states:,}", remedy)


def _least_caps(network: Network, doubt: float) -> np.ndarray:
    """Closed populations, and the caps that open classes would need if they met no other class."""
    caps = []
    speeds = [
        top_speed(network, s) if isinstance(s, Station) else math.inf for s in network.stations
    ]
    for job_class, loads in zip(network.classes, open_loads(network), strict=True):
        busiest = min(max((loads / speeds).max(), 1e-9), 1 - 1e-9)
        # Regular service shortens a tail, though hardly ever to less than half.
        queueing = 0.5 * math.log(doubt) / math.log(busiest)
        working = loads.sum() + 3 * math.sqrt(loads.sum())
        caps.append(job_class.jobs or math.ceil(min(max(queueing, working, 3), 1e12)))
    return np.array(caps)


def _extrapolated(caps: np.ndarray, laws: dict[int, np.ndarray], doubt: float) -> np.ndarray:
    """The caps that would meet `doubt` if each tail went on as it ends, up to four times these."""
    wanted = caps.copy()
    for r, law in laws.items():
        cap = len(law) - 1
        if law[-1] * cap <= doubt:
            continue
        # The last level gathers what the cap turns away, so the decay is read before it.
        decay = law[-2] / max(law[-3], 1e-300)
        more = np.arange(1, 3 * cap + 9)
        enough = law[-1] * min(decay, 1.0) ** more * (cap + more) <= doubt / 2
        wanted[r] += more[enough][0] if enough.any() else cap if decay >= 1 else more[-1]
    return wanted


def _within(network: Network, least: np.ndarray, wanted: np.ndarray, states: int) -> np.ndarray:
    """The caps furthest on the way from `least` to `wanted` whose chain has at most `states`."""
    if (wanted == least).all() or _size(network, wanted).states <= states:
        return wanted
    steps = int((wanted - least).max())

    def caps(step: int) -> np.ndarray:
        return least + np.ceil((wanted - least) * (step / steps)).astype(int)

    low, high = 0, steps
    while high - low > 1:
        middle = (low + high) // 2
        fits = _size(network, caps(middle)).states <= states
        low, high = (middle, high) if fits else (low, middle)
    return caps(low)
