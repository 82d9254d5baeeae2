"""Measures the service against the least that a FastAPI service on Redis does. Run it with `make bench`."""
