"""Frozen descriptions of models and of their results."""
