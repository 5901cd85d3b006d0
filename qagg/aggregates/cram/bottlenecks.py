"""The throughput lost between two bottlenecks that are too far apart for a group to hold both.

They starve and block each other whenever the places between them run empty or full. All low levels
miss this alike, so their agreement hides it. To estimate the loss, the line is cut half-way between
them, and its two parts are taken as the source and the server of one finite queue.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qagg.models.line import Line
from qagg.models.line_profile import UTILIZATION, congestion, line_throughput

# A bottleneck's neighbours share in it, so another is sought from this many nodes away.
_CLEARANCE = 3


class BottleneckPair(NamedTuple):
    """Two nodes, from 0, and the throughput that a profile may have too much on their account."""

    first: int
    second: int
    loss_pct: float


def bottleneck_pairs(
    line: Line, profile: np.ndarray, solve: Callable[[Line], np.ndarray]
) -> Iterator[BottleneckPair]:
    """The line's tightest spot, paired with the next tightest on each side of it.

    `solve` gives the profile of a part of the line in the way that `profile` was found.
    """
    tightest = int(congestion(profile).argmax())
    for start, stop in ((0, tightest - _CLEARANCE + 1), (tightest + _CLEARANCE, line.nodes)):
        if start < stop:
            other = start + int(congestion(solve(_part(line, start, stop))).argmax())
            first, second = sorted((tightest, other))
            share = _joined(line, first, second, solve) / line_throughput(line, profile)
            yield BottleneckPair(first, second, 100 * (1 - share))


def _joined(line: Line, first: int, second: int, solve: Callable[[Line], np.ndarray]) -> float:
    """The throughput of the two parts, with the places between `first` and `second` as a queue."""
    cut = (first + second + 1) // 2
    parts = [(part, solve(part)) for part in (_part(line, 0, cut), _part(line, cut, line.nodes))]
    slower, faster = sorted(line_throughput(*part) for part in parts)
    # A steadier flow makes a buffer act like a longer one.
    places = sum(line.capacities[first + 1 : second + 1]) + line.holding[first]
    length = places / float(np.mean([_variability(*part) for part in parts]))
    load = min(slower / faster, 1 - 1e-9)
    return slower * (1 - load**length) / (1 - load ** (length + 1))


def _variability(line: Line, profile: np.ndarray) -> float:
    """Roughly the scv of the line's output. The more servers share the pace, the steadier it is."""
    weights = profile[UTILIZATION] ** 2
    return float(weights.max() * np.average(line.scv, weights=weights))


def _part(line: Line, start: int, stop: int) -> Line:
    return Line(line.blocking, line.capacities[start:stop], service=line.services[start:stop])
