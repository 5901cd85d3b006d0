"""The second level: what the centres do to each other beyond sharing a population.

Each centre was solved as if an arrival found there what a random observer would, given the number
of jobs. Four terms estimate the work that it finds beyond that: bunching from upstream, its own
earlier visits, what two jobs do to each other, and the order of service.
"""

import math
from collections.abc import Sequence

import numpy as np

from qagg.aggregates.decomposition import bursts, pairs, spectra, times
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.groups import Part
from qagg.aggregates.decomposition.loads import Doubt, Stays
from qagg.aggregates.decomposition.response import equivalent_loads, response
from qagg.aggregates.decomposition.stops import Stops
from qagg.aggregates.decomposition.streams import Solution, Streaming, Streams
from qagg.models.topology import Place

# The weights of the four terms. They hold as derived for one stream of open jobs. For closed jobs
# the first two are too large, and the third overlaps with them, so those weights were fitted on
# the random networks numbered from 1000 on.
WEIGHTS = {
    "open": (1.0, 1.0, 0.0, 1.0),
    "open pairs": (1.0, 1.0, 0.0, 1.0),
    "closed": (0.93, 0.45, 0.0, 0.45),
    "closed pairs": (0.62, 0.0, 0.77, 0.71),
}
# Bunching that changes a wait by more than this share goes into the centre's own chain.
_STRONG, _STRONG_WITH_LOSSES = 0.5, 0.02


class Corrections:
    """Corrects the waits at `centres`."""

    def __init__(self, stops: Stops, centres: Sequence[Centre]) -> None:
        self.stops, self.centres, self.streaming = stops, centres, Streaming(stops, centres)
        self.sources = [
            (number, gaps)
            for number, stop in enumerate(stops.all)
            if stop.role == Role.PASS and stops.visits[stop.visit].kind == Place.SOURCE
            if (gaps := stops.network.classes[stops.origins[stop.visit]].interarrival) is not None
        ]
        scales = (bursts.time_scale(bursts.of_source(gaps)) for _, gaps in self.sources)
        self._slowest = max(scales, default=0.0)
        self._meetings: np.ndarray | None = None

    def apply(self, found: Solution, parts: Sequence[Part]) -> bool:
        """Change `found.stays`, and say whether some centre should be solved with new arrivals."""
        if not self.centres:
            return False
        streams, stream, (order, missed) = self.streaming.streams(found, parts)
        loads, place = equivalent_loads(streams), self.stops.place
        filters = spectra.filters(streams, loads, self._slowest)
        for stop, gaps in self.sources:
            added = bursts.spectrum_of_source(gaps, filters.frequencies)
            filters.added[stream[stop], stream[stop], place[stop]] += added
        bunching, found_work = spectra.bunching(streams, filters), streams.wait * (1 - loads)
        bunching.upstream[:] *= _sharing(streams, loads)
        fitted = np.zeros(found_work.shape)
        again = self._refit_arrivals(streams, filters, bunching, found_work, fitted)
        terms = np.array(
            [bunching.upstream, bunching.feedback, self._two_jobs(streams, loads), order]
        )
        terms *= self._weights(streams)
        coarse = missed * found_work
        sizes = (
            np.abs(terms).sum(axis=0),
            *(_unusual(streams)[:, None] * found_work),
            np.abs(coarse),
        )
        change = response(streams, loads, np.array([terms.sum(axis=0) + coarse, *sizes, fitted]))
        relative = self._relative(streams, change)[:, stream, place]
        _change_waits(found.stays, relative, streams.sheds[place], streams.jobs[stream] == math.inf)
        return again

    def _relative(self, streams: Streams, change: np.ndarray) -> np.ndarray:
        """`change` over the waits. Under priorities, more work falls on those who wait most."""
        relative = change / np.maximum(streams.wait, 1e-300)
        for k in (self.stops.place[c.stops[0]] for c in self.centres if c.priorities is not None):
            work = max(streams.loads[:, k] @ streams.wait[:, k], 1e-300)
            relative[..., k] = change[..., k] @ streams.loads[:, k, None] / work
        return relative

    def _weights(self, streams: Streams) -> np.ndarray:
        suffix = "" if self._meetings is None else " pairs"
        kinds = ("open" if jobs == math.inf else "closed" for jobs in streams.jobs.tolist())
        return np.array([WEIGHTS[kind + suffix] for kind in kinds]).T[..., None]

    def _two_jobs(self, streams: Streams, loads: np.ndarray) -> np.ndarray:
        forks = len(self.stops.chains) > self.stops.roots
        if self._meetings is None and len(streams.jobs) > 1 and not forks:
            self._meetings = pairs.meetings(streams, self.stops.place[0])
        if self._meetings is None:
            return np.zeros(streams.flow.shape)
        met = (self._meetings * (streams.throughput * streams.others)[..., None]).sum(axis=1)
        # It holds in light traffic, and fades as a closed population keeps waits below open ones.
        seen = (streams.shares * (streams.others @ streams.loads)).sum(axis=0)
        return met * (loads / np.maximum(seen, loads)) ** 3

    def _refit_arrivals(
        self,
        streams: Streams,
        filters: spectra.Filters,
        bunching: spectra.Bunching,
        found_work: np.ndarray,
        fitted: np.ndarray,
    ) -> bool:
        """Take out of `bunching` what is in the centres' own arrivals, and fit those anew.

        The part of it that rests on a fit goes into `fitted`.
        """
        is_open, again = streams.jobs == math.inf, False
        if not is_open.any():
            return False
        flow, frequencies = streams.flow[is_open], filters.frequencies
        rates = flow.sum(axis=0)
        impacts = (flow[..., None] * filters.impact[is_open].real).sum(axis=0) / rates[:, None]
        spectrum = bunching.arrivals / rates[:, None]
        unknown = (spectrum * impacts).sum(axis=1)
        usual = np.maximum(found_work[is_open].max(axis=0), 1e-3 * streams.pooled[:, 0])
        for centre in self.centres:
            k = self.stops.place[centre.stops[0]]
            if centre.source or centre.bursts:
                known = bursts.spectrum(centre.arrivals(rates[k]), frequencies) @ impacts[k]
                bunching.upstream[is_open, k] -= known / rates[k]
                unknown[k] -= known / rates[k]
                fitted[is_open, k] = abs(known / rates[k]) * (not centre.source)
            strong = abs(unknown[k]) > usual[k] * (_STRONG_WITH_LOSSES if centre.sheds else _STRONG)
            if strong and not centre.source and rates[k] > 1e-9 * streams.total[k]:
                fit = bursts.fit(spectrum[k], impacts[k], frequencies)
                if centre.bursts is None or abs(math.log(fit[0] / centre.bursts[0])) > 0.02:
                    centre.bursts, again = fit, True
        return again


