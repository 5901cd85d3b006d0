"""Exact solution of queueing networks: MVA, convolution and the Markov chain."""

from qagg.exact.network.solver import obstacle, solve, solve_if_quick
from qagg.exact.network.stability import check_stable

__all__ = ["check_stable", "obstacle", "solve", "solve_if_quick"]
