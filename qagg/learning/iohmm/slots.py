"""The data to learn from: a trace cut into slots, kept as runs of equal slots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from qagg.errors import TooLargeError
from qagg.jit import kernel
from qagg.traces.trace import Trace

MAX_PAIRS = 100_000


@dataclass(frozen=True, eq=False)
class Slots:
    """One or more sequences of pairs. Inputs and outputs are vectors of counts.

    Attributes:
        inputs: The distinct inputs, in rising order.
        owners: The input of each pair, as an index.
        outputs: The output of each pair, in rising order within an input.
        pairs: The pair of each run.
        lengths: The slots in each run.
        bounds: The first run of each sequence, and then the number of runs.
    """

    inputs: np.ndarray
    owners: np.ndarray
    outputs: np.ndarray
    pairs: np.ndarray
    lengths: np.ndarray
    bounds: tuple[int, ...]

    @cached_property
    def counts(self) -> np.ndarray:
        """The slots that show each pair."""
        return np.bincount(self.pairs, self.lengths, len(self.owners))

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The empirical P(y|x) of each pair."""
        return self.counts / np.maximum(self.by_input(self.counts), 1)[self.owners]

    @property
    def leaves(self) -> np.ndarray:
        """Whether any job leaves, for each pair."""
        return self.outputs.sum(axis=1) > 0

    def by_input(self, amounts: np.ndarray) -> np.ndarray:
        """Sums over each input's pairs (axis 0)."""
        return np.add.reduceat(amounts, np.searchsorted(self.owners, np.arange(len(self.inputs))))

    def sequences(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The pairs and the lengths of each sequence's runs."""
        return ((self.pairs[a:b], self.lengths[a:b]) for a, b in pairwise(self.bounds))

    def head(self, runs: int) -> "Slots":
        """The first runs only, with the whole alphabet."""
        bounds = (*(bound for bound in self.bounds[:-1] if bound < runs), runs)
        return replace(self, pairs=self.pairs[:runs], lengths=self.lengths[:runs], bounds=bounds)


def from_symbols(inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> Slots:
    """Slots from sequences of whole numbers: an array of inputs and one of outputs for each."""
    x, y = np.concatenate(inputs), np.concatenate(outputs)
    codes = x.astype(np.int64) * (int(y.max()) + 1) + y
    edges = np.cumsum([0, *map(len, inputs)])
    opens = np.diff(codes, prepend=-1) != 0
    opens[edges[:-1]] = True
    firsts = np.flatnonzero(opens)
    known = np.unique(codes)
    rows = np.column_stack(np.divmod(known, int(y.max()) + 1))
    pairs, lengths = np.searchsorted(known, codes[firsts]), np.diff(firsts, append=len(codes))
    return _sorted(rows, 1, pairs, lengths, np.searchsorted(firsts, edges).tolist())


def from_trace(
    trace: Trace, dt: float, length: int, aware: bool, causal: bool = False, trim: bool = False
) -> Slots:
    """The first `length` slots of `trace`. With `aware`, an input includes the jobs held.

    With `causal`, an arrival that follows a departure within a slot counts in the next one. The
    departure may have caused it, and a stand-in never sees that effect before it has answered.

    With `trim` they end at the last run of the commonest pair. A trace that ended in a state seen
    nowhere else would show no way out of it, and the stand-in would stall there.
    """
    width, most = len(trace.initial), min(2 * len(trace) + 1, length)
    rows = np.zeros((min(most, MAX_PAIRS) + 1, 3 * width), np.int64)
    places = np.zeros(2 << len(rows).bit_length(), np.int32)
    pairs, lengths = np.empty(most, np.int32), np.empty(most, np.int64)
    classes = np.zeros(len(trace), np.int16) if trace.classes is None else trace.classes
    events = (trace.times, trace.steps, classes, np.array(trace.initial))
    runs = _cut(*events, (trace.start, dt, length), aware, causal, rows, places, pairs, lengths)
    if runs < 0:
        rule = f"the trace shows over {MAX_PAIRS:,} distinct pairs of an input and an output"
        remedy = "Use a shorter slot or trace, or a submodel that holds fewer classes or jobs."
        raise TooLargeError("iohmm.dt", f"the alphabet is too large: {rule}", remedy, dt)
    if trim:
        runs -= int(np.argmax(pairs[runs - 1 :: -1] == np.bincount(pairs[:runs]).argmax()))
    # Pairs are numbered in order of appearance, so those in use are the first.
    rows = rows[: pairs[:runs].max() + 1]
    rows = rows if aware else np.delete(rows, np.s_[width : 2 * width], axis=1)
    return _sorted(rows, width, pairs[:runs], lengths[:runs], (0, runs))


def _sorted(
    rows: np.ndarray, width: int, pairs: np.ndarray, lengths: np.ndarray, bounds: Sequence[int]
) -> Slots:
    """Slots from distinct `rows`, whose last `width` columns are the output."""
    order = np.lexsort(rows.T[::-1])
    inputs, outputs = rows[order, :-width], rows[order, -width:]
    is_new = np.concatenate([[True], (inputs[1:] != inputs[:-1]).any(axis=1)])
    ranks = np.argsort(order).astype(np.int32)
    return Slots(inputs[is_new], is_new.cumsum() - 1, outputs, ranks[pairs], lengths, tuple(bounds))


@kernel(_nrt=False)
def _number(rows: np.ndarray, known: int, places: np.ndarray) -> int:
    """The number of the known row that equals `rows[known]`, or else `known`, by hashing."""
    code = np.uint64(0)
    for column in range(rows.shape[1]):
        code = (code + np.uint64(rows[known, column])) * np.uint64(0x9E3779B97F4A7C15)
    place = np.int64(code >> np.uint64(40)) & (len(places) - 1)
    while places[place]:
        other, differences = places[place] - 1, 0
        for column in range(rows.shape[1]):
            differences += rows[other, column] != rows[known, column]
        if differences == 0:
            return other
        place = (place + 1) & (len(places) - 1)
    places[place] = known + 1
    return known


@kernel(_nrt=False)
def _cut(
    times: np.ndarray,
    steps: np.ndarray,
    classes: np.ndarray,
    held: np.ndarray,
    grid: tuple[float, float, int],
    aware: bool,
    causal: bool,
    rows: np.ndarray,
    places: np.ndarray,
    pairs: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Fill `rows` (arrivals, held, departures) and the runs. Return their number, or -1 if full."""
    width, slot, event, known, runs = len(held), 0, 0, 0, 0
    start, dt, length = grid
    while slot < length:
        row, answered = rows[known], False
        row[:] = 0
        busy = min((times[event] - start) / dt, length) if event < len(times) else length
        quiet = int(busy) - slot
        while event < len(times) and (times[event] - start) / dt < slot + 1:
            if causal and answered and steps[event] > 0:
                break
            answered = steps[event] < 0
            row[classes[event] + 2 * width * answered] += 1
            event += 1
        for job_class in range(width):
            row[width + job_class] = aware * (held[job_class] + row[job_class])
            held[job_class] += row[job_class] - row[2 * width + job_class]
        pair = _number(rows, known, places)
        known += pair == known
        if known == len(rows):
            return -1
        if runs == 0 or pairs[runs - 1] != pair:
            pairs[runs], lengths[runs] = pair, 0
            runs += 1
        lengths[runs - 1] += max(quiet, 1)
        slot += max(quiet, 1)
    return runs
