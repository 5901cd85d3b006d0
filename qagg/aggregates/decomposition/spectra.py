"""How the bunching of jobs travels from queue to queue, to first order.

Each queue is solved as if its arrivals were Poisson. But a queue whose service is not exponential
lets jobs go in bunches, or evenly. That is measured by the *spectrum* of a flow: the Fourier
transform of the density of pairs of jobs a given time apart, less that of a Poisson flow.

The M/G/1 queue gives, in closed form, the spectrum that it adds, the filter through which it passes
a spectrum on, and the work that a later arrival finds because of an earlier one. Several servers
act as one fast one, for the share of arrivals that find them all busy. Symbols: θ = iω, φ is the
transform of a service time, and η solves η = θ + λ(1 - φ(η)).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.formulas import erlang_c
from qagg.aggregates.decomposition.streams import Streams

FREQUENCIES = 20
# A sharper time would put peaks in the spectrum that fall between the frequencies.
_MAX_SHAPE = 8
_MAX_DENSE = 50


class Filters(NamedTuple):
    """The queues at each of `frequencies`, which is the last axis of the other arrays.

    Attributes:
        gain: From a stream's arrivals at a centre to its departures.
        added: The spectrum that a centre adds, by earlier stream, later stream and centre.
        impact: The work that a stream's arrival leaves for later ones, times the weight of the
            frequency in an integral.
        left: Likewise, the work beyond the usual that a stream's departure leaves behind.
    """

    frequencies: np.ndarray
    gain: np.ndarray
    added: np.ndarray
    impact: np.ndarray
    left: np.ndarray


class Bunching(NamedTuple):
    """The work that each stream finds at each centre, beyond what a random observer does.

    Attributes:
        upstream: Because of other centres and the sources.
        feedback: Because jobs come back to this centre.
        arrivals: The spectrum behind `upstream` of the open streams together, by centre.
    """

    upstream: np.ndarray
    feedback: np.ndarray
    arrivals: np.ndarray


def filters(streams: Streams, loads: np.ndarray, slowest: float) -> Filters:
    """Each centre as an open queue at `loads`. Sources change on time scales up to `slowest`."""
    queues = np.isfinite(streams.servers)
    servers, rho = np.where(queues, streams.servers, 1)[:, None], loads[:, None]
    mean, square = (streams.mean(streams.moments[..., order])[:, None] for order in (0, 1))
    scales = (
        (square / mean / servers / (1 - rho) ** 2)[queues],
        (square / mean)[queues],
        [[slowest]],
    )
    frequencies, widths = _frequencies(
        np.concatenate(scales).max(),
        (streams.moments[..., 0] / servers.T)[:, queues].min(),
        (mean / servers)[queues].max(),
    )
    theta, rate = 1j * frequencies, rho * servers / mean
    shared = mean ** np.arange(1, 4) * (1, 2, 6)
    fast = np.where(streams.in_order[:, None], streams.moments, shared) / servers ** np.arange(1, 4)
    shares = (streams.flow / streams.flow.sum(axis=0))[..., None]
    phi, service = _Transform(fast), fast[..., :1]
    usual = rate * (shares * fast[..., 1:2]).sum(axis=0) / 2 / (1 - rho)
    eta = _root(phi, shares, theta, rate, rho, usual)
    at_eta, at_theta, at_gap = phi(eta), phi(theta), phi(eta - theta)
    gone_eta, gone_theta, gone_gap = (
        1 - (shares * at).sum(axis=0) for at in (at_eta, at_theta, at_gap)
    )
    behind = (1 - rho) * at_gap / (1 - rate * gone_gap / (eta - theta))
    waits = queues[:, None] * erlang_c(servers, rho) / rho
    # Several servers keep a long or short service for as long as one would, not a fraction of it.
    mixing = theta * square / mean / 2
    noise = streams.in_order[:, None] * waits * (1 + mixing / servers) / (1 + mixing)
    after = (at_theta / gone_theta * (1 - theta * behind / eta)[:, None] / rate - 1 / theta) * noise
    pairs = (
        streams.flow[:, None]
        * streams.flow
        * streams.others[..., None]
        * rate.T
        / streams.flow.sum(axis=0)
    )
    added = pairs[..., None] * (after + after.conj().swapaxes(0, 1))
    gain = (1 - waits * (1 - (1 - rho) * gone_eta / gone_theta)) * _Transform(streams.moments)(
        theta
    )
    impact = (service - (1 - rho) * (1 - at_eta) / theta) / theta * waits
    left = (rho * (usual + service) - usual + behind / eta - (1 - rho) / theta) / theta * noise
    return Filters(frequencies, gain, added, impact * widths / np.pi, left * widths / np.pi)


def bunching(streams: Streams, found: Filters) -> Bunching:
    """Follow the spectra through the network."""
    size, count = streams.flow.shape[1], len(found.frequencies)
    step = count if size <= _MAX_DENSE else 1
    spectra, own, returns = (
        np.concatenate(parts, axis=-1)
        for parts in zip(
            *(_followed(streams, found, slice(f, f + step)) for f in range(0, count, step)),
            strict=True,
        )
    )
    upstream, echo = (
        (s * found.impact[:, None].conj()).real.sum(axis=(0, 3)) / streams.flow
        for s in (spectra - own, own)
    )
    is_open = np.isinf(streams.jobs)
    arrivals = (spectra - own)[is_open][:, is_open].sum(axis=(0, 1)).real
    return Bunching(upstream, echo + 2 * (returns.real * found.left.real).sum(axis=2), arrivals)


def _followed(streams: Streams, found: Filters, band: slice) -> tuple[np.ndarray, ...]:
    """The arrivals' spectra, their part that a centre itself added, and its own returning jobs."""
    gain, added = found.gain[..., band], found.added[..., band]
    routing, identity = streams.routing[:, None], np.eye(streams.flow.shape[1])
    loops = identity - routing * gain.swapaxes(1, 2)[:, :, None]
    if len(identity) <= _MAX_DENSE:
        onward = np.linalg.solve(loops, routing)
    else:
        onward = np.array(
            [
                [splu(sparse.csc_array(a[0])).solve(b[0] + 0j)]
                for a, b in zip(loops, routing, strict=True)
            ]
        )
    spectra = np.einsum("abif,afij,bfij->abjf", added, onward.conj(), onward)
    returns = np.einsum("afjj->ajf", onward)
    return spectra, added * returns.conj()[:, None] * returns, returns


