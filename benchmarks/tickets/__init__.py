"""Waiting for one's turn, on real processes on loopback: `python -m benchmarks.tickets`. It needs Linux."""
