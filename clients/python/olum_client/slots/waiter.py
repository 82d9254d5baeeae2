"""One caller's wait for a slot, free of I/O: what to ask next, what an answer means, and what to tell at the end."""

import json
import logging
import random
import shlex
from collections.abc import Callable
from dataclasses import replace
from math import inf
from numbers import Real
from time import monotonic
from typing import Any, Literal, get_args
from uuid import uuid4

import httpx

from olum_client import errors, operations
from olum_client.calls import ONCE, Attempts, Call, Reply, Retry
from olum_client.operations import Ticket, TicketTerms
from olum_client.slots.slot import Slot, WaitTimeout
from olum_client.task import ending

log = logging.getLogger("olum.client")

IfDown = Literal["fail", "run"]
PATIENCE = 10.0
POLL = 30.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_SHORTEST_TIMEOUT = 2.0
_BRIEFLY = Retry(attempts=2)
_NEW_POOL = {"capacity": 4, "lease": "30s", "new_groups": {}}


def check_choices(timeout: float | None, if_down: IfDown, patience: float) -> None:
    if if_down not in get_args(IfDown):
        raise errors.InvalidInput(f'if_down: should be "fail" or "run", not {if_down!r}', "if_down")
    for name, seconds in (("timeout", inf if timeout is None else timeout), ("patience", patience)):
        if not (isinstance(seconds, Real) and float(seconds) >= 0):
            raise errors.InvalidInput(f"{name}: should be a number of seconds, 0 or more, not {seconds!r}", name)


def _no_such_pool(pool: str, request: httpx.Request) -> errors.UnknownPool:
    url = str(request.url.copy_with(userinfo=b"")).rpartition("/tickets")[0]
    has_key = "Authorization" in request.headers
    key = ' -H "Authorization: Bearer $OLUM_API_KEY"' if has_key else ""
    return errors.UnknownPool(
        f'there is no pool "{pool}"; make it{" with an admin key" if has_key else ""}, with your own number of slots '
        f"as its capacity: curl -X PUT {shlex.quote(url)}{key} -d {shlex.quote(json.dumps(_NEW_POOL))}"
    )


