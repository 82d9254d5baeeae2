"""Looks after the connections that the user's functions open through Django, which is never imported from here."""

import sys
from contextlib import suppress


def is_database_error(error: Exception) -> bool:
    database = sys.modules.get("django.db")
    return isinstance(error, getattr(database, "Error", ()))


def close_connections(before_fork: bool = False) -> None:
    """Of this thread. One that stayed open would go stale, or be shared with each process that the worker forks."""
    connections = getattr(sys.modules.get("django.db"), "connections", None)
    if connections is None or not sys.modules["django.conf"].settings.configured:
        return
    for connection in connections.all(initialized_only=True):
        if not connection.in_atomic_block:  # as in a test, which runs the worker inside its transaction
            with suppress(Exception):
                connection.close()
                if before_fork and connection.settings_dict["OPTIONS"].get("pool"):
                    connection.close_pool()
