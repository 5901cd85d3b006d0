"""Recording runs in MLflow, and showing them in its UI."""