class Waiter:
    """Until there is a `slot`: sleep for `pause`, send `request()`, and `note` the reply, which raises to give up."""

    def __init__(
        self,
        pool: str,
        group: str,
        terms: TicketTerms,
        timeout: float | None,
        if_down: IfDown,
        patience: float,
        on_wait: Callable[[Ticket], object] | None,
    ) -> None:
        check_choices(timeout, if_down, patience)
        self._pool, self._group, self._terms, self._on_wait = pool, group, terms, on_wait
        self._timeout = inf if timeout is None else timeout
        self._if_down, self._patience = if_down, patience
        self._began_at = monotonic()
        self._down_since: float | None = None
        self._setbacks = 0
        self.slot: Slot | None = None
        self.pause = 0.0
        self.forget_ticket()

    @property
    def is_joining(self) -> bool:
        return self._ticket is None

    @property
    def finds_olum_down(self) -> bool:
        return self._down_since is not None

    @property
    def _remaining(self) -> float:
        return max(0.0, self._began_at + self._timeout - monotonic())

    def forget_ticket(self) -> None:
        self._ticket: Ticket | None = None
        self._unanswered_joins = 0
        # It does not wait, so that the ticket's id is known by the time that the caller may want to leave.
        self._join: Call[Any] = operations.join(self._pool, self._group, wait=0, key=uuid4().hex, **self._terms)

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        call = self._join
        if self._ticket:
            # After a setback it only asks: a service that can hold no more waiters still answers that.
            call = operations.ticket(self._pool, self._ticket, 0 if self._setbacks else min(POLL, self._remaining))
        bearable = max(_SHORTEST_TIMEOUT, min(self._patience, self._remaining - call.wait))
        self._attempts = Attempts(http, replace(call, timeout=min(http.timeout.read or POLL, bearable)), ONCE)
        self._due_at = monotonic() + call.wait
        self._unanswered_joins += self.is_joining
        return self._attempts.request

    def note(self, reply: Reply) -> None:
        if self.is_joining and _changed_nothing(reply):
            self._unanswered_joins -= 1
        try:
            self._attempts.wait_after(reply)
        except errors.UnknownTicket:
            self._down_since = None
            self.forget_ticket()
            self._back_off()
        except errors.UnknownPool:
            self.forget_ticket()
            raise _no_such_pool(self._pool, self._attempts.request) from None
        except errors.OlumError as error:
            self._note_error(error, reply)
        else:
            self._note_ticket(self._attempts.result)
        if not (self.slot or self._remaining):
            raise WaitTimeout(f'{self._group!r} got no slot of pool "{self._pool}" within {self._timeout:g} s')

    def _note_ticket(self, ticket: Ticket) -> None:
        self._ticket, self._down_since = ticket, None
        if decision := ticket.decision:
            if self._setbacks:  # a lost answer may have started the lease
                decision = replace(decision, received_at=None)
            self.slot = Slot(ticket.group, decision, monotonic() - self._began_at)
            return
        came_early = monotonic() < self._due_at - _LONGEST_PAUSE  # as from a service that shuts down
        self._setbacks, self.pause = 0, min(self._remaining, _FIRST_PAUSE if came_early else 0.0)
        if self._on_wait:
            self._on_wait(ticket)

    def _note_error(self, error: errors.OlumError, reply: Reply) -> None:
        if error.status >= 500:
            self._note_outage(error, reply)
        elif error.status in (408, 429) and not isinstance(error, errors.TooManyWaiting):
            self._down_since = None
            self._back_off(error.retry_after or 0)
        else:
            self._down_since = None
            raise error

    def _note_outage(self, error: errors.OlumError, reply: Reply) -> None:
        # One broken connection is no outage.
        is_certain = self.finds_olum_down or isinstance(reply, httpx.TimeoutException)
        if self._down_since is None:
            self._down_since = min(self._due_at, monotonic())
            log.info("Olum is down, and is tried again: %s", error)
        patience_left = max(0.0, self._down_since + self._patience - monotonic())
        if self._remaining and (patience_left or not is_certain):
            self._back_off()
            self.pause = min(self.pause, patience_left)
        elif self._if_down == "run":
            log.warning("A task of %r runs without waiting for its turn: %s", self._group, error)
            self.slot = Slot(self._group, None, monotonic() - self._began_at)
        else:
            raise error

    def _back_off(self, at_least: float = 0.0) -> None:
        pause = min(_LONGEST_PAUSE, _FIRST_PAUSE * 2.0 ** min(self._setbacks, 64)) * random.uniform(0.5, 1)
        self.pause = min(self._remaining, max(at_least, pause))
        self._setbacks += 1

    def leaving(self) -> Call[Any] | None:
        """The call that gives up its ticket, if it may have one. If that returns another call, send that too."""
        ticket, join, may_have_joined = self._ticket, self._join, self._unanswered_joins > 0
        self.forget_ticket()

        def leave(ticket: Ticket) -> Call[None]:
            return replace(operations.leave(self._pool, ticket), retry=_BRIEFLY, timeout=_SHORTEST_TIMEOUT)

        if ticket:
            return leave(ticket)
        if not may_have_joined:
            return None
        # Only a repeat of the request tells which ticket it made.
        return replace(join, read=lambda answer: leave(join.read(answer)), retry=_BRIEFLY, timeout=_SHORTEST_TIMEOUT)

    def closing(self, slot: Slot, error: BaseException | None) -> Call[Any]:
        """The slot's report, or the observation that charges its group if it ran without a decision."""
        outcome, duration, reward = ending(slot, error)
        if slot.decision:
            call: Call[Any] = operations.report(
                self._pool, slot.decision, outcome, duration, reward, size=slot.size, kind=slot.kind, cost=slot.cost
            )
        else:
            offered = {field: self._terms.get(field) for field in ("size", "kind", "cost", "parent")}
            told = {"reward": reward, "size": slot.size, "kind": slot.kind, "cost": slot.cost}
            known = {field: value for field, value in (*offered.items(), *told.items()) if value is not None}
            observation = {"group": self._group, "outcome": outcome, "duration": duration, "charge": True, **known}
            observing: Call[Any] = operations.observe(self._pool, [observation])
            call = replace(observing, read=lambda _: None)  # it has no receipt
        # Who would rather run than wait for Olum does not want to wait for it afterwards either.
        return replace(call, retry=_BRIEFLY, timeout=_SHORTEST_TIMEOUT) if self._if_down == "run" else call


def _changed_nothing(reply: Reply) -> bool:
    if isinstance(reply, httpx.Response):
        return reply.is_client_error
    return isinstance(reply, httpx.ConnectError | httpx.ConnectTimeout)
