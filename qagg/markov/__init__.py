"""Stationary solvers for Markov chains. Nothing here knows about queues."""

from qagg.markov.solver import Stationary, stationary

__all__ = ["Stationary", "stationary"]
