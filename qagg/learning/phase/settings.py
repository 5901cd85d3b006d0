"""What a user may decide about the fit of a phase stand-in."""

from dataclasses import dataclass

from qagg import checks
from qagg.errors import InputError

MAX_FITTED_PHASES = 64
MAX_FREE_PHASES = 32
MAX_FITTED_LEVELS = 32
FAMILIES = ("free", "servers", "series", "pair")


@dataclass(frozen=True, kw_only=True)
class PhaseSettings:
    """Limits of the search. Whatever is None is chosen by held-out likelihood.

    Attributes:
        phases: The number of hidden phases, N.
        levels: The population from which on parameters are shared, L.
        structure: The only family to try, or `auto` for all. A single phase is always tried,
            unless `phases` is set.
        max_phases: The largest N to try.
        restarts: Random starts for each size.
        iterations: The most iterations of one ascent.
        max_events: The most events to use. A longer trace is sampled evenly.
    """

    phases: int | None = None
    levels: int | None = None
    structure: str = "auto"
    max_phases: int = MAX_FITTED_PHASES
    restarts: int = 4
    iterations: int = 500
    max_events: int = 1_000_000

    def __post_init__(self) -> None:
        for key, most in (("phases", MAX_FREE_PHASES), ("levels", MAX_FITTED_LEVELS)):
            if getattr(self, key) is not None:
                checks.store(self, **{key: checks.count(key, getattr(self, key), most=most)})
        checks.store(
            self,
            structure=checks.choice("structure", self.structure, ("auto", *FAMILIES)),
            max_phases=checks.count("max_phases", self.max_phases, most=MAX_FITTED_PHASES),
            restarts=checks.count("restarts", self.restarts, most=1000),
            iterations=checks.count("iterations", self.iterations, most=100_000),
            max_events=checks.count("max_events", self.max_events, least=1000, most=10_000_000),
        )
        if self.structure not in ("auto", "free") and (self.phases or self.levels):
            rule = "sets its own phases and levels"
            remedy = "Leave both at null and bound the size with max_phases, or use structure=free."
            raise InputError("structure", rule, remedy, self.structure)

    @property
    def families(self) -> tuple[str, ...]:
        """The structures to try."""
        if self.phases or self.levels:
            return ("free",)
        return FAMILIES if self.structure == "auto" else (self.structure,)
