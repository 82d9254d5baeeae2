"""How well deadlines are learned. Run it with `python -m benchmarks.learning`."""
