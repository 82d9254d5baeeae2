"""Lets tasks into a worker in Olum's order. A thread fetches them, and the consumer's own thread hands them over."""

import logging
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from threading import Event, RLock, Thread
from time import monotonic
from typing import Any

from celery.worker import state
from redis import RedisError, ResponseError

from olum_client.adapters.chooser import Chooser
from olum_client.adapters.lines import Backlog, require_scripts
from olum_client.adapters.polling import pause_after
from olum_client.adapters.sharing import Sharing, Unsupported
from olum_client.celery.attempts import Attempt
from olum_client.celery.broker import Broker, Taken
from olum_client.celery.checks import pool_of
from olum_client.celery.lender import Lender
from olum_client.celery.messages import Sorter
from olum_client.celery.presence import Presence
from olum_client.celery.wake_up import WakeUp
from olum_client.dispatch import Dispatcher
from olum_client.dispatch.pace import WINDOW_SECONDS

log = logging.getLogger("olum.client")

_AFTER_ERROR_SECONDS = 1.0
_BUSY_PAUSE_SECONDS = 0.02  # with no slot free, it looks only to have decisions ready


def _is_shutting_down() -> bool:
    """A signal only sets this exit status, and the consumer may take seconds to notice."""
    return state.should_stop is not None and state.should_stop is not False


