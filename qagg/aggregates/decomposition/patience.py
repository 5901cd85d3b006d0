"""Jobs that give up, by Movaghar's analysis of the M/M/c queue with any patience.

With all servers busy, jobs leave service at the rate μ. An arrival that finds w others waiting
would be served after a time whose density is proportional to H(t)^w exp(-μt), where H is the
integral of the patience's survival function.
"""

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.loads import Doubt, Load, Stays
from qagg.aggregates.decomposition.nodes import Solved

_GRID = 600
# Longer lines are interpolated between lengths that grow by about this factor.
_EXACT_LENGTHS, _GROWTH = 40, 1.05


class Patience:
    """The patience at each stop of a station, as moments; NaN where jobs never give up."""

    def __init__(self, moments: np.ndarray) -> None:
        self.patient = np.isnan(moments[:, 0])
        self.moments = np.where(self.patient[:, None], np.nanmax(moments, axis=0), moments)

    def rates(self, load: Load, service_rate: float, longest: int) -> np.ndarray:
        """The rate at which one waiting job gives up, with the axes (jobs waiting, group)."""
        self._prepare(load, service_rate, longest)
        lengths, rates = np.arange(longest + 1), np.zeros((longest + 1, len(load.jobs)))
        served = self._offered @ self._stays.T
        gone, staying = self._offered @ (1 - self._stays.T), served @ load.flow
        for group in set(load.group.tolist()):
            own = load.flow * (load.group == group)
            waiting = (
                self._offered @ (own @ self._waited) / (self._offered @ (load.flow @ self._waited))
            )
            each = (
                service_rate
                * (gone @ own)
                / np.maximum(staying, 1e-12 * load.flow.sum())
                / waiting
                / (self._lengths + 1)
            )
            rates[:, group] = np.interp(lengths - 1, self._lengths, each)
        return rates

    def share_out(self, load: Load, solved: Solved, stays: Stays, lost: np.ndarray) -> None:
        """Divide each group's waits, and its share `lost` of the jobs, among its stops."""
        waiting = np.round(solved.waiting.sum(axis=1)).astype(int)
        seen = solved.law * solved.arriving.sum(axis=1)
        busy = (solved.jobs - solved.waiting).sum(axis=1)
        found = np.bincount(waiting, seen * (busy > busy.max() - 1e-6))
        nearest = np.searchsorted(self._lengths, np.arange(len(found))).clip(
            0, len(self._lengths) - 1
        )
        offered = np.bincount(nearest, found / seen.sum(), len(self._lengths)) @ self._offered
        gone, waited = (1 - self._stays) @ offered, self._waited @ offered + 1e-300
        rank = stays.wait / np.maximum(load.mean(stays.wait), 1e-300)[load.group]
        stays.wait[:] *= waited / load.mean(waited)[load.group]
        gives_up = gone * rank
        shares = gives_up / np.maximum(load.mean(gives_up), 1e-300)[load.group]
        stays.abandoned[:] = np.clip(lost * shares, 0, 1 - 1e-6)
        served = (self._stays * self._times) @ offered / np.maximum(1 - gone, 1e-12)
        stays.served_wait[:] = stays.wait * served / waited
        uneven = np.abs(np.log(np.maximum(times.scv_of(load.moments), 0.25)))
        stays.doubt[Doubt.SHARES] += stays.served_wait * np.minimum(uneven, 2) * 0.2

    def _prepare(self, load: Load, rate: float, longest: int) -> None:
        """Tabulate the wait that an arrival is offered, for each length of the line."""
        means, end = self.moments[:, 0], (longest + 10 * longest**0.5 + 30) / rate
        start = min(means.min(), 1 / rate) / 1000
        # A nearly constant patience ends abruptly, and a long line's waits crowd up against it.
        near = np.outer(np.unique(means)[:8], 1 + np.outer((-1, 1), np.geomspace(1e-4, 0.3, 40)))
        edges = np.unique(np.r_[0, np.geomspace(start, end, _GRID), near[near < end]])
        self._times, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        self._stays = np.where(
            self.patient[:, None], 1.0, times.survival(self.moments, self._times)
        )
        self._waited = np.cumsum(self._stays * widths, axis=1) - self._stays * widths / 2
        steps = int(np.log(max(longest, _EXACT_LENGTHS) / _EXACT_LENGTHS) / np.log(_GROWTH)) + 2
        far = np.geomspace(_EXACT_LENGTHS, max(longest, _EXACT_LENGTHS), steps).round()
        self._lengths = np.unique(np.r_[np.arange(_EXACT_LENGTHS), far])
        logs = np.outer(self._lengths, np.log(load.flow @ self._waited)) - rate * self._times
        density = np.exp(logs - logs.max(axis=1, keepdims=True)) * widths
        self._offered = density / density.sum(axis=1, keepdims=True)
