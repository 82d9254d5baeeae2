"""Seeded faults under load, on real processes on loopback: `make soak`."""
