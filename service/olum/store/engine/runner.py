"""Runs transitions. Requests that arrive while Redis is busy go in the next call together, and share its disk sync."""

import asyncio
from collections import deque
from dataclasses import dataclass
from typing import Any

import msgpack
from redis.exceptions import ResponseError

from olum.redis_link.connection import Connection
from olum.store.engine.caller import key_name
from olum.store.engine.calls import Call
from olum.store.engine.keys import FORMAT, FORMAT_KEY
from olum.store.engine.refusals import accepted, refusal
from olum.store.engine.scripts import script

MOST_ITEMS_A_TRIP = 400  # bounds how long one trip keeps Redis from everyone else
# These are small, as are all that are gathered. The others may rewrite a whole pool, and get longer to answer.
_QUICK = {
    "read_pool",
    "read_curve",
    "read_decisions",
    "read_in_flight",
    "read_history",
    "read_events",
    "deliver",
    "change_decision",
    "amend",
    "erase",
    "read_sources",
    "note_delivery",
    "history_due",
    "history_append",
    "observe",
    "expire",
    "forget",
    "forget_groups",
    "read_settings",
    "sweep",
}
_RAISE_FORMAT = """#!lua flags=allow-oom
if tonumber(redis.call("GET", KEYS[1]) or 0) < tonumber(ARGV[1]) then redis.call("SET", KEYS[1], ARGV[1]) end"""
_OLDER_FORMAT = msgpack.packb({"refused": "older_format"})


@dataclass(slots=True)
class _Waiter:
    transition: str
    pool: str
    request: Any
    items: int
    common: tuple[bytes, int] | None
    answer: asyncio.Future[Any]

    def finish(self, outcome: Any) -> None:
        if self.answer.cancelled():
            return
        if isinstance(outcome, BaseException):
            self.answer.set_exception(outcome)
        else:
            self.answer.set_result(outcome)


class Runner:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._lanes: dict[int, deque[_Waiter]] = {}
        self._senders: set[asyncio.Task[None]] = set()

    async def raw(self, transition: str, pool: str, /, **fields: Any) -> Any:
        """Runs one transition by itself. Fields that are None are left out."""
        if transition not in _QUICK:  # those that change settings are among these
            fields["key_name"] = key_name.get()
        argument = msgpack.packb({name: value for name, value in fields.items() if value is not None})
        (reply,) = await self._run([Call(script(transition), pool, argument)], quick=transition in _QUICK)
        if isinstance(reply, BaseException):
            raise reply
        return reply

    async def run(self, transition: str, pool: str, /, **fields: Any) -> Any:
        return accepted(pool, msgpack.unpackb(await self.raw(transition, pool, **fields)))

    async def try_out(self, transition: str, pool: str, request: Any) -> Any:
        """What `gather` would give, for a transition that can make a `dry_run`."""
        call = Call(script(transition), pool, _packed({"requests": [request], "dry_run": True}))
        (reply,) = await self._run([call], quick=True)
        if isinstance(reply, BaseException):
            raise reply
        return accepted(pool, accepted(pool, msgpack.unpackb(reply))["results"][0])

    def gather(
        self, transition: str, pool: str, request: Any, items: int, common: tuple[bytes, int] | None = None
    ) -> asyncio.Future[Any]:
        """The result of one request to a transition that takes `requests` and gives `results`.

        `common` is a part of the request with its own items, which count once for all in a trip that have it.
        """
        lane = self.connection.lane(pool)
        if lane not in self._lanes:
            self._lanes[lane] = deque()
            sender = asyncio.create_task(self._drain(lane))
            self._senders.add(sender)
            sender.add_done_callback(self._senders.discard)
        answer = asyncio.get_running_loop().create_future()
        self._lanes[lane].append(_Waiter(transition, pool, request, items, common, answer))
        return answer

    async def idle(self) -> None:
        await asyncio.gather(*self._senders)

    async def mark_format(self) -> None:
        """Tells older releases, before anything is written that they cannot read, that they are not ready."""
        await self.connection.command("EVAL", _RAISE_FORMAT, 1, FORMAT_KEY, FORMAT)

    async def _run(self, calls: list[Call], quick: bool) -> list[Any]:
        """A pool in an older format is migrated when it is first met. The call that met it did nothing."""
        replies = await self._run_once(calls, quick)
        if early := [i for i, reply in enumerate(replies) if reply in (_OLDER_FORMAT, [_OLDER_FORMAT])]:
            try:
                for pool in {calls[i].pool for i in early}:
                    await self.mark_format()
                    while not (await self.run("migrate", pool))["is_done"]:
                        pass
                again = await self._run_once([calls[i] for i in early], quick)
            except Exception as error:  # the other calls have run, and must get their replies
                again = [error] * len(early)
            for i, reply in zip(early, again, strict=True):
                replies[i] = reply
        return replies

    async def _run_once(self, calls: list[Call], quick: bool) -> list[Any]:
        replies = await self.connection.run(calls, quick)
        for call, reply in zip(calls, replies, strict=True):
            if isinstance(reply, ResponseError):
                reply.args = (call.script.locate(str(reply)),)
        return replies

    async def _drain(self, lane: int) -> None:
        waiting = self._lanes[lane]
        try:
            while waiting:
                trip = _next_trip(waiting)
                try:
                    _put_back(await self._send(trip), waiting)
                except Exception as error:
                    # Those behind would each wait for the same outage in turn; tell them now.
                    for waiter in [*(waiter for shared in trip.values() for waiter in shared), *waiting]:
                        if not waiter.answer.done():
                            waiter.finish(error)
                    waiting.clear()
        finally:
            del self._lanes[lane]

    async def _send(self, trip: dict[tuple[str, str], list[_Waiter]]) -> list[_Waiter]:
        """Returns those that a script left for later, to bound its work."""
        calls = [
            Call(script(transition), pool, _packed({"requests": [waiter.request for waiter in shared]}))
            for (transition, pool), shared in trip.items()
        ]
        replies, left = await self._run(calls, quick=True), []
        for call, shared, packed in zip(calls, trip.values(), replies, strict=True):
            if isinstance(packed, BaseException):
                results = [packed] * len(shared)
            else:
                reply = msgpack.unpackb(packed)
                results = reply.get("results") or [reply] * len(shared)
            for waiter, result in zip(shared, results, strict=False):
                waiter.finish(refusal(call.pool, result) if isinstance(result, dict) else result)
            left += shared[len(results) :]
        return left


def _packed(argument: Any) -> bytes:
    """Lua's MessagePack has only strings, of any bytes."""
    packed: bytes = msgpack.packb(argument, use_bin_type=False)
    return packed


def _put_back(left: list[_Waiter], waiting: deque[_Waiter]) -> None:
    """They keep their place in their own pool, but all other pools go first."""
    if busy := {waiter.pool for waiter in left}:
        in_order = sorted([*left, *waiting], key=lambda waiter: waiter.pool in busy)
        waiting.clear()
        waiting += in_order


def _next_trip(waiting: deque[_Waiter]) -> dict[tuple[str, str], list[_Waiter]]:
    trip: dict[tuple[str, str], list[_Waiter]] = {}
    items, counted = 0, set()
    while waiting:
        waiter = waiting[0]
        items += waiter.items
        if waiter.common and (part := (waiter.pool, waiter.common[0])) not in counted:
            counted.add(part)
            items += waiter.common[1]
        if trip and items > MOST_ITEMS_A_TRIP:
            break
        trip.setdefault((waiter.transition, waiter.pool), []).append(waiting.popleft())
    return trip
