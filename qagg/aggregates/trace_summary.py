"""What a trace says of itself: its longest silence, and how well it knows its own means."""

from typing import NamedTuple

import numpy as np

from qagg.jit import kernel
from qagg.simulation.statistics import pooled_ratio
from qagg.traces.trace import Trace

_BATCHES = 20


class Summary(NamedTuple):
    """Facts about a trace.

    Attributes:
        silence: The longest time for which jobs were held and none left.
        population: The mean number of jobs held.
        noise: The larger relative 95% half-width of throughput and population, by batch means.
    """

    silence: float
    population: float
    noise: float


def summary(trace: Trace) -> Summary:
    """Go through `trace` once."""
    totals = np.zeros((_BATCHES, 3))
    silence = _gather(trace.times, trace.steps, sum(trace.initial), trace.start, totals)
    means, widths = pooled_ratio(totals[:, 1:], totals[:, :1])
    noise = float(np.max(widths / means)) if (means > 0).all() else 1.0
    return Summary(silence, float(np.nan_to_num(means[1])), noise)


@kernel(_nrt=False)
def _gather(
    times: np.ndarray, steps: np.ndarray, held: int, start: float, totals: np.ndarray
) -> float:
    """Fill each batch's time, departures and area, and return the longest silence."""
    before, silent_since, silence = start, start, 0.0
    for batch in range(len(totals)):
        first, last = batch * len(times) // len(totals), (batch + 1) * len(times) // len(totals)
        for event in range(first, last):
            now, leaves = times[event], steps[event] < 0
            totals[batch, 0] += now - before
            totals[batch, 1] += leaves
            totals[batch, 2] += held * (now - before)
            silence = max(silence, (now - silent_since) * (held > 0))
            silent_since = now if leaves or held == 0 else silent_since
            before, held = now, held + steps[event]
    return silence
