"""How long and how often to simulate."""

from dataclasses import dataclass
from typing import Any

from qagg import checks
from qagg.checks import AUTO, auto_or
from qagg.errors import InputError

MAX_REPLICATIONS = 1_000
FINEST_PRECISION = 1e-6


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Settings shared by all simulators.

    Attributes:
        warmup: Model time to discard at the start of each replication; `auto` finds it by MSER.
        horizon: Model time measured in each replication, which `precision` may extend; `auto`
            follows the model's time scale.
        replications: Independent runs, from whose spread the intervals come.
        precision: Run on until the relative half-widths are this small; None keeps the horizon.
        max_events: Events over all replications after which nothing is extended any further.
            A warm-up or horizon given as a number is always run in full.
        controls: Whether a network's means may be corrected by control variates, which reach a
            precision sooner. The diagnostic `controls` says whether they were.

    Example:
        >>> import qagg
        >>> fine = qagg.Simulation(precision=0.002)
        >>> found = qagg.simulate(qagg.tandem(jobs=3, rates=[1, 1]), fine)
        >>> round(found["throughput.jobs"], 2)
        0.75
    """

    warmup: float | str = AUTO
    horizon: float | str = AUTO
    replications: int = 20
    precision: float | None = 0.01
    max_events: int = 10**9
    controls: bool = True

    def __post_init__(self) -> None:
        checks.store(
            self,
            warmup=auto_or("warmup", self.warmup, lambda k, v: checks.number(k, v, 0)),
            horizon=auto_or("horizon", self.horizon, checks.positive),
            replications=_checked_replications(self.replications),
            precision=_checked_precision(self.precision),
            max_events=checks.count("max_events", self.max_events, least=10_000),
            controls=checks.flag("controls", self.controls),
        )


def _checked_replications(value: Any) -> int:
    if checks.count("replications", value, least=-(10**15), most=MAX_REPLICATIONS) < 2:
        rule = "must be at least 2, since intervals come from the spread between replications"
        raise InputError("replications", rule, "Use 10 or more for tight intervals.", value)
    return int(value)


def _checked_precision(value: Any) -> float | None:
    if value is None:
        return None
    if not FINEST_PRECISION <= checks.number("precision", value) < 1:
        rule = f"is a relative half-width, from {FINEST_PRECISION:g} to below 1"
        raise InputError(
            "precision", rule, "Write 0.01 for 1%, or null for a fixed horizon.", value
        )
    return float(value)
