"""A continuous-time stand-in with hidden phases."""

from dataclasses import dataclass

import numpy as np

from qagg.models.stand_ins.base import StandIn


@dataclass(frozen=True, eq=False)
class PhaseStandIn(StandIn):
    """A station whose departures depend on its population and on one of N hidden phases.

    The matrices have the axes (level, phase before, phase after). The level is the population
    before the event, and the last level serves all larger populations too. The stand-in does not
    tell classes apart: the job that leaves is drawn evenly from those present.

    Attributes:
        initial: The law of the phase at the start, when the station is empty.
        silent: Rates of phase changes without a departure. The diagonal is 0.
        departure: Rates of departures. Level 0 is all 0.
        arrival: Probabilities of the phase after an arrival. Each row sums to 1.
    """

    initial: np.ndarray
    silent: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray
