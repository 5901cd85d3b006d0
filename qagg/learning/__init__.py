"""Fitting hidden Markov models: arrays in, parameters out."""
