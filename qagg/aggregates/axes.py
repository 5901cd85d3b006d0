"""The axes of a submodel's table of rates. Planning reads them without loading a solver."""

from collections.abc import Sequence
from typing import NamedTuple

from qagg.models.submodel import Submodel

_ALWAYS_FITS = 100  # jobs of one class


class Axis(NamedTuple):
    """One axis of a table: an entering class, or several that fare alike.

    Attributes:
        most: The most jobs that can be inside.
        flow: The rate at which open jobs enter.
    """

    job_class: str
    most: float
    flow: float


def axes_of(submodel: Submodel, merged: bool = False) -> list[Axis]:
    """An axis for each entering class, or if `merged` one for all, named after the first."""
    room, names = submodel.room(submodel.limits_on_all), list(submodel.passages)
    return [
        Axis(own[0], min(submodel.most_jobs(*own), room), sum(map(submodel.arrival_rate, own)))
        for own in ([names] if merged else [[name] for name in names])
    ]


def surely_fits(axes: Sequence[Axis]) -> bool:
    """Whether the first table along `axes` is too small to need a check of its size."""
    return len(axes) == 1 and (axes[0].flow > 0 or axes[0].most <= _ALWAYS_FITS)
