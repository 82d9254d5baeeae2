"""Runs Celery's and RQ's own test suites with and without the adapter. `make test-upstream` starts it."""
