"""Who is behind the transitions of this task."""

from contextvars import ContextVar

key_name: ContextVar[str | None] = ContextVar("key_name", default=None)  # which a change of settings records
