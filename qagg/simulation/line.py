"""Simulate a line one job at a time, by a max-plus recursion that needs no event list.

Job n enters node k when it leaves node k - 1, starts at S, finishes at F and leaves at D. With C
places at a node, of which finished jobs may hold B, one recursion covers every blocking rule:

    S[k, n] = max(F[k, n - 1], D[k - 1, n], D[k + 1, n - C[k + 1] - B[k]])
    D[k, n] = max(F[k, n], D[k + 1, n - C[k + 1]])

The first node is always full, so job n enters it at D[1, n - C[1]].
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qagg.errors import TooLargeError
from qagg.jit import kernel
from qagg.models.line import Line
from qagg.models.line_profile import POPULATION, ROWS, values_at, with_profile
from qagg.models.measures import Measures
from qagg.simulation.analysis import estimate
from qagg.simulation.sampling import sample, tabulate
from qagg.simulation.settings import Simulation
from qagg.simulation.streams import new_stream
from qagg.simulation.systems import EVENTS, TIME, Ratio, Replication, System
from qagg.threads import checkpoint

# The places of all replications together. Each takes up to 32 bytes.
MAX_PLACES = 100_000_000
_EVENTS_A_SLICE = 20_000_000
# Replications that leave a node's population this unsure, in jobs and as a share, have not mixed.
_WANDERING_JOBS, _WANDERING_SHARE = 10.0, 0.1

# After TIME and EVENTS come the line's own totals, and then a block for each node. A block has the
# rows of a profile, and then the time that passed at the node's server.
_JOBS, _STAY, _NODES = 2, 3, 4
_BLOCK = len(ROWS) + 1

# A node's latest times of leaving lie in a ring, which begins at `origin` and has `mask + 1` cells.
_NODE = np.dtype([("capacity", "i8"), ("holding", "i8"), ("origin", "i8"), ("mask", "i8")])


def simulate(model: Line, settings: Simulation, rng: np.random.Generator) -> Measures:
    """The measures of `model`. The precision governs those of the whole line."""
    if (places := sum(model.capacities) * settings.replications) > MAX_PLACES:
        rule = f"all replications together have {places:,} places, and the limit is {MAX_PLACES:,}"
        raise TooLargeError("model.capacities", rule, "Use smaller buffers or fewer replications.")
    nodes, laws = _nodes(model), tabulate(model.services)
    slowest = max(service.mean for service in model.services)
    # A run must also see the rare long services that a large scv stands for.
    longest = max(service.mean * service.scv for service in model.services)
    system = System(
        lambda stream: _Run(nodes, *laws, stream),
        list(_ratios(model)),
        event_rate=model.nodes / slowest,
        time_scale=max(slowest * sum(model.capacities), 10 * longest),
    )
    measures = _within_capacity(model, estimate(system, settings, rng).measures)
    if measures.converged and settings.precision is not None:
        measures = _doubting_slow_buffers(model, measures, settings.precision)
    return with_profile(model, measures)


def _nodes(line: Line) -> np.ndarray:
    """A row for each node, and one for the way out, which always has room."""
    nodes = np.zeros(line.nodes + 1, _NODE)
    nodes["capacity"][:-1], nodes["holding"][:-1] = line.capacities, line.holding
    memory = nodes["capacity"] + np.roll(nodes["holding"], 1)
    cells = 2 ** np.ceil(np.log2(np.maximum(memory, 1))).astype(int)
    nodes["origin"], nodes["mask"] = cells.cumsum() - cells, cells - 1
    return nodes


def _ratios(line: Line) -> Iterator[Ratio]:
    yield Ratio("throughput", _JOBS, governed=True, watched=True)
    yield Ratio("population", _STAY, governed=True, watched=True)
    yield Ratio("response_time", _STAY, _JOBS, governed=True)
    for offset, row in enumerate(ROWS):
        for node, name in enumerate(line.names):
            block = _NODES + _BLOCK * node
            if row == "population":
                yield Ratio(f"{row}.{name}", block + offset, watched=node > 0)
                yield Ratio(f"response_time.{name}", block + offset, _JOBS)
                yield Ratio(f"throughput.{name}", _JOBS)
            else:
                yield Ratio(f"{row}.{name}", block + offset, block + len(ROWS))


def _within_capacity(line: Line, measures: Measures) -> Measures:
    """Whole stays are counted, so those at the ends of a run can overfill a node by a little."""
    profile = np.array([[measures[f"{row}.{name}"] for name in line.names] for row in ROWS])
    profile[POPULATION] = np.minimum(profile[POPULATION], line.capacities)
    return replace(measures, values=values_at(line, measures["throughput"], profile))


def _doubting_slow_buffers(line: Line, measures: Measures, precision: float) -> Measures:
    """The full places elsewhere can make the whole line look settled while one buffer wanders."""
    for name in line.names:
        value, width = measures[f"population.{name}"], measures.intervals[f"population.{name}"]
        if width > max(_WANDERING_JOBS, max(precision, _WANDERING_SHARE) * value):
            warning = (
                f"population.{name} is {value:.3g} ±{width:.2g}: the run was too short for this "
                "buffer to fill and empty, so the populations may be further off than their "
                "intervals say. Raise simulation.warmup and simulation.horizon."
            )
            return replace(measures, converged=False, stop="no steady state", warnings=[warning])
    return measures


class _Run(Replication):
    """Begins with all nodes but the first empty. Its clock is when the latest job left the line."""

    def __init__(
        self, nodes: np.ndarray, laws: np.ndarray, table: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._model = nodes, laws, table, new_stream(rng)
        self._first_capacity = nodes["capacity"][0]
        self._finished, self._left = np.zeros(len(laws)), np.zeros(nodes["origin"][-1] + 1)
        self._jobs, self._clock = 0, 0.0

    def advance(self, ends: np.ndarray) -> np.ndarray:
        return np.array([self._row(end) for end in ends])

    def _row(self, end: float) -> np.ndarray:
        nodes, jobs, clock = len(self._finished), self._jobs, self._clock
        row = np.zeros(_NODES + _BLOCK * nodes)
        blocks = row[_NODES:].reshape(nodes, _BLOCK)
        while self._clock < end or self._jobs == jobs:
            checkpoint()
            stop = self._jobs + _EVENTS_A_SLICE // nodes
            self._jobs, self._clock = _pass_jobs(
                *self._model, self._finished, self._left, blocks, self._jobs, stop, end
            )
        row[TIME], row[_JOBS] = self._clock - clock, self._jobs - jobs
        row[EVENTS] = row[_JOBS] * nodes
        blocks[0, 0] = self._first_capacity * row[TIME]
        blocks[:, -1] = blocks[:, 1:-1].sum(axis=1)
        row[_STAY] = blocks[:, 0].sum()
        return row


@kernel(_nrt=False)
def _pass_jobs(
    nodes: np.ndarray,
    laws: np.ndarray,
    table: np.ndarray,
    stream: np.ndarray,
    finished: np.ndarray,
    left: np.ndarray,
    blocks: np.ndarray,
    job: int,
    stop: int,
    end: float,
) -> tuple[int, float]:
    """Pass jobs until one leaves the line at `end` or later. Returns the next job and the clock."""
    while True:
        first = nodes[0]
        entry = left[np.uint64((job - first.capacity) & first.mask)]
        for k in range(len(laws)):
            node, ahead = nodes[k], nodes[k + 1]
            room = left[np.uint64(ahead.origin + ((job - ahead.capacity) & ahead.mask))]
            lag = ahead.capacity + node.holding
            allowed = left[np.uint64(ahead.origin + ((job - lag) & ahead.mask))]
            # A server that may hold jobs is blocked first, and one that may not is starved first.
            free = finished[k]
            unblocked, fed = max(free, allowed), max(free, entry)
            start = max(unblocked, fed)
            service = sample(laws[k], table, stream)
            finished[k] = finish = start + service
            leaving = max(finish, room)
            # Summed by parts, since a very short service is lost in the rounding of the clock.
            blocks[k, 0] += (start - entry) + service + (leaving - finish)
            blocks[k, 1] += service
            blocks[k, 2] += unblocked - free if node.holding else start - fed
            blocks[k, 3] += start - unblocked if node.holding else fed - free
            left[np.uint64(node.origin + (job & node.mask))] = entry = leaving
        job += 1
        if entry >= end or job == stop:
            return job, entry
