"""Whether turns may be asked for ahead.

A spare turn that goes unused still counts against a rate limit on tasks. One that is used may start a lower priority
while a higher one waits.
"""

from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import Any

from olum_client import errors
from olum_client.blocking import Pool
from olum_client.dispatch.turn import Turn

_READ_SECONDS = 5.0
_REST_PER_READ = 200  # times as long as the read took, for pools with very many settings
_WARY_SECONDS = 60.0
_TASKS_PER_UNUSED = 50
_MOST_OWED = 10_000


def _needs_restraint(settings: Mapping[str, Any]) -> bool:
    members = [*(settings.get("groups") or {}).values(), *(settings.get("parents") or {}).values()]
    holders = [settings, settings.get("new_groups") or {}, *members]
    limits = [limit for holder in holders for limit in holder.get("rate_limits") or ()]
    return any(limit.get("tasks") for limit in limits) or any(holder.get("priority") for holder in holders)


class Restraint:
    """The pool's settings tell. With a key that may not read them, it can only keep the unused turns few."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._is_needed: bool | None = None
        self._is_wanted, self._read_at = False, 0.0
        self._wary_until, self._tasks_owed = 0.0, 0

    def allows_asking_ahead(self) -> bool:
        self._is_wanted = True
        if self._is_needed is None:
            return not self._tasks_owed and monotonic() > self._wary_until
        return not self._is_needed

    def note_rate_limit(self) -> None:
        self._wary_until = monotonic() + _WARY_SECONDS

    def note_end(self, turn: Turn) -> None:
        if turn.started:
            self._tasks_owed = max(0, self._tasks_owed - 1)
        elif turn.decision:
            self._tasks_owed = min(_MOST_OWED, self._tasks_owed + _TASKS_PER_UNUSED)

    def read_if_due(self) -> None:
        if self._is_wanted and monotonic() > self._read_at:
            self.read()

    def read(self) -> None:
        began, self._is_wanted = monotonic(), False
        try:
            self._is_needed = _needs_restraint(self._pool.settings())
        except errors.Forbidden:
            self._is_needed, self._read_at = None, inf
            return
        except errors.OlumError:
            pass  # the next decision or report finds out whether this is an outage
        self._read_at = monotonic() + max(_READ_SECONDS, _REST_PER_READ * (monotonic() - began))
