"""Tickets: joining the line, looking at one's place in it, and leaving it."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack

from olum.model.settings import MAX_GROUPS
from olum.model.tickets import TicketRequest
from olum.store.engine.arguments import digest
from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner
from olum.store.tasks import decision_answer
from olum_client.answers.tasks import Ticket

_ITEMS = 2  # of a trip: a ticket may bring a decision with it


class Tending(NamedTuple):
    """`due_in` is the seconds until there is more to do, if that is soon. `to_wake` has ids of tickets."""

    due_in: float | None
    to_wake: Sequence[str]


def ticket_id(key: str | None) -> str:
    """An idempotency key finds its ticket again by giving the same id."""
    return os.urandom(12).hex() if key is None else digest(b"ticket " + key.encode())


def _ticket(id_: str, group: str, holder: str, ahead: int, decision_id: str = "", answer: Sequence[Any] = ()) -> Ticket:
    return {
        "id": id_,
        "group": group,
        "holder": holder or None,
        "state": "granted" if decision_id else "waiting",
        "ahead": ahead,
        "decision": decision_answer(decision_id, group, *answer) if decision_id else None,
    }


class Tickets:
    """`wait` tells the store for how long the caller will wait on the ticket. No call here waits."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def join(
        self, pool: str, id_: str, asked: TicketRequest, wait: float = 0, most_in_flight: int = 2**53
    ) -> Ticket:
        ticket = asked.model_dump(exclude={"wait", "outlasted", "min_deadline", "max_deadline"}, exclude_none=True)
        ticket |= asked.deadline_bounds()
        ticket |= {"fingerprint": digest(msgpack.packb(ticket)), "id": id_, "nonce": os.urandom(10).hex()}
        request = {"ticket": ticket, "wait": wait, "most_groups": MAX_GROUPS, "most_in_flight": most_in_flight}
        return _ticket(*await self._runner.gather("join", pool, request, _ITEMS))

    async def look(self, pool: str, id_: str, wait: float = 0, has_waited: bool = False) -> Ticket:
        """Collects its grant, if it has one."""
        return _ticket(*await self._attend(pool, action="look", id=id_, wait=wait, has_waited=has_waited))

    async def desert(self, pool: str, id_: str) -> None:
        """For a caller that said it would wait, and has gone."""
        await self._attend(pool, action="desert", id=id_)

    async def leave(self, pool: str, id_: str) -> None:
        await self._attend(pool, action="leave", id=id_)

    async def tend(self, pool: str) -> Tending:
        """Does what the passing of time calls for."""
        due_in, to_wake = await self._attend(pool, action="tend")
        return Tending(None if due_in is False else due_in, to_wake)

    async def exist(self, pool: str) -> bool:
        return bool(await self._runner.connection.command("EXISTS", pool_key(pool, "tickets")))

    async def _attend(self, pool: str, **request: Any) -> Any:
        return await self._runner.gather("attend", pool, request, _ITEMS)
