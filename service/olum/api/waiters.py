"""The requests of one process that wait on a ticket.

None of them polls. Each sleeps until it is woken, or its time is up. For each pool with waiters, the process tends the
tickets once a second, or when a rate limit allows more. That also finds the grants whose wake-up was lost.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Coroutine, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from olum.errors import OlumError, Overloaded, UnknownPool
from olum.model.tickets import TicketRequest
from olum.store.store import Store
from olum.store.tickets import Tending, ticket_id
from olum.store.tickets.wake_ups import WakeUps
from olum_client.answers.tasks import Ticket

TEND_SECONDS = 1.0
_TEND_SECONDS_IF_DEAF = 0.05
_LEAST_REST = 0.002


def most_waiters(connections: int) -> int:
    """The rest is for the reports that free their places."""
    return connections * 3 // 4


@dataclass(eq=False)
class _Line:
    """The waiters on one pool's tickets."""

    by_ticket: dict[str, set[asyncio.Event]] = field(default_factory=lambda: defaultdict(set))
    due_at: float = math.inf
    sooner: asyncio.Event = field(default_factory=asyncio.Event)

    def wake(self, ids: Iterable[str]) -> None:
        for id_ in ids:
            for woken in self.by_ticket.get(id_, ()):
                woken.set()


class Waiters:
    def __init__(self, store: Store, most: int) -> None:
        self.most, self.count = most, 0
        self._tickets = store.tickets
        self._wake_ups = WakeUps(store.connection, self._hear)
        self._lines: dict[str, _Line] = {}
        self._background: set[asyncio.Task[None]] = set()
        self._listener: asyncio.Task[None] | None = None
        self._is_closing = False

    async def join(self, pool: str, asked: TicketRequest, key: str | None, most_in_flight: int) -> Ticket:
        """With no room for another waiter it answers at once, as the ticket can wait without one."""
        id_, wait = ticket_id(key), 0 if self.count >= self.most or self._is_closing else asked.wait
        joining = self._tickets.join(pool, id_, asked, wait, most_in_flight)
        return await self._wait(pool, id_, wait, joining, is_known=key is not None)

    async def look(self, pool: str, id_: str, wait: float) -> Ticket:
        if wait and self.count >= self.most:
            await self._tickets.look(pool, id_)
            raise Overloaded(f"{self.most:,} requests wait on tickets here; try again, or raise --max-connections")
        wait = 0 if self._is_closing else wait
        return await self._wait(pool, id_, wait, self._tickets.look(pool, id_, wait), is_known=True)

    def send_home(self) -> None:
        """For a shutdown. Their tickets keep their places, and their callers can ask another replica."""
        if not self._is_closing:
            self._is_closing = True
            for line in self._lines.values():
                line.wake(line.by_ticket)

    async def close(self) -> None:
        self.send_home()
        if self._listener:
            self._listener.cancel()
            self._background.add(self._listener)
        for line in self._lines.values():
            line.sooner.set()
        await asyncio.gather(*self._background, return_exceptions=True)

    async def _wait(
        self, pool: str, id_: str, wait: float, first: Coroutine[Any, Any, Ticket], is_known: bool
    ) -> Ticket:
        loop = asyncio.get_running_loop()
        ends_at, asking = loop.time() + wait, asyncio.ensure_future(first)
        with self._alarm(pool, id_, wait) as woken:
            try:
                while (ticket := await asyncio.shield(asking))["state"] == "waiting" and wait:
                    await woken.wait()
                    woken.clear()
                    wait = 0 if self._is_closing or ends_at - loop.time() < _LEAST_REST else ends_at - loop.time()
                    asking = asyncio.ensure_future(self._tickets.look(pool, id_, wait, has_waited=True))
            except asyncio.CancelledError:
                self._start(self._after_its_caller(pool, id_, asking, wait > 0, is_known))
                raise
        return ticket

    async def _after_its_caller(
        self, pool: str, id_: str, asking: asyncio.Future[Ticket], was_waiting: bool, is_known: bool
    ) -> None:
        """A ticket that its caller knows by neither id nor key is of no use to anyone."""
        with suppress(OlumError):  # it will lapse
            await asking
            if not is_known:
                await self._tickets.leave(pool, id_)
            elif was_waiting:
                await self._tickets.desert(pool, id_)

    @contextmanager
    def _alarm(self, pool: str, id_: str, seconds: float) -> Iterator[asyncio.Event]:
        """An event that is set when the ticket may have changed, and after these seconds."""
        woken = asyncio.Event()
        if not seconds:
            yield woken
            return
        self._listener = self._listener or asyncio.create_task(self._wake_ups.listen())
        if (line := self._lines.get(pool)) is None:
            line = self._lines[pool] = _Line()
            self._start(self._tend(pool, line))
        line.by_ticket[id_].add(woken)
        self.count += 1
        timer = asyncio.get_running_loop().call_later(seconds, woken.set)
        try:
            yield woken
        finally:
            timer.cancel()
            self.count -= 1
            line.by_ticket[id_].remove(woken)
            if not line.by_ticket[id_]:
                del line.by_ticket[id_]

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)

    def _hear(self, pool: str, news: Tending) -> None:
        if line := self._lines.get(pool):
            line.wake(line.by_ticket if "*" in news.to_wake else news.to_wake)
            due_at = asyncio.get_running_loop().time() + max(_LEAST_REST, news.due_in or 0)
            if news.due_in is not None and due_at < line.due_at:
                line.due_at = due_at
                line.sooner.set()

    async def _rest(self, line: _Line) -> None:
        loop = asyncio.get_running_loop()
        usual = TEND_SECONDS if self._wake_ups.listening else _TEND_SECONDS_IF_DEAF
        line.due_at = min(line.due_at, loop.time() + usual)
        with suppress(TimeoutError):
            while not self._is_closing:
                line.sooner.clear()
                async with asyncio.timeout_at(line.due_at):
                    await line.sooner.wait()
        line.due_at = math.inf

    async def _tend(self, pool: str, line: _Line) -> None:
        try:
            await self._rest(line)
            while line.by_ticket and not self._is_closing:
                try:
                    self._hear(pool, await self._tickets.tend(pool))
                except UnknownPool:
                    line.wake(line.by_ticket)
                except OlumError:
                    await asyncio.sleep(TEND_SECONDS / 4)  # each waiter learns of an outage when its time is up
                await self._rest(line)
        finally:
            del self._lines[pool]
