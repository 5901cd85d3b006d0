"""Response-time percentiles from histograms of fixed size.

A time's bin is the leading bits of its double, so each doubling has 128 bins, under 0.8% wide.
"""

from collections.abc import Iterator

import numpy as np

from qagg.jit import inlined
from qagg.simulation.network.state import Histogram
from qagg.simulation.statistics import controlled_mean

PERCENTS = (50, 90, 95, 99)
_SHIFT = 52 - 7
_DOUBLINGS_BELOW, _DOUBLINGS_ABOVE = 20, 24
BINS = 128 * (_DOUBLINGS_BELOW + _DOUBLINGS_ABOVE)
# A bin this many times as full as a neighbour holds one repeated value, such as a constant service.
_ATOM = 4


def lowest_bins(typical_times: np.ndarray) -> np.ndarray:
    """The first bin of a histogram for times around each of `typical_times`."""
    return np.ldexp(typical_times, -_DOUBLINGS_BELOW).view(np.int64) >> _SHIFT


@inlined
def count_time(histogram: Histogram, time: float) -> None:
    """Add a response time to a histogram. The first and last bins take all that lies beyond."""
    place = int(np.float64(time).view(np.int64) >> _SHIFT) - histogram.lowest
    cell = 2 * min(max(place, 0), BINS - 1)
    histogram.bins[cell] += 1
    histogram.bins[cell + 1] += time


def percentiles(
    histograms: np.ndarray, lowest: int, luck: np.ndarray
) -> Iterator[tuple[int, float, float]]:
    """Each percent with its time and half-width, from histograms (replication, bin, 2).

    The half-width is Woodruff's: the t interval of the share of times below the estimate, read
    back through the pooled distribution. It needs no percentile of a single replication.
    That share is corrected by each replication's `luck`, a control variate that may be all 0.
    """
    counts, sums = np.moveaxis(histograms.sum(axis=0), 1, 0)
    if not counts.any():
        return
    edges = ((lowest + np.arange(BINS + 1)) << _SHIFT).view(float)
    edges[0] = 0.0
    below = np.concatenate([[0.0], counts.cumsum()])
    sizes = histograms[:, :, 0].sum(axis=1)

    def locate(share: float) -> tuple[int, float, float]:
        rank = min(max(share * below[-1], 0.5), below[-1] - 0.5)
        cell = int(np.searchsorted(below, rank)) - 1
        part = (rank - below[cell]) / counts[cell]
        return cell, part, edges[cell] + part * (edges[cell + 1] - edges[cell])

    lower = 0.0
    for percent in PERCENTS:
        share = percent / 100
        cell, part, _ = locate(share)
        own = histograms[:, :cell, 0].sum(axis=1) + part * histograms[:, cell, 0]
        excess, spread = controlled_mean((own - share * sizes) / sizes.mean(), luck)
        lower = share = max(share - excess, lower)
        cell, _, time = locate(share)
        if cell == BINS - 1:
            return
        width = (locate(share + spread)[2] - locate(share - spread)[2]) / 2
        if cell == 0 or counts[cell] > _ATOM * min(counts[cell - 1], counts[cell + 1]):
            time, width = sums[cell] / counts[cell], max(width, edges[cell + 1] - edges[cell])
        yield percent, time, width
