"""Simulators and their output analysis."""
