"""A trace's events as a string of symbols, each standing for one matrix of `kernels`."""

from typing import NamedTuple

import numpy as np

from qagg.learning.phase import kernels
from qagg.learning.phase.events import Events
from qagg.learning.phase.kernels import DEPARTURE, KINDS, PER_OCTAVE
from qagg.learning.phase.speeds import Speed

# Ticks in a median gap. Rounded gaps serve the search; exact ones are good to five digits.
ROUNDED, EXACT = 2**7, 2**16
# In typical gaps. Longer ones would only drown the rest of the likelihood in rounding errors.
_LONGEST_GAP = 1e12
_GAPS_FOR_MEDIAN = 5000


class Encoding(NamedTuple):
    """Events as symbols, which is the same for all structures of one speed and number of levels.

    Attributes:
        bounds: Where each segment starts in `symbols`, and where the last ends.
        nodes: The number of nodes that each block needs.
        uses: How often each symbol occurs.
        log_speeds: What the speed adds to each segment's log-likelihood.
    """

    tick: float
    symbols: np.ndarray
    bounds: np.ndarray
    nodes: np.ndarray
    uses: np.ndarray
    log_speeds: np.ndarray


def encoding(events: Events, speed: Speed, levels: int, resolution: int) -> Encoding:
    """`events` with `resolution` ticks in a median gap. They keep it for the next to ask."""
    key = speed, levels, resolution
    if key not in events.encodings:
        events.encodings[key] = _encoding(events, *key)
    return events.encodings[key]


def _encoding(events: Events, speed: Speed, levels: int, resolution: int) -> Encoding:
    speeds = speed(np.arange(events.populations.max() + 1))
    gaps = events.gaps * speeds[events.populations]
    tick = _typical(gaps, events.populations) / resolution
    ticks = np.minimum(gaps / tick, _LONGEST_GAP * resolution)
    symbols, ends = _symbols(ticks, events.kinds, resolution > ROUNDED)
    blocks = np.minimum(events.populations, levels)
    blocks = blocks if len(symbols) == len(blocks) else np.repeat(blocks, np.diff(ends))
    width = KINDS * (symbols.max() // KINDS + 1)
    uses = np.bincount(blocks * width + symbols, minlength=(levels + 1) * width).reshape(-1, width)
    by_node = uses.reshape(levels + 1, -1, KINDS).sum(axis=2)
    if rounded := (by_node * _ticks_of_nodes(width // KINDS)).sum():
        tick *= ticks.sum() / rounded  # Rounding then adds no time on the whole.
    nodes = ((by_node > 0) * np.arange(width // KINDS)).max(axis=1) + 1
    symbols += (KINDS * (np.cumsum(nodes) - nodes)).astype(np.int32)[blocks]
    log_speeds = np.log(speeds)[events.populations] * (events.kinds == DEPARTURE)
    kept = uses[np.arange(width) < KINDS * nodes[:, None]]
    by_segment = np.add.reduceat(log_speeds, events.bounds[:-1])
    return Encoding(tick, symbols, ends[events.bounds], nodes, kept, by_segment)


def _typical(gaps: np.ndarray, populations: np.ndarray) -> float:
    """About the median of the gaps in which a job was present."""
    positive = gaps[(gaps > 0) & (populations > 0)]
    if not len(positive):
        return float(gaps.max()) or 1.0
    # An odd stride meets both arrivals and departures where the two alternate.
    return float(np.median(positive[:: len(positive) // _GAPS_FOR_MEDIAN | 1]))


def _ticks_of_nodes(count: int) -> np.ndarray:
    nodes = np.arange(count)
    octaves = np.maximum(nodes // PER_OCTAVE - 1, 0)
    return np.ldexp(nodes - PER_OCTAVE * octaves, octaves)


def _symbols(ticks: np.ndarray, kinds: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The symbols of all events, and where each event's symbols start and end."""
    symbols, ends = np.empty(len(ticks), dtype=np.int32), np.zeros(len(ticks) + 1, dtype=np.int64)
    length = kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    if length > len(symbols):
        symbols = np.empty(length, dtype=np.int32)
        kernels.encode(ticks, kinds, exact, symbols, ends[1:])
    return symbols, ends
