"""What a user may decide about the fit of an IOHMM."""

from dataclasses import dataclass
from typing import Any

from qagg import checks
from qagg.checks import AUTO, auto_or
from qagg.models.stand_ins.iohmm import MAX_STATES

INITS = ("random", "uniform")
MIN_SLOTS, MAX_SLOTS = 10, 10**15
MAX_ITERATIONS = 100_000
MAX_RESTARTS = 1_000
MAX_DIGITS = 1_000


@dataclass(frozen=True, kw_only=True)
class IohmmSettings:
    """The size of an IOHMM, and how Baum-Welch fits it.

    Attributes:
        dt: The length of a slot, Δt; `auto` follows the submodel's time scale.
        states: The number of hidden states, N; `auto` adds them while the likelihood gains enough.
        length: The number of slots to train on, T; `auto` takes the whole trace.
        iterations: The most Baum-Welch iterations from one start.
        init: `random`, or the report's `uniform` start, at which all hidden states are alike.
        restarts: Starting points to fit from. The best is kept.
        evolution: Whether to mutate A after every 10 iterations, as the report does.
        tolerance: A fit has converged once its log-likelihood gains less than this share.
        digits: Recompute the final likelihood with mpmath at this many digits; None does not.

    Example:
        >>> import qagg
        >>> small = qagg.IohmmSettings(dt=0.1, states=2, length=1000)
        >>> qagg.Iohmm(iohmm=small).iohmm.states
        2
    """

    dt: float | str = AUTO
    states: int | str = AUTO
    length: int | str = AUTO
    iterations: int = 1000
    init: str = "random"
    restarts: int = 4
    evolution: bool = False
    tolerance: float = 1e-6
    digits: int | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            dt=auto_or("dt", self.dt, checks.positive),
            states=auto_or("states", self.states, _checked_states),
            length=auto_or("length", self.length, _checked_length),
            iterations=checks.count("iterations", self.iterations, most=MAX_ITERATIONS),
            init=checks.choice("init", self.init, INITS, "start"),
            restarts=checks.count("restarts", self.restarts, most=MAX_RESTARTS),
            evolution=checks.flag("evolution", self.evolution),
            tolerance=checks.number("tolerance", self.tolerance, 0, 0.1),
        )
        if self.digits is not None:
            checks.store(self, digits=checks.count("digits", self.digits, 15, MAX_DIGITS))


def _checked_states(key: str, value: Any) -> int:
    return checks.count(key, value, most=MAX_STATES)


def _checked_length(key: str, value: Any) -> int:
    return checks.count(key, value, MIN_SLOTS, MAX_SLOTS)
