"""psept_torch against the other ways to compute the same features: `python -m benchmarks`."""
