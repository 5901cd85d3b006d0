"""Product-form rates inside a population limit, and the Markov chain of everything outside it."""

from qagg.aggregates.two_level.aggregate import TwoLevel

__all__ = ["TwoLevel"]
