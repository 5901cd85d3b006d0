"""A network's control variates: when they are safe, and the measures that they correct."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qagg.models.distributions import Pareto
from qagg.models.network import Network
from qagg.simulation.analysis import BATCHES
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.replication import NetworkRun
from qagg.simulation.network.scales import sampling_times
from qagg.simulation.network.surprises import Sums
from qagg.simulation.regression import explained, fitted_on
from qagg.simulation.settings import Simulation
from qagg.simulation.systems import Quotients

OFF, HEAVY_TAIL, TOO_LARGE = "off", "not used: a heavy tail", "not used: the network is too large"
TOO_FEW, FEWEST_REPLICATIONS = "not used: too few replications", 5
MAX_PLACES, MAX_BYTES = 150, 500_000_000
_ROWS_A_CONTROL = 6


def obstacle(network: Network, settings: Simulation) -> str:
    """Why it is known beforehand that controls will not be used, or else an empty string."""
    visits = network.topology.visits
    if not settings.controls:
        return OFF
    if settings.replications < FEWEST_REPLICATIONS:
        return TOO_FEW
    # Without a fourth moment, a squared surprise has no variance.
    if any(isinstance(visit.time, Pareto) and visit.time.shape <= 4 + 1e-9 for visit in visits):
        return HEAVY_TAIL
    return TOO_LARGE if len(network.places) > MAX_PLACES else ""


def fits_in_memory(layout: Layout, replications: int) -> bool:
    """Each replication has its rows of totals, held three times over, and a matrix of products."""
    rows = BATCHES * _parts(layout.sums, replications)
    return 8 * replications * (3 * rows * layout.gauges.size + layout.sums.controls**2) <= MAX_BYTES


def _parts(sums: Sums, replications: int) -> int:
    """Into how many rows a batch must be cut for there to be enough."""
    return math.ceil(_ROWS_A_CONTROL * sums.controls / (fitted_on(replications) * BATCHES))


class NetworkControls:
    """The controls are the sums of surprises, and the changes in backlogs and in their products.

    Those changes have a mean of 0 in the steady state. They account for the backlog that one batch
    leaves to the next.

    Args:
        quotients: Makes the measures of totals with the axes (replication, total).
    """

    def __init__(self, layout: Layout, quotients: Callable[[np.ndarray], Quotients]) -> None:
        self._layout, self._quotients, sums = layout, quotients, layout.sums
        self._pairs = np.array(sums.pairs, int).reshape(-1, 2).T
        self._needed = max(sampling_times(layout.network, layout.scales.rates).values())

    def start(self, runs: Sequence[NetworkRun]) -> None:
        parts = _parts(self._layout.sums, len(runs))
        for run in runs:
            run.parts, run.memory[self._layout.state, "observing"] = parts, True

    def stop(self, runs: Sequence[NetworkRun]) -> None:
        for run in runs:
            run.parts, run.memory[self._layout.state, "observing"] = 0, False

    def corrected(self, runs: Sequence[NetworkRun], plain: Quotients) -> Quotients | None:
        """The longest stretch gives the coefficients, so the others need not be kept."""
        totals = np.array([run.totals for run in runs])
        ends = np.array([[run.first_backlogs, run.backlogs()] for run in runs])
        sums = self._controls(totals[:, None], ends)[:, 0]
        for run in runs:
            run.stretches = [max(run.stretches, key=lambda stretch: stretch.duration)]
        longest = [run.stretches[0] for run in runs]
        if longest[0].duration * 2 * fitted_on(len(runs)) < self._needed:
            return None
        rows = np.array([stretch.totals for stretch in longest])
        starts = np.array([[stretch.backlogs] for stretch in longest])
        backlogs = np.concatenate([starts, rows[..., self._layout.gauges.backlogs]], axis=1)
        corrected = totals - explained(self._controls(rows, backlogs), rows, sums)
        return _where_in_range(self._quotients(corrected), plain)

    def _controls(self, rows: np.ndarray, backlogs: np.ndarray) -> np.ndarray:
        """From totals (replication, batch, total), and the backlogs before and after each batch."""
        products = backlogs[..., self._pairs[0]] * backlogs[..., self._pairs[1]]
        changes = np.diff(np.concatenate([backlogs, products], axis=-1), axis=1)
        return np.concatenate([rows[..., self._layout.gauges.surprises], changes], axis=-1)


def _where_in_range(corrected: Quotients, plain: Quotients) -> Quotients:
    """A measure that the correction took to the end of its range keeps its plain mean.

    That happens only to what rests on a few events. All else is corrected by one linear map, so
    sums and Little's law hold as they do for plain means.
    """
    numerators, denominators = corrected.numerators.sum(axis=0), corrected.denominators.sum(axis=0)
    kept = (numerators <= 0) | (denominators <= 0) | (numerators == denominators)
    return plain._replace(
        numerators=np.where(kept, plain.numerators, corrected.numerators),
        denominators=np.where(kept, plain.denominators, corrected.denominators),
    )
