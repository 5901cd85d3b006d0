"""Configs, sweeps, MLflow and the command line."""
