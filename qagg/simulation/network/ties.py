"""The simulator's own unit of time, in which events that should coincide do so exactly.

In doubles 0.1 + 0.2 is not 0.3, so rounding would decide which of two events comes first, and the
unit in which a model is written would change its answer. The *tick* is a time of which the model's
constant times are whole multiples. Sums of whole numbers are exact.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from qagg.models.distributions import Samples
from qagg.models.network import Network
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.simulation.sampling import ROUNDING, is_constant

# The shortest constant time has at most this many ticks, so that a long run stays below 2**53.
_MOST_TICKS = 10**6
_MOST_COMPARED = 50


def repeated_times(network: Network) -> np.ndarray:
    """The times above 0 that can be drawn again and again, in rising order."""
    visits = network.topology.visits
    laws = {id(time): time for v in visits for time in (v.time, v.patience) if time}.values()
    measured = [time.samples for time in laws if isinstance(time, Samples)]
    times = np.unique(np.concatenate([[t.mean for t in laws if is_constant(t)], *measured]))
    return times[times > 0]


def tick_of(network: Network) -> float:
    """The longest time that divides the most of the network's repeated times."""
    stand_ins = (getattr(station, "stand_in", None) for station in network.stations)
    slots = [stand_in.dt for stand_in in stand_ins if isinstance(stand_in, IohmmStandIn)]
    times = repeated_times(network)
    if not len(times):
        return slots[0] if slots else 1.0
    spread = np.linspace(0, len(times) - 1, min(len(times), _MOST_COMPARED)).astype(int)
    compared = sorted({*times[spread].tolist(), *slots})
    return max(_common_divisors(compared), key=lambda found: found[1])[0]


def _common_divisors(times: list[float]) -> Iterator[tuple[float, int]]:
    """Part `times` into sets that have a common divisor: each divisor, and the size of its set."""
    while times:
        shortest, ticks, apart = times[0], 1, []
        for parts, time in sorted((_denominator(time / shortest), time) for time in times):
            if math.lcm(ticks, parts) <= _MOST_TICKS:
                ticks = math.lcm(ticks, parts)
            else:
                apart.append(time)
        yield shortest / ticks, len(times) - len(apart)
        times = sorted(apart)


def _denominator(ratio: float) -> int:
    nearest = Fraction(ratio).limit_denominator(_MOST_TICKS)
    return nearest.denominator if abs(nearest - ratio) <= ROUNDING * ratio / 10 else _MOST_TICKS + 1
