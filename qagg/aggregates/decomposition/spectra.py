"""How the bunching of jobs travels from queue to queue, to first order.

Each queue is solved as if its arrivals were Poisson. But a queue whose service is not exponential
lets jobs go in bunches, or evenly. That is measured by the *spectrum* of a flow: the Fourier
transform of the density of pairs of jobs a given time apart, less that of a Poisson flow.

The M/G/1 queue gives, in closed form, the spectrum that it adds, the filter through which it passes
a spectrum on, and the work that a later arrival finds because of an earlier one. Several servers
act as one fast one, for the share of arrivals that find them all busy. Symbols: θ = iω, φ is the
transform of a service time, and η solves η = θ + λ(1 - φ(η)).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.formulas import erlang_c
from qagg.aggregates.decomposition.streams import Streams

FREQUENCIES = 16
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
    servers, rho = streams.finite_servers[:, None], loads[:, None]
    mean, square = streams.pooled[:, :1], streams.pooled[:, 1:2]
    frequencies, widths = _frequencies(streams, loads, slowest)
    theta, rate, shares = 1j * frequencies, rho * servers / mean, streams.shares[..., None]
    served = np.where(streams.in_order[:, None], streams.moments, times.exponential(mean[:, 0]))
    phi, service = _Transform(served, servers), served[..., :1] / servers
    usual = rate * (shares * served[..., 1:2]).sum(axis=0) / (2 * servers**2 * (1 - rho))
    eta = _root(phi, shares, theta, rate, rho, usual)
    at = phi(np.array([eta, eta - theta, theta + 0 * eta])[:, None])
    (at_eta, at_gap, at_theta), (gone_eta, gone_gap, gone) = at, 1 - (shares * at).sum(axis=1)
    # The transform, at η, of the work that a departure leaves behind, over η.
    behind = (1 - rho) * at_gap / (eta - eta * rate * gone_gap / (eta - theta))
    waits = (streams.servers < np.inf)[:, None] * erlang_c(servers, rho) / rho
    # Several servers keep a long or short service for as long as one would, not a fraction of it.
    mixing = theta * (square / mean / 2)
    noise = streams.in_order[:, None] * waits * (1 + mixing / servers) / (1 + mixing)
    after = (at_theta / gone * (1 - theta * behind)[:, None] - rate / theta) * noise
    pairs = streams.flow[:, None] * streams.shares * streams.others[..., None]
    added = pairs[..., None] * (after + after.conj().swapaxes(0, 1))
    gain = (1 - waits + waits * (1 - rho) * gone_eta / gone) * _Transform(streams.moments)(theta)
    integral = widths / np.pi / theta
    impact = (service - (1 - rho) * (1 - at_eta) / theta) * waits * integral
    left = (rho * service - (1 - rho) * (usual + 1 / theta) + behind) * noise * integral
    return Filters(frequencies, gain, added, impact, left)


def bunching(streams: Streams, found: Filters) -> Bunching:
    """Follow the spectra through the network."""
    if streams.flow.shape[1] <= _MAX_DENSE:
        spectra, returns = _followed(streams.routing, found.gain, found.added)
    else:
        bands = (slice(f, f + 1) for f in range(len(found.frequencies)))
        parts = [_followed(streams.routing, found.gain[..., b], found.added[..., b]) for b in bands]
        spectra, returns = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    own = found.added * returns.conj()[:, None] * returns
    both = np.array([spectra - own, own])
    upstream, echo = (both * found.impact[:, None].conj()).real.sum(axis=(1, 4)) / streams.flow
    is_open = streams.jobs == np.inf
    arrivals = both[0][is_open][:, is_open].sum(axis=(0, 1)).real
    return Bunching(upstream, echo + 2 * (returns.real * found.left.real).sum(axis=2), arrivals)


def _followed(routing: np.ndarray, gain: np.ndarray, added: np.ndarray) -> tuple[np.ndarray, ...]:
    """The spectra of the arrivals, and the filter from a centre's departures to its arrivals."""
    loops = np.eye(routing.shape[1]) - routing[:, None] * gain.swapaxes(1, 2)[:, :, None]
    if routing.shape[1] <= _MAX_DENSE:
        onward = np.linalg.solve(loops, routing[:, None])
    else:
        factors = (splu(sparse.csc_array(loop[0])) for loop in loops)
        onward = np.array([[lu.solve(b + 0j)] for lu, b in zip(factors, routing, strict=True)])
    spectra = np.einsum("abif,afij,bfij->abjf", added, onward.conj(), onward)
    return spectra, np.einsum("afjj->ajf", onward)


def _frequencies(streams: Streams, loads: np.ndarray, slowest: float) -> tuple[np.ndarray, ...]:
    """Frequencies that span the queues' time scales evenly on a log scale, and their widths."""
    queues, mixing = streams.servers < np.inf, streams.pooled[:, 1] / streams.pooled[:, 0]
    relaxation = mixing * np.maximum(1 / streams.servers / (1 - loads) ** 2, queues)
    services = (streams.moments[..., 0] / streams.servers)[:, queues]
    low = 0.05 / max(relaxation.max(), slowest)
    high = 20 / max(services.min(), 1e-4 * services.max())
    count = max(FREQUENCIES, int(1.5 * math.log(high / low)))
    step = math.log(high / low) / (count - 1)
    frequencies = low * np.exp(step * np.arange(count))
    widths = frequencies * step
    widths[0], widths[-1] = widths[0] / 2 + low, widths[-1] / 2 + high
    return frequencies, widths


class _Transform:
    """The Laplace transforms of times with these moments at `speed`, along a new last axis."""

    def __init__(self, moments: np.ndarray, speed: np.ndarray | float = 1.0) -> None:
        self.rare, mean, slow, shape = np.array(times.branches(moments))[..., None]
        self.shape = np.minimum(shape, _MAX_SHAPE)
        self.mean, self.slow = mean / speed, slow / speed
        self.stage, self.usual = self.mean / self.shape, 1 - self.rare

    def __call__(self, at: np.ndarray) -> np.ndarray:
        return self.usual / (1 + at * self.stage) ** self.shape + self.rare / (1 + at * self.slow)

    def with_slope(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stage, tail = 1 + at * self.stage, 1 + at * self.slow
        usual, rare = self.usual / stage**self.shape, self.rare / tail
        return usual + rare, -usual / stage * self.mean - rare / tail * self.slow


def _root(
    phi: _Transform,
    shares: np.ndarray,
    theta: np.ndarray,
    rate: np.ndarray,
    rho: np.ndarray,
    usual: np.ndarray,
) -> np.ndarray:
    """η, by Newton's method from its value in heavy traffic."""
    eta = 2 * theta / (1 - rho) / (1 + np.sqrt(1 + theta * (4 * usual / (1 - rho))))
    eta = theta + rate * (1 - (shares * phi(eta)).sum(axis=0))
    for _ in range(3):
        value, slope = (shares * np.array(phi.with_slope(eta))).sum(axis=1)
        eta = eta - (eta - theta - rate * (1 - value)) / (1 + rate * slope)
    return eta
