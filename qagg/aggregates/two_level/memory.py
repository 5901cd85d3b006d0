"""The usual outer level: a memory fed by nothing but terminals and Poisson arrivals.

Until it is admitted, an open job's class makes no difference. So the jobs that wait are counted
in *pools*: one for each closed class, and a last one that all open classes share.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qagg.aggregates.axes import axes_of
from qagg.aggregates.flow_rates import product_form_table
from qagg.exact.network.product_form import arrival_rates
from qagg.models.classes import JobClass
from qagg.models.distributions import is_exponential
from qagg.models.features import Feature, features
from qagg.models.network import Network
from qagg.models.routing import EXIT, SOURCE
from qagg.models.stations import Station
from qagg.models.submodel import Submodel

_MAX_MIXES = 1_000_000
_BEYOND_PLAIN = frozenset({Feature.DROPS, Feature.BLOCKING})


@dataclass(frozen=True, eq=False)
class Memory:
    """The arrays run over the classes.

    Attributes:
        name: That of the station which stands for it.
        rates: Class r's throughput with the mix n inside, at [*n, r].
        terminals: 0 for an open class.
        intensities: The rate of one thinking terminal, or an open class's arrival rate.
    """

    name: str
    slots: int
    rates: np.ndarray
    terminals: np.ndarray
    intensities: np.ndarray

    @cached_property
    def closed(self) -> np.ndarray:
        return np.flatnonzero(self.terminals)

    @cached_property
    def open_rate(self) -> float:
        return float(self.intensities[self.terminals == 0].sum())

    @cached_property
    def pools(self) -> np.ndarray:
        """The pool of each class."""
        return np.where(self.terminals > 0, np.cumsum(self.terminals > 0) - 1, len(self.closed))

    def by_class(self, pooled: np.ndarray) -> np.ndarray:
        """Numbers by pool, on the last axis, as mean numbers by class."""
        shares = np.where(self.terminals > 0, 1.0, self.intensities / (self.open_rate or 1.0))
        return pooled[..., self.pools] * shares


def plain_memory(inner: Submodel, reduced: Network) -> Memory | None:
    """The memory `inner`, or None if there is more than that to its outer level `reduced`."""
    slots = reduced.all_limits[0].jobs
    most = [min(job_class.jobs or slots, slots) for job_class in reduced.classes]
    if (
        math.prod(jobs + 1 for jobs in most) * len(most) > _MAX_MIXES
        or not _BEYOND_PLAIN.isdisjoint(features(reduced))
        or not all(_is_plain(reduced, inner.name, job_class) for job_class in reduced.classes)
    ):
        return None
    terminals = np.array([job_class.jobs or 0 for job_class in reduced.classes])
    intensities = arrival_rates(reduced)
    intensities[terminals > 0] = 1 / reduced.demands[terminals > 0].sum(axis=1)
    rates = product_form_table(inner, axes_of(inner), most)
    return Memory(inner.name, slots, rates, terminals, intensities)


def _is_plain(reduced: Network, memory: str, job_class: JobClass) -> bool:
    if job_class.is_open:
        poisson = job_class.interarrival is None
        return poisson and job_class.routing == {SOURCE: {memory: 1.0}, memory: {EXIT: 1.0}}
    home = reduced.think_station(job_class)
    if home is None or job_class.routing != {home: {memory: 1.0}, memory: {home: 1.0}}:
        return False
    station = reduced.station(home)
    return isinstance(station, Station) and is_exponential(station.service[job_class.name])
