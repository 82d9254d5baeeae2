"""Logical backups: pools to a file and back, on any server."""
