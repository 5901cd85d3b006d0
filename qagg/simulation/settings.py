"""How long and how often to simulate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Simulation:
    """Settings shared by all simulators.

    Attributes:
        warmup: Model time to discard at the start of each replication; `auto` finds it by MSER.
        horizon: Model time measured in each replication; `auto` follows the model's time scale.
        replications: Independent runs, from whose spread the intervals come.
        precision: Run on until the relative half-widths are this small; None keeps the horizon.
    """

    warmup: float | str = "auto"
    horizon: float | str = "auto"
    replications: int = 10
    precision: float | None = 0.01
