"""The paper's indices of accuracy, by counting along the chain of groups.

`alpha` is the share of the exact chain's free variables that the groups keep. `beta` is the like
share among the weights that a group's rates are averaged with, at worst, and `gamma` the share of
a group's combinations of coordinates that are infeasible. Larger values promise smaller errors.
The last two describe the queues alone and take no account of phases.
"""

import itertools
import math

import numpy as np

from qagg.models.distributions import is_exponential
from qagg.models.line import Line
from qagg.models.line_states import Span


def indices(line: Line, spans: list[Span]) -> dict[str, float]:
    """The counts and indices of a cover, and the exact chain's size if a float can hold it."""
    states = Span.whole(line).count(line)
    sizes, shared = _sizes(line, spans)
    free = sum(sizes) - sum(shared) - 1
    found = {"variables": sum(sizes), "free_variables": free}
    if states < 10**300:
        found["states"] = states if states < 2**53 else float(states)  # type: ignore[assignment]
    if not all(map(is_exponential, line.services)):
        sizes, shared = _sizes(Line(line.blocking, line.capacities), spans)
    paths = _Paths.of(line)
    combinations = [math.prod(paths.ranges[span.first : span.last + 1]) for span in spans]
    return {
        **found,
        "alpha": free / (states - 1) if len(spans) > 1 else 1.0,
        "beta": _beta(paths, spans, sizes, shared),
        "gamma": 1 - sum(a / b for a, b in zip(sizes, combinations, strict=True)) / len(spans),
    }


def _sizes(line: Line, spans: list[Span]) -> tuple[list[int], list[int]]:
    shared = [a.overlap(b).count(line) for a, b in itertools.pairwise(spans)]
    return [span.count(line) for span in spans], shared


class _Paths:
    """Feasible values of consecutive coordinates. Each is constrained by its neighbours only.

    `sums[i]` bounds the sum of coordinates i and i + 1; None means that one of them must be 0.
    """

    def __init__(self, ranges: list[int], sums: list[int | None]) -> None:
        self.ranges, self.sums = ranges, sums

    @classmethod
    def of(cls, line: Line) -> "_Paths":
        pairs = zip((0, *line.capacities[1:]), line.holding, strict=True)
        sums = [bound for places in line.capacities for bound in (places, None)]
        return cls([most + 1 for pair in pairs for most in pair], sums[:-1])

    def reversed(self) -> "_Paths":
        return _Paths(self.ranges[::-1], self.sums[::-1])

    def partners(self, index: int) -> np.ndarray:
        """For each value of coordinate `index + 1`, the largest that `index` may then take."""
        values, most = np.arange(self.ranges[index + 1]), self.ranges[index] - 1
        bound = self.sums[index]
        return (values == 0) * most if bound is None else np.minimum(bound - values, most)

    def extend(self, counts: np.ndarray, index: int) -> np.ndarray:
        """From paths by their value at `index`, those by their value at `index + 1`."""
        return counts.cumsum()[self.partners(index)]


def _beta(paths: _Paths, spans: list[Span], sizes: list[int], shared: list[int]) -> float:
    """Fixing a group's state splits the line, so each side depends on one end coordinate only."""
    end = len(paths.ranges) - 1
    mirrored = [Span(end - span.last, end - span.first) for span in reversed(spans)]
    before = _outside(paths, spans, sizes, shared)
    after = _outside(paths.reversed(), mirrored, sizes[::-1], shared[::-1])[::-1]
    worst = []
    for span, (left_free, left_logs), (right_free, right_logs) in zip(
        spans, before, after, strict=True
    ):
        first, last = _end_values(paths, span)
        logs = left_logs[first] + right_logs[last]
        undecided = logs > math.log(1.5)
        free, inverse = (left_free[first] + right_free[last])[undecided], np.exp(-logs[undecided])
        if len(free):
            worst.append(float((free * inverse / (1 - inverse)).min()))
    return sum(worst) / len(worst) if worst else 1.0


def _outside(
    paths: _Paths, spans: list[Span], sizes: list[int], shared: list[int]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """By each group's first value: the free variables of earlier groups, and log(earlier paths)."""
    found = []
    counts, scale, reached = np.ones(paths.ranges[0]), 0.0, 0
    nearest, far_free = 0, 0
    for span in spans:
        for index in range(reached, span.first):
            counts = paths.extend(counts, index)
            counts, scale = counts / counts[0], scale + math.log(counts[0])
        reached = span.first
        # A 0 goes with any neighbour, so groups that end before the next coordinate keep all
        # their states. The terms of the nearer ones telescope.
        while spans[nearest].last < span.first - 1:
            far_free += sizes[nearest] - shared[nearest]
            nearest += 1
        near = np.ones(paths.ranges[spans[nearest].first])
        for index in range(spans[nearest].first, span.first):
            near = paths.extend(near, index)
        found.append((far_free + near - 1, scale + np.log(counts)))
    return found


def _end_values(paths: _Paths, span: Span) -> tuple[np.ndarray, np.ndarray]:
    """Every feasible pair of values of the span's first and last coordinates."""
    if span.last - span.first == 1:
        choices = paths.partners(span.first) + 1
    else:
        choices = np.full(paths.ranges[span.last], paths.ranges[span.first])
    last = np.repeat(np.arange(len(choices)), choices)
    return np.arange(len(last)) - (choices.cumsum() - choices)[last], last
