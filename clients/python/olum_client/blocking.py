"""The blocking client. One client may be shared between threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import wraps
from time import sleep
from typing import Concatenate, ParamSpec, Self, TypeVar, Unpack

import httpx

from olum_client import operations
from olum_client.answers.decisions import DecisionDetail
from olum_client.answers.events import Event
from olum_client.answers.tasks import Receipt
from olum_client.calls import Attempts, Call, Reply, Retry, http_options
from olum_client.connections import OwnConnections, attempt
from olum_client.heartbeats import Heartbeats
from olum_client.slots.blocking import Line
from olum_client.slots.slot import Slot
from olum_client.slots.waiter import PATIENCE, IfDown, Waiter
from olum_client.task import Block, Task, closing_report, keeping_first, refuse_unsent

P = ParamSpec("P")
T = TypeVar("T")


class Client:
    """`url` and `api_key` default to OLUM_URL and OLUM_API_KEY. `timeout` is per attempt, in seconds."""

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 30, retry: Retry | None = None
    ) -> None:
        options = http_options(url, api_key, timeout)
        self._http, self._own = httpx.Client(**options), OwnConnections(options)
        self._retry = retry or Retry()
        self._line = Line(self, options)

    def pool(self, name: str) -> "Pool":
        return Pool(self, name)

    def pools(self) -> list[str]:
        return self.send(operations.pools())

    def send(self, call: Call[T]) -> T:
        return self._send(call, self._own.attempt if call.wait else self._attempt)

    def _send(self, call: Call[T], attempt: Callable[[httpx.Request], Reply]) -> T:
        attempts = Attempts(self._http, call, self._retry)
        while (wait := attempts.wait_after(attempt(attempts.request))) is not None:
            sleep(wait)
        return attempts.result

    def _attempt(self, request: httpx.Request) -> Reply:
        return attempt(self._http, request)

    def close(self) -> None:
        self._line.close()
        self._own.close()
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _method(operation: Callable[Concatenate[str, P], Call[T]]) -> Callable[Concatenate["Pool", P], T]:
    @wraps(operation)
    def method(pool: "Pool", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return pool.client.send(operation(pool.name, *arguments, **keywords))

    return method


class Pool:
    def __init__(self, client: Client, name: str) -> None:
        self.client, self.name = client, name

    configure = _method(operations.configure)
    update = _method(operations.update)
    settings = _method(operations.settings)
    delete = _method(operations.delete)
    configure_group = _method(operations.configure_group)
    update_group = _method(operations.update_group)
    group = _method(operations.group)
    delete_group = _method(operations.delete_group)
    set_webhook_secrets = _method(operations.set_webhook_secrets)
    configure_source = _method(operations.configure_source)
    offer = _method(operations.offer)
    decide = _method(operations.decide)
    decide_batch = _method(operations.decide_batch)
    decision = _method(operations.decision)
    dry_run = _method(operations.dry_run)
    find = _method(operations.find)
    set_ref = _method(operations.set_ref)
    extend = _method(operations.extend)
    amend = _method(operations.amend)
    latest_decisions = _method(operations.latest_decisions)
    join = _method(operations.join)
    ticket = _method(operations.ticket)
    leave = _method(operations.leave)
    heartbeat = _method(operations.heartbeat)
    report = _method(operations.report)
    report_batch = _method(operations.report_batch)
    observe = _method(operations.observe)
    status = _method(operations.status)
    plan = _method(operations.plan)
    history = _method(operations.history)

    def events(
        self,
        after: str | None = None,
        since: datetime | str | None = None,
        before: datetime | str | None = None,
        group: str | None = None,
    ) -> Iterator[Event]:
        """Those there are now, oldest first. To go on later, give the last one's id as `after`."""
        while True:
            page = self.client.send(operations.events(self.name, after, since, before, group))
            yield from page["events"]
            if (after := page["next"]) is None:
                return

    def decisions_in_flight(self) -> list[DecisionDetail]:
        """All that await a report, oldest first."""
        pages = [self.client.send(operations.decisions_in_flight(self.name))]
        while cursor := pages[-1]["next"]:
            pages.append(self.client.send(operations.decisions_in_flight(self.name, cursor)))
        return operations.oldest_first(each for page in pages for each in page["decisions"])

    @contextmanager
    def task(
        self,
        eligible: operations.Eligible | None = None,
        *,
        offers: operations.Offered | None = None,
        decision: operations.Decision | None = None,
    ) -> Iterator[Task]:
        """Takes a decision unless it is given one, times the block, sends heartbeats and reports how it ended.

        Blocking code cannot be interrupted from outside: give the work `task.remaining` as its timeout.
        """
        refuse_unsent(offers, decision)
        task = Task(decision or self.decide(eligible, offers=offers))
        with self._running(task, lambda error: self.client.send(closing_report(self.name, task, error))):
            yield task

    @contextmanager
    def slot(
        self,
        group: str,
        *,
        timeout: float | None = None,
        if_down: IfDown = "fail",
        patience: float = PATIENCE,
        on_wait: Callable[[operations.Ticket], object] | None = None,
        **terms: Unpack[operations.TicketTerms],
    ) -> Iterator[Slot]:
        """Waits for the group's turn, and then runs the block as `task` does. After `timeout` seconds: WaitTimeout.

        Once Olum has been down for `patience` seconds, `if_down` says whether to "fail" or to "run" without a turn.
        `on_wait` is called with the ticket whenever Olum says that it still waits.
        """
        waiter, line = Waiter(self.name, group, terms, timeout, if_down, patience, on_wait), self.client._line
        try:
            slot = line.wait(waiter)
            with self._running(slot, lambda error: line.report(waiter, waiter.closing(slot, error))):
                yield slot
        finally:
            line.leave(waiter)

    @contextmanager
    def _running(self, block: Block, report: Callable[[BaseException | None], Receipt | None]) -> Iterator[None]:
        error, ended = None, threading.Event()
        beating = threading.Thread(target=self._beat, args=(block, ended), name="olum-beat", daemon=True)
        try:
            if block.decision:
                beating.start()
            yield
        except BaseException as raised:
            error = raised
            raise
        finally:
            ended.set()
            try:
                with keeping_first(error, block):
                    block.receipt = report(error)
            finally:
                if beating.is_alive():
                    beating.join()

    def _beat(self, block: Block, ended: threading.Event) -> None:
        beats = Heartbeats(self.name, block, watch_lease=isinstance(block, Slot))
        while beats.wait is not None and not ended.wait(beats.wait):
            try:
                (result,) = self.client.send(beats.call())
                if not ended.is_set():  # or it may have met the task's own report
                    beats.note_answer(result)
            except Exception as error:
                beats.note_failure(error)