class Gate:
    """It lasts as long as the consumer's connection to the broker."""

    def __init__(self, consumer: Any, sharing: Sharing, dispatcher: Dispatcher, presence: Presence) -> None:
        self._consumer, self._sharing, self._dispatcher, self._presence = consumer, sharing, dispatcher, presence
        worker, channel = consumer.controller, consumer.task_consumer.channel
        self._pool_limit = min(filter(None, (worker.time_limit, worker.soft_time_limit)), default=None)
        sorter = Sorter(consumer.app, channel, sharing, self._pool_limit)
        self.broker = Broker(channel, sorter, self._hand_over, forks=pool_of(worker) == "prefork")
        self.chooser = Chooser(self.broker.lines, dispatcher)
        self._lender = Lender(self.broker.lines)
        self._wake_up = WakeUp(consumer.hub, self._hand_over) if consumer.hub else None
        self._wake_consumer = self._wake_up.send if self._wake_up else self.broker.wake_up
        self._held: deque[tuple[float, Taken]] = deque()
        self._arriving: Taken | None = None
        self._may_ask_ahead = True
        self._least_busy = 0  # while a task is being delivered, Celery may not count it yet
        self._attempts: set[Attempt] = set()
        self._inherited: list[set[Attempt]] = []  # each leaves its own set as it ends
        self._lock = RLock()
        self._woken, self._stopping = Event(), Event()
        self._thread = Thread(target=self._run, name="olum-gate", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Tasks that are running go on, and are reported as they end."""
        self._stopping.set()
        self._woken.set()
        self._thread.join()
        self._lender.stop()
        if self._wake_up:
            self._wake_up.close()
        try:
            self._put_back(held_before=monotonic())
        except RedisError as error:
            log.warning("%d tasks come back only after the visibility timeout: %s", len(self._held) + 1, error)
        for _, taken in self._held:
            taken.turn.cancel()
        self._held.clear()
        for attempt in tuple(self._attempts):
            attempt.drop_unless_running()

    def follow(self, earlier: "Gate") -> None:
        """Watches the tasks that still run from the last connection."""
        self._inherited = list(filter(None, [*earlier._inherited, earlier._attempts]))

    def claim(self, request: Any) -> None:
        """For the signal that a request was made of a message, which comes while that is being delivered."""
        if taken := self._arriving:
            self._arriving = None
            self._attempts.add(
                Attempt(request, taken, self._sharing, self._consumer, self.broker, self._pool_limit, self._note_end)
            )

    def _slots(self) -> int:
        autoscaler = getattr(self._consumer.controller, "autoscaler", None)
        slots: int = autoscaler.max_concurrency if autoscaler else self._consumer.pool.num_processes
        return slots

    def _free(self) -> int:
        if _is_shutting_down():
            return 0
        least_busy = self._least_busy  # first, as it is cleared once Celery counts the task
        return self._slots() - max(len(state.reserved_requests), least_busy)

    def _is_full(self) -> bool:
        return len(self._held) >= self._free()

    def _note_end(self, attempt: Attempt) -> None:
        self._attempts.discard(attempt)
        if self._consumer.hub and self._held:
            self._consumer.call_soon(self._hand_over)
        else:
            self._woken.set()

    def _hand_over(self) -> None:
        """`solo` runs a task as it is delivered. So no lock is held then, and the consumer gets a turn afterwards."""
        for _ in range(self._free()):
            with self._lock:
                if not self._held or self._free() <= 0 or self._stopping.is_set():
                    break
                _, taken = self._held.popleft()
                self._least_busy = len(state.reserved_requests) + 1
            self._deliver(taken)
        if self._room() > 0:
            self._woken.set()

    def _deliver(self, taken: Taken) -> None:
        self._arriving = taken
        try:
            if self.broker.is_read(taken.queue):
                self.broker.deliver(taken)
            else:
                self.broker.put_back(taken)
        finally:
            self._least_busy = 0
            if self._arriving:  # it was revoked, expired or unknown, and the worker has dealt with it
                self._arriving = None
                taken.turn.cancel()

    def _room(self) -> int:
        """How many tasks to fetch now."""
        if _is_shutting_down():
            return 0
        with self._lock:
            held, free = len(self._held), self._free()
        settings = self._consumer.app.conf
        may_prefetch = self._consumer.prefetch_multiplier != 1 and not settings.get("worker_disable_prefetch")
        ahead = self._dispatcher.pace.ahead() if may_prefetch and self._may_ask_ahead else 0
        return 0 if held > max(free, ahead // 2) else free + ahead - held

    def _barred_kinds(self) -> Collection[str]:
        """Tasks that wait here for a rate limit hold no slot. Past Celery's prefetch count, no more come in."""
        buckets = tuple(self._consumer.task_buckets.items())
        waiting = {name: len(bucket.contents) for name, bucket in buckets if bucket and bucket.contents}
        if sum(waiting.values()) < max(1, self._slots() * (self._consumer.prefetch_multiplier - 1)):
            return ()
        return waiting

    def _put_back(self, held_before: float) -> None:
        with self._lock:
            if self._held and self._held[0][0] <= held_before:
                while self._held:
                    self.broker.put_back(self._held.pop()[1])

    def _run(self) -> None:
        active_at = monotonic()
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                if self._step():
                    active_at = monotonic()
                    continue
            except Exception as error:  # the consumer reconnects by itself, and no task starts without this thread
                self._note_failure(error)
                self._stopping.wait(_AFTER_ERROR_SECONDS)
            pause = self._dispatcher.retry_in(pause_after(monotonic() - active_at))
            if self._woken.wait(max(pause, _BUSY_PAUSE_SECONDS) if self._is_full() else pause):
                active_at = monotonic()

    def _note_failure(self, error: Exception) -> None:
        is_the_brokers = isinstance(error, RedisError)
        cause = f"{type(error).__name__}: {error}"
        log.error("Cannot fetch tasks, and will try again: %s", cause, exc_info=not is_the_brokers)
        lines = self.broker.lines
        if is_the_brokers:  # the address may lead to another server by now
            lines.redis.connection_pool.disconnect(inuse_connections=False)
        try:
            if isinstance(error, ResponseError):
                with suppress(RedisError):
                    require_scripts(lines.redis, lines.prefix)
        except Unsupported as refusal:
            log.critical("Cannot share this worker between tenants any longer: %s", refusal)
            state.should_stop = 1

    def _sort(self, sources: dict[str, str]) -> tuple[list[Backlog], bool]:
        """What waits, and whether any of it was sorted just now."""
        backlogs = self.chooser.look(list(sources))
        sorted_some = [self.broker.sort_some(each.source) for each in backlogs if each.unsorted or each.due]
        if any(sorted_some):
            backlogs = self.chooser.look(list(sources))
        first_of_queue = {sources[each.source]: each.source for each in reversed(backlogs) if each.tenants}
        self._lender.sources = list(first_of_queue.values())
        return backlogs, any(sorted_some)

    def _step(self) -> bool:
        """Whether there may be more to do at once."""
        sources = self.broker.sources()
        if dropped := self._presence.show(self.broker.lines, list(sources)):
            self._put_back(held_before=monotonic())
            self._presence.leave(self.broker.lines, dropped)
        for attempt in tuple(self._attempts):
            attempt.end_if_forgotten()
        for attempt in [each for attempts in self._inherited for each in tuple(attempts)]:
            attempt.end_if_lost()
        if self._free() <= 0:
            # The tasks have turned out longer than the last ones, and another worker may be free.
            self._put_back(held_before=monotonic() - WINDOW_SECONDS)
        elif self._held:
            self._wake_consumer()
        if self._held and self._room() <= 0:
            return False
        backlogs, sorted_some = self._sort(sources)
        self._may_ask_ahead = all(
            self._dispatcher.may_ask_ahead(each.offers or None) for each in backlogs if each.tenants
        )
        for backlog in backlogs:
            if backlog.unsorted and not backlog.tenants:
                break  # it goes before the later ones, and will be sorted in a moment
            if not backlog.tenants:
                continue
            if (room := self._room()) <= 0:
                if not _is_shutting_down():
                    self.chooser.expect(backlog, barred_kinds=self._barred_kinds())
                break
            # Queues take turns, so one does not get all the room.
            rivals = len({sources[each.source] for each in backlogs if each.tenants})
            with self.chooser.undisputed(backlog) as current:
                if turns := self.chooser.turns(-(-room // rivals), current, self._barred_kinds()):
                    self._hold(self.broker.take(sources[backlog.source], backlog.source, turns))
                    return self._room() > 0
        return sorted_some

    def _hold(self, fetched: list[Taken]) -> None:
        with self._lock:
            self._held.extend((monotonic(), taken) for taken in fetched)
        if self._free() > 0:
            self._wake_consumer()
