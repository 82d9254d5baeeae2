"""Whether turns may be asked for ahead.

A spare turn that goes unused still counts against a rate limit on tasks. One that is used may start a lower priority
while a higher one waits.
"""

from collections.abc import Collection
from math import inf
from time import monotonic

from olum_client import errors
from olum_client.blocking import Pool
from olum_client.dispatch.rules import Rules
from olum_client.dispatch.turn import Turn

_READ_SECONDS = 5.0
_REST_PER_READ = 200  # times as long as the read took, for pools with very many settings
_WARY_SECONDS = 3600.0
_TASKS_PER_UNUSED = 50
_MOST_OWED = 10_000


class Restraint:
    """The pool's settings tell. With a key that may not read them, it can only keep the unused turns few."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._rules: Rules | None = None
        self._is_wanted, self._read_at = False, 0.0
        self._wary_until, self._tasks_owed = 0.0, 0

    def spends_quota(self, groups: Collection[str] | None) -> bool:
        self._is_wanted, rules = True, self._rules
        return rules.limit_tasks_of(groups) if rules else monotonic() < self._wary_until

    def ranks(self, groups: Collection[str] | None) -> bool:
        rules = self._rules
        return rules is not None and rules.rank(groups)

    def allows_asking_ahead(self, groups: Collection[str] | None) -> bool:
        is_in_debt = self._rules is None and self._tasks_owed > 0
        return not (self.spends_quota(groups) or self.ranks(groups) or is_in_debt)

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
            self._rules = Rules(self._pool.settings())
        except errors.Forbidden:
            self._rules, self._read_at = None, inf
            return
        except errors.OlumError:
            pass  # the next decision or report finds out whether this is an outage
        self._read_at = monotonic() + max(_READ_SECONDS, _REST_PER_READ * (monotonic() - began))
