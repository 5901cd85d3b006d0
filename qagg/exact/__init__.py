"""Exact solvers for networks and lines."""
