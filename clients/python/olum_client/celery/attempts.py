"""Follows one delivery of a task in the worker's main process, which alone sees a child die."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import Any

from billiard.einfo import ExceptionWithTraceback
from celery.exceptions import Ignore, Terminated
from celery.worker import state
from redis import RedisError

from olum_client.adapters.sharing import Sharing
from olum_client.answers.tasks import Outcome
from olum_client.celery.broker import Broker, Taken
from olum_client.celery.messages import OUTLASTED_HEADER, SENT_HEADER, TENANT_HEADER, own_limit, waited

log = logging.getLogger("olum.client")

_WRAPPED = ("on_accepted", "on_success", "on_failure", "on_timeout")
_FORGOTTEN_SECONDS = 1.0
_SCHEDULED = getattr(state, "scheduled_requests", ())  # earlier releases of Celery do not list them


def _outcome_of(failure: Any) -> Outcome:
    error = failure.exception.exc if isinstance(failure.exception, ExceptionWithTraceback) else failure.exception
    return "cancelled" if isinstance(error, Terminated) else "completed" if isinstance(error, Ignore) else "failed"


class Attempt:
    def __init__(
        self,
        request: Any,
        taken: Taken,
        sharing: Sharing,
        consumer: Any,
        broker: Broker,
        pool_limit: float | None,
        on_end: "Callable[[Attempt], None]",
    ) -> None:
        self._request, self._taken, self._turn = request, taken, taken.turn
        self._consumer, self._broker, self._on_end = consumer, broker, on_end
        headers = request.request_dict
        self._limit = sharing.limit(request.type, self._turn.deadline, own_limit(request.task, headers) or pool_limit)
        self._alarm: Any = None
        self._seen_at = monotonic()
        headers[TENANT_HEADER] = taken.turn.group
        headers.pop(OUTLASTED_HEADER, None)  # or the user's own retries would inherit it
        headers.pop(SENT_HEADER, None)
        self._sent_at, self._eta = (request.message.headers or {}).get(SENT_HEADER), request.eta
        if request.eta and request.eta <= consumer.app.now():
            request._eta = None  # it has waited in the broker, and need not pass through the worker's timer
        # On the instance, as Celery shadows these methods in a subclass of any Request class that it is given.
        self._original = {name: getattr(request, name) for name in _WRAPPED}
        for name in _WRAPPED:
            setattr(request, name, getattr(self, f"_{name}"))

    def drop_unless_running(self) -> None:
        if not self._turn.started:
            self._turn.cancel()

    def end_if_forgotten(self) -> None:
        """Celery drops a task that is revoked while it waits in the worker, and calls none of its methods."""
        bucket = self._consumer.task_buckets.get(self._request.type)
        is_known = self._request in state.reserved_requests or self._request in _SCHEDULED
        self._end_unless(is_known or bool(bucket and any(each is self._request for each, _ in tuple(bucket.contents))))

    def end_if_lost(self) -> None:
        """For one from before a reconnection, at which Celery 5.4's pool of processes forgets its running tasks."""
        jobs = getattr(getattr(self._consumer.pool, "_pool", None), "_cache", None)
        job = self._request._apply_result and self._request._apply_result()
        self._end_unless(jobs is None or getattr(job, "_job", None) in jobs)

    def _end_unless(self, is_known: bool) -> None:
        if is_known:
            self._seen_at = monotonic()
        elif monotonic() - self._seen_at > _FORGOTTEN_SECONDS:
            self._turn.cancel()
            self._on_end(self)

    def _on_accepted(self, pid: int, time_accepted: float) -> None:
        if self._turn.outcome is None:
            self._turn.waited = waited(self._sent_at, self._eta)
            self._turn.start(time_accepted)
            if self._limit:
                self._alarm = self._consumer.timer.call_after(self._limit, self._stop_and_send_again)
        self._original["on_accepted"](pid, time_accepted)

    def _on_success(self, result: Any, **options: Any) -> Any:
        failed, value, _ = result
        return self._end(_outcome_of(value) if failed else "completed", "on_success", result, **options)

    def _on_failure(self, failure: Any, *arguments: Any, **options: Any) -> Any:
        if self._turn.outcome == "timed_out":
            return None
        return self._end(_outcome_of(failure), "on_failure", failure, *arguments, **options)

    def _on_timeout(self, soft: bool, timeout: float) -> None:
        if self._turn.outcome != "timed_out":
            self._original["on_timeout"](soft, timeout)

    def _end(self, outcome: Outcome, method: str, *arguments: Any, **options: Any) -> Any:
        self._turn.end(outcome)
        self._unwrap()
        try:
            return self._original[method](*arguments, **options)
        finally:
            self._on_end(self)

    def _unwrap(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        for name in _WRAPPED:
            vars(self._request).pop(name, None)

    def _stop_and_send_again(self) -> None:
        request = self._request
        job = request._apply_result()
        if job is None or job.ready() or request not in state.active_requests:
            return
        try:
            self._broker.send_again(self._taken, outlasted=self._limit or 0.0)
        except RedisError as error:
            log.warning("%s runs past its learned limit, as it cannot be queued again: %s", request.humaninfo(), error)
            return
        log.warning("Stopped %s at its learned limit of %g s, and queued it again.", request.humaninfo(), self._limit)
        self._turn.end("timed_out")
        request.acknowledge()
        # As at a hard time limit, which the task cannot catch or count as a retry. The two methods above hide it.
        self._consumer.pool._pool.on_hard_timeout(job)
        state.task_ready(request)
        self._unwrap()
        self._on_end(self)
