"""What is gathered: histograms, totals, and the sums behind control variates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qagg.simulation.network.structs import Floats, Struct, Words

if TYPE_CHECKING:
    from qagg.simulation.network.state.core import Clock, Station


class Histogram(Struct):
    """A count and a sum for each bin. `lowest` numbers the first among the bins of all doubles."""

    bins: Floats
    lowest: int


class Gauge(Struct):
    """Something that is gathered: `total`, plus the reading of `clock` for each of `count` jobs."""

    total: Floats
    count: Words
    clock: Clock
    terms: Term
    uses: int


class Term(Struct):
    """A multiple of a gauge that goes into a total, or into a series for finding the warm-up."""

    column: int
    weight: float
    is_series: bool


class Surprises(Struct):
    """Sums of how far one kind of draw fell from its mean: plain, squared, and times backlogs."""

    plain: float
    squared: float
    factors: Factor
    factor_count: int


class Factor(Struct):
    """The sum of surprises, each times the size that `backlog` had then."""

    backlog: Backlog
    total: float


class Backlog(Struct):
    """The jobs at `station`, plus `weight` times the work left in service."""

    station: Station
    weight: float
    # Its size at the end of the last batch: for a gauge, and to keep.
    total: float
    size: float
