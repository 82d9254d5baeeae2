"""When a running task sends its heartbeats, and what their answers mean. Free of I/O."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from time import monotonic, time

from olum_client import operations
from olum_client.answers.tasks import HeartbeatResult
from olum_client.calls import ONCE, Call
from olum_client.errors import InvalidInput, UnknownPool
from olum_client.running import RunningTask
from olum_client.task import Block

log = logging.getLogger("olum.client")

BEATS_PER_LEASE = 3
FIRST_WAIT = 5.0  # at most; until the first answer, the pool's report_grace is not known
FIRST_WAIT_AT_UNKNOWN_AGE = 0.5
SHORTEST_WAIT, LONGEST_WAIT = 0.02, 30.0
_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = 1.0, 5.0


def interval_under(lease: float | None) -> float:
    return min(FIRST_WAIT, lease / BEATS_PER_LEASE) if lease else FIRST_WAIT


class Heartbeats:
    """Until `wait` is None: wait that long, send `call()`, and pass on how that went. The task needs a decision.

    With `watch_lease`, the task is also given up once no heartbeat has got through for as long as its place is held.
    """

    def __init__(self, pool: str, task: RunningTask, watch_lease: bool = False) -> None:
        assert task.decision
        self._pool, self._task, self._id, self._failing = pool, task, task.decision.id, False
        lease, received_at = task.decision.lease, task.decision.received_at
        self._interval = interval_under(lease)
        self._watches_lease, self._sent_at = watch_lease, monotonic()
        self._hold_for(lease or inf)
        # The lease has been running since the decision was made, which may be long before its task began.
        self._wait_for(
            min(self._interval, FIRST_WAIT_AT_UNKNOWN_AGE)
            if received_at is None
            else max(0.0, self._interval - max(0.0, time() - received_at))
        )

    def call(self, others: "Sequence[Heartbeats]" = ()) -> Call[list[HeartbeatResult]]:
        """Its results are this task's and then those of the `others`, which are of the same pool."""
        tasks = {each._id: each._task for each in (self, *others)}
        costs = {decision: task.cost for decision, task in tasks.items() if isinstance(task, Block)}
        call = operations.heartbeat(
            self._pool, {decision: task.elapsed for decision, task in tasks.items()}, costs=costs
        )
        self._sent_at = monotonic()
        timeout = min(_LONGEST_TIMEOUT, max(_SHORTEST_TIMEOUT, self._interval))
        if (held_for := self._held_until - self._sent_at) > 0:
            timeout = min(timeout, held_for)
        # A repeat must tell the new `elapsed`, and must not outlast the task.
        return replace(call, retry=ONCE, timeout=timeout)

    def note_answer(self, result: HeartbeatResult) -> None:
        if result["status"] != "running":
            return self._give_up()
        self._interval = min(LONGEST_WAIT, max(SHORTEST_WAIT, result["expires_in"] / BEATS_PER_LEASE))
        self._failing = False
        self._hold_for(result["expires_in"])
        return self._wait_for(self._interval)

    def note_failure(self, error: Exception) -> None:
        if isinstance(error, UnknownPool) or monotonic() >= self._held_until:
            self._give_up()
        elif isinstance(error, InvalidInput):  # policy `paper` takes none
            self._wait_for(None)
        else:
            if not self._failing:
                log.warning("A heartbeat of decision %s failed, and is tried again: %s", self._id, error)
            self._failing = True
            self._wait_for(max(SHORTEST_WAIT, min(self._interval / BEATS_PER_LEASE, self._held_until - monotonic())))

    def _hold_for(self, seconds: float) -> None:
        self._held_until = self._sent_at + seconds if self._watches_lease else inf

    def _wait_for(self, seconds: float | None) -> None:
        self.wait = seconds
        self.due_at = inf if seconds is None else monotonic() + seconds

    def _give_up(self) -> None:
        self._wait_for(None)
        self._task._give_up()
