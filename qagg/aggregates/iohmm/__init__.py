"""Replace a submodel by an input-output hidden Markov model, learned from a slotted trace."""

from qagg.aggregates.iohmm.aggregate import Iohmm
from qagg.learning.iohmm.settings import IohmmSettings

__all__ = ["Iohmm", "IohmmSettings"]