def _frequencies(slowest: float, fastest: float, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies that span these time scales evenly on a log scale, and the width of each."""
    low, high = 0.05 / slowest, 20 / max(fastest, 1e-4 * longest)
    count = max(FREQUENCIES, int(1.5 * np.log(high / low)))
    step = np.log(high / low) / (count - 1)
    frequencies = low * np.exp(step * np.arange(count))
    widths = frequencies * step
    widths[[0, -1]] = widths[[0, -1]] / 2 + (low, high)
    return frequencies, widths


class _Transform:
    """The Laplace transforms of times with these moments, along a new last axis."""

    def __init__(self, moments: np.ndarray) -> None:
        self.rare, self.mean, self.slow, shape = (
            part[..., None] for part in times.branches(moments)
        )
        self.shape = np.minimum(shape, _MAX_SHAPE)

    def __call__(self, at: np.ndarray) -> np.ndarray:
        return self.with_slope(at)[0]

    def with_slope(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stage, tail = 1 / (1 + at * (self.mean / self.shape)), 1 / (1 + at * self.slow)
        usual, rare = (1 - self.rare) * stage**self.shape, self.rare * tail
        return usual + rare, -usual * stage * self.mean - rare * tail * self.slow


def _root(
    phi: _Transform,
    shares: np.ndarray,
    theta: np.ndarray,
    rate: np.ndarray,
    rho: np.ndarray,
    usual: np.ndarray,
) -> np.ndarray:
    """η, by Newton's method from its value in heavy traffic."""
    eta = 2 * theta / (1 - rho) / (1 + np.sqrt(1 + 4 * theta * usual / (1 - rho)))
    eta = theta + rate * (1 - (shares * phi(eta)).sum(axis=0))
    for _ in range(4):
        value, slope = ((shares * part).sum(axis=0) for part in phi.with_slope(eta))
        eta = eta - (eta - theta - rate * (1 - value)) / (1 + rate * slope)
    return eta
