"""Aggregation in queueing models."""
