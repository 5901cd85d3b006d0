"""Stationary solvers for Markov chains. Nothing here knows about queues."""
