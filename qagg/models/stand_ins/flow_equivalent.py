"""A station that completes jobs at rates set by the mix of classes in it."""

from dataclasses import dataclass

import numpy as np

from qagg.errors import InputError
from qagg.models.stand_ins.base import StandIn


@dataclass(frozen=True, eq=False)
class MixRates(StandIn):
    """A multi-class flow-equivalent server.

    With n[r] jobs of `classes[r]` present, class r completes at `rates[(*n, r)]`, after an
    exponential time. A count past the end of its axis reads as the last one.
    """

    classes: tuple[str, ...]
    rates: np.ndarray

    @property
    def tells_classes_apart(self) -> bool:
        return True

    def check_classes(self, classes: tuple[str, ...]) -> None:
        if set(classes) != set(self.classes):
            rule = (
                f"has rates for {', '.join(self.classes)}, but is visited by {', '.join(classes)}"
            )
            raise InputError("stand_in", rule, "Route the same classes through it.")

    def for_classes(self, classes: tuple[str, ...]) -> "MixRates":
        if set(classes) == set(self.classes):
            return self
        kept = [r for r, name in enumerate(self.classes) if name in classes]
        mixes = tuple(slice(None) if name in classes else 0 for name in self.classes)
        return MixRates(tuple(self.classes[r] for r in kept), self.rates[mixes][..., kept])