def _sharing(streams: Streams, loads: np.ndarray) -> np.ndarray:
    """The effect of bunching at each shared processor, over that with exponential service.

    In heavy traffic the jobs there are in proportion to (ca² + cs²) / (1 + cs²). In light
    traffic the service matters less.
    """
    shared = ~streams.in_order & (streams.jobs == math.inf).any()
    return np.where(shared, 2 / (1 + times.scv_of(streams.pooled)), 1) ** (loads**2)


def _unusual(streams: Streams) -> np.ndarray:
    """How far each queue's service is from exponential, and how far from the same for all."""
    uneven = np.abs(np.log(np.maximum(times.scv_of(streams.pooled), 0.25)))
    unlike = np.abs(np.log(streams.moments[..., :2] / streams.pooled[:, :2])).sum(axis=2)
    return (
        np.array([uneven, np.minimum((streams.shares * unlike).sum(axis=0), 1)]) * streams.in_order
    )


def _change_waits(
    stays: Stays, relative: np.ndarray, sheds: np.ndarray, is_open: np.ndarray
) -> None:
    """Give each stop its stream's `relative` change of the wait, and the doubts about that."""
    change = np.minimum(relative[0], 1e3)
    doubts = relative[1:] * stays.wait
    stays.doubt[Doubt.BUNCHING : Doubt.VARIABILITY + 1] += doubts[:2] * ~is_open
    stays.doubt[Doubt.OPEN_BUNCHING : Doubt.OPEN_VARIABILITY + 1] += doubts[:2] * is_open
    stays.doubt[Doubt.CLASSES : Doubt.FITTED_ARRIVALS + 1] += doubts[2:]
    # A first-order change that would take most of a wait away is only trusted in part.
    factor = np.where(change > -0.5, 1 + change, 0.5 * np.exp(2 * np.minimum(change, 0) + 1))
    factor[sheds] = 1
    stays.wait *= factor
    stays.served_wait *= factor
    stays.spread *= factor**2
