"""Speed, memory and long accuracy studies. `python -m benchmarks` runs them all."""
