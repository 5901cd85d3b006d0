"""The `decomposition` aggregate. docs/background/decomposition.md explains the method."""

from qagg.aggregates.decomposition.aggregate import Decomposition

__all__ = ["Decomposition"]
