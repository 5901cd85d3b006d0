"""The event simulator of any `Network`."""

from qagg.simulation.network.measures import simulate
from qagg.simulation.network.recording import record, traced_classes
from qagg.simulation.network.stalls import StallError

__all__ = ["StallError", "record", "simulate", "traced_classes"]
