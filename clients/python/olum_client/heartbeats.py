"""When a running task sends its heartbeats, and what their answers mean. Free of I/O."""

import logging
from dataclasses import replace
from time import time

from olum_client import operations
from olum_client.answers.tasks import HeartbeatResult
from olum_client.calls import Call, Retry
from olum_client.errors import InvalidInput, UnknownPool
from olum_client.task import Task

log = logging.getLogger("olum.client")

BEATS_PER_LEASE = 3
FIRST_WAIT = 5.0  # at most; until the first answer, the pool's report_grace is not known
FIRST_WAIT_AT_UNKNOWN_AGE = 0.5
SHORTEST_WAIT, LONGEST_WAIT = 0.02, 30.0
_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = 1.0, 5.0
_ONCE = Retry(attempts=1)  # a repeat must tell the new `elapsed`, and must not outlast the task


def interval_under(lease: float | None) -> float:
    return min(FIRST_WAIT, lease / BEATS_PER_LEASE) if lease else FIRST_WAIT


class Heartbeats:
    """Until `wait` is None: wait that long, send `call()`, and pass on how that went."""

    def __init__(self, pool: str, task: Task) -> None:
        self._pool, self._task, self._failing = pool, task, False
        lease, received_at = task.decision.lease, task.decision.received_at
        self._interval = interval_under(lease)
        # The lease has been running since the decision was made, which may be long before its task began.
        self.wait: float | None = (
            min(self._interval, FIRST_WAIT_AT_UNKNOWN_AGE)
            if received_at is None
            else max(0.0, self._interval - max(0.0, time() - received_at))
        )

    def call(self) -> Call[list[HeartbeatResult]]:
        call = operations.heartbeat(self._pool, {self._task.decision.id: self._task.elapsed})
        return replace(call, retry=_ONCE, timeout=min(_LONGEST_TIMEOUT, max(_SHORTEST_TIMEOUT, self._interval)))

    def note_answer(self, result: HeartbeatResult) -> None:
        if result["status"] != "running":
            return self._give_up()
        self._interval = min(LONGEST_WAIT, max(SHORTEST_WAIT, result["expires_in"] / BEATS_PER_LEASE))
        self.wait, self._failing = self._interval, False
        return None

    def note_failure(self, error: Exception) -> None:
        if isinstance(error, UnknownPool):
            self._give_up()
        elif isinstance(error, InvalidInput):  # policy `paper` takes none
            self.wait = None
        else:
            if not self._failing:
                log.warning("A heartbeat of decision %s failed, and is tried again: %s", self._task.decision.id, error)
            self.wait, self._failing = max(SHORTEST_WAIT, self._interval / BEATS_PER_LEASE), True

    def _give_up(self) -> None:
        self.wait = None
        self._task._give_up()
