"""The second level: what the centres do to each other beyond sharing a population."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import bursts, pairs, spectra, times
from qagg.aggregates.decomposition.centres import Centre, Doubt, Stays
from qagg.aggregates.decomposition.groups import Part
from qagg.aggregates.decomposition.stops import Role, Stops
from qagg.aggregates.decomposition.streams import Streams, equivalent_loads, response
from qagg.models.topology import Place

MAX_STREAMS = 4
# The weights of the upstream, feedback, two-job and order terms for closed jobs. The open theory
# overstates the first two, and the first and third overlap. Fitted on the random networks numbered
# from 1000 on.
_CLOSED, _CLOSED_WITH_PAIRS = (0.55, 0.3, 0.0, 0.75), (0.6, 0.0, 0.5, 0.75)
_OPEN = (1.0, 1.0, 0.0, 1.0)
# Bunching that changes a wait by more than this share goes into the centre's own chain.
_STRONG, _STRONG_WITH_LOSSES = 0.5, 0.02


class Solution(NamedTuple):
    """What the first level found for each stop, and each chain's `jobs` and `rates`."""

    jobs: np.ndarray
    rates: np.ndarray
    flow: np.ndarray
    moments: np.ndarray
    stays: Stays


class Corrections:
    """Corrects the waits at `centres`. `centre` numbers the place of every stop, delays too."""

    def __init__(self, stops: Stops, centres: Sequence[Centre], centre: np.ndarray) -> None:
        self.stops, self.centres, self.centre = stops, centres, centre
        self.places = np.array([centre[c.stops[0]] for c in centres], int)
        size = centre.max() + 1
        self.servers, self.in_order, self.sheds = (
            np.full(size, math.inf),
            *np.zeros((2, size), bool),
        )
        for k, queue in zip(self.places.tolist(), centres, strict=True):
            self.servers[k], self.in_order[k], self.sheds[k] = (
                queue.servers,
                queue.has_queue,
                queue.sheds,
            )
        self.sources = [
            (number, gaps)
            for number, stop in enumerate(stops.all)
            if stop.role == Role.PASS
            and (visit := stops.visits[stop.visit]).kind == Place.SOURCE
            and (gaps := stops.network.classes[visit.origin].interarrival) is not None
        ]
        self._meetings: np.ndarray | None = None

    def apply(self, found: Solution, parts: Sequence[Part]) -> bool:
        """Change `found.stays`, and say whether some centre should be solved with new arrivals."""
        if not self.centres:
            return False
        stream = self._streams_of_chains(found.jobs, parts)[self.stops.chain]
        streams = self._streams(found, stream)
        loads = equivalent_loads(streams)
        slowest = max((bursts.time_scale(bursts.of_source(t)) for _, t in self.sources), default=0)
        filters = spectra.filters(streams, loads, slowest)
        for stop, time in self.sources:
            added = bursts.spectrum_of_source(time, filters.frequencies)
            filters.added[stream[stop], stream[stop], self.centre[stop]] += added
        bunching = spectra.bunching(streams, filters)
        upstream, again = self._less_what_is_known(streams, filters, bunching, loads)
        mean = self._means(found, stream)
        terms = np.array(
            [upstream, bunching.feedback, self._two_jobs(streams, found), mean(found.stays.order)]
        )
        closed = _CLOSED if self._meetings is None else _CLOSED_WITH_PAIRS
        weights = np.where(
            np.isfinite(streams.jobs), np.array(closed)[:, None], np.array(_OPEN)[:, None]
        )
        missed = mean(found.stays.missed) * streams.wait * (1 - loads)
        sizes = np.abs(terms * weights[..., None]).sum(axis=0)
        uneven = (
            self.in_order
            * streams.wait
            * (1 - loads)
            * np.abs(np.log(np.maximum(self._scv(streams), 0.25)))
        )
        excess = np.array(
            [
                (terms * weights[..., None]).sum(axis=0) + missed,
                sizes,
                uneven,
                np.abs(missed),
                *terms,
            ]
        )
        change = response(streams, loads, excess)
        self._spread(
            found.stays,
            change[:4, stream, self.centre] / np.maximum(streams.wait[stream, self.centre], 1e-300),
        )
        return again

    def _spread(self, stays: Stays, relative: np.ndarray) -> None:
        """Give each stop its stream's relative change of the wait, and the doubts about that."""
        relative = np.clip(relative, -1e3, 1e3)
        kinds = [Doubt.CORRELATION, Doubt.VARIABILITY, Doubt.COARSE]
        stays.doubt[:, kinds] += (relative[1:] * stays.wait).T
        # A first-order change that would take most of a wait away is only trusted in part.
        factor = np.where(
            relative[0] > -0.5, 1 + relative[0], 0.5 * np.exp(2 * np.minimum(relative[0], 0) + 1)
        )
        factor = np.where(self.sheds[self.centre], 1.0, factor)
        stays.wait[:] *= factor
        stays.served_wait[:] *= factor
        stays.spread[:] *= factor**2

    def _streams_of_chains(self, jobs: np.ndarray, parts: Sequence[Part]) -> np.ndarray:
        """Each chain of whole jobs is a stream, or each group of them, or all that are closed."""
        roots = self.stops.roots
        labels = np.arange(roots)
        if roots > MAX_STREAMS:
            labels = np.full(len(jobs), -1)
            for group in (group for part in parts for group in part.groups):
                labels[group] = group[0]
            labels = labels[:roots]
        if len(set(labels.tolist())) > MAX_STREAMS:
            labels = (jobs[:roots] > 0).astype(int)
        return np.unique(labels, return_inverse=True)[1][[c.root for c in self.stops.chains]]

    def _means(self, found: Solution, stream: np.ndarray) -> Callable[..., np.ndarray]:
        shape = stream.max() + 1, len(self.servers)
        cell = stream * shape[1] + self.centre
        flow = np.maximum(np.bincount(cell, found.flow, math.prod(shape)), 1e-300)
        return lambda amounts: (np.bincount(cell, found.flow * amounts, len(flow)) / flow).reshape(
            shape
        )

    def _streams(self, found: Solution, stream: np.ndarray) -> Streams:
        stops, stays, mean = self.stops, found.stays, self._means(found, stream)
        count, size = stream.max() + 1, len(self.servers)
        flow = np.bincount(stream * size + self.centre, found.flow, count * size).reshape(
            count, size
        )
        scaled = found.moments * (stays.service / found.moments[:, 0])[:, None] ** np.arange(1, 4)
        moments = np.stack([mean(column) for column in scaled.T], axis=-1)
        absent = (flow[..., None] * moments).sum(axis=0) / flow.sum(axis=0)[:, None]
        moments = np.where(flow[..., None] > 0, moments, absent)
        origin, target, share = self._links(stays)
        cell = (stream[origin] * size + self.centre[origin]) * size + self.centre[target]
        routing = np.bincount(cell, found.flow[origin] * share, count * size**2).reshape(
            count, size, size
        )
        flow = np.maximum(flow, 1e-12 * flow.sum(axis=0))
        roots = stream[[chain.start for chain in stops.chains[: stops.roots]]]
        jobs = np.bincount(roots, np.where(found.jobs > 0, found.jobs, math.inf)[: stops.roots])
        throughput = np.bincount(roots, found.rates[: stops.roots])
        return Streams(
            jobs,
            throughput,
            flow,
            mean(stays.wait),
            moments,
            routing / flow[..., None],
            self.servers,
            self.in_order,
            self.sheds,
        )

    def _links(self, stays: Stays) -> tuple[np.ndarray, ...]:
        """The links that go on, and one from each way into a fork to the start of each branch."""
        links = self.stops.links
        origin, target = links.origin[~links.ends], links.target[~links.ends]
        share = self.stops.surviving(stays.refused, stays.abandoned)[~links.ends]
        found = [(origin, target, share)]
        for chain in self.stops.chains[self.stops.roots :]:
            into = target == chain.fork
            found.append(
                (origin[into], np.full(into.sum(), chain.start), share[into] * chain.tasks)
            )
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _two_jobs(self, streams: Streams, found: Solution) -> np.ndarray:
        several = len(streams.jobs) > 1 and np.isfinite(streams.jobs).any()
        if self._meetings is None and several and len(self.stops.chains) == self.stops.roots:
            self._meetings = pairs.meetings(
                streams._replace(in_order=self.in_order & ~self.sheds), self.centre[0]
            )
        if self._meetings is None:
            return np.zeros(streams.flow.shape)
        return (self._meetings * (streams.throughput * streams.others)[..., None]).sum(axis=1)

    def _less_what_is_known(
        self,
        streams: Streams,
        filters: spectra.Filters,
        bunching: spectra.Bunching,
        loads: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """Take out the bunching that is in the centres' own arrivals, and fit those anew."""
        upstream, again, is_open = bunching.upstream.copy(), False, np.isinf(streams.jobs)
        for k, centre in zip(self.places.tolist(), self.centres, strict=True):
            flow = streams.flow[is_open, k]
            if flow.sum() < 1e-9 * streams.flow[:, k].sum():
                continue
            rate, impact = flow.sum(), flow @ filters.impact[is_open, k].real / flow.sum()
            known = 0.0
            if centre.source or centre.bursts:
                known = bursts.spectrum(centre.arrivals(rate), filters.frequencies) @ impact / rate
                upstream[is_open, k] -= known
            unknown = abs(bunching.arrivals[k] @ impact / rate - known)
            usual = max(
                flow @ streams.wait[is_open, k] / rate * (1 - loads[k]),
                1e-3 * streams.moments[:, k, 0].min(),
            )
            if not centre.source and unknown > usual * (
                _STRONG_WITH_LOSSES if centre.sheds else _STRONG
            ):
                fit = bursts.fit(bunching.arrivals[k] / rate, impact, filters.frequencies)
                again |= centre.bursts is None or abs(math.log(fit[0] / centre.bursts[0])) > 0.02
                centre.bursts = fit
        return upstream, again

    def _scv(self, streams: Streams) -> np.ndarray:
        return times.scv_of(np.stack([streams.mean(streams.moments[..., n]) for n in range(3)], -1))
