"""Does the waiting and the sending for an asyncio client's waiters."""

import asyncio
from typing import TYPE_CHECKING, Any

from olum_client.answers.tasks import Receipt
from olum_client.calls import Call, Reply
from olum_client.errors import OlumError
from olum_client.slots.crowd import counted
from olum_client.slots.flusher import Flusher
from olum_client.slots.slot import Slot
from olum_client.slots.waiter import Waiter

if TYPE_CHECKING:
    from olum_client.asynchronous import AsyncClient

_LAST_WAIT_FOR_JOIN = 2.0


class AsyncLine:
    def __init__(self, client: "AsyncClient", options: dict[str, Any]) -> None:
        self._client, self._flusher = client, Flusher(options)

    async def wait(self, waiter: Waiter) -> Slot:
        """If this raises, the waiter has left. Otherwise `report` must follow."""
        sending = None
        with counted(waiter):
            try:
                while not waiter.slot:
                    await asyncio.sleep(waiter.pause)
                    # In a task of its own, as httpx can swallow a cancellation.
                    sending = asyncio.create_task(self._client._own.attempt(waiter.request(self._client._http)))
                    waiter.note(await asyncio.shield(sending))
            except (Exception, asyncio.CancelledError):
                await asyncio.shield(self._client._see_through(self._break_off(waiter, sending)))
                raise
        if not waiter.slot.decision:
            await self._leave(waiter)
        return waiter.slot

    async def _break_off(self, waiter: Waiter, sending: "asyncio.Task[Reply] | None") -> None:
        if sending:
            if waiter.is_joining:  # or it might make its ticket after the waiter has left
                await asyncio.wait([sending], timeout=_LAST_WAIT_FOR_JOIN)
            sending.cancel()
        await self._leave(waiter)

    async def report(self, waiter: Waiter, call: Call[Receipt | None]) -> Receipt | None:
        try:
            return await self._client.send(call)
        except OlumError as error:
            if self._flusher.takes_over(call, error):
                return None
            await self._leave(waiter)
            raise

    async def _leave(self, waiter: Waiter) -> None:
        call = waiter.leaving()
        if call and waiter.finds_olum_down:
            self._flusher.add(call)
            return
        while call:
            try:
                call = await self._client._send(call, self._client._own.attempt)
            except OlumError as error:
                self._flusher.takes_over(call, error)
                return

    async def close(self) -> None:
        if self._flusher.is_busy:
            await asyncio.to_thread(self._flusher.close)
