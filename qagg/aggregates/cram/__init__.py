"""Cross aggregation (CRAM) of lines with blocking."""

from qagg.aggregates.cram.aggregate import Cram

__all__ = ["Cram"]
