"""The way in to everything that is stored."""

import asyncio
from typing import Self

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection
from olum.store.api_keys import ApiKeys
from olum.store.contracts import Contracts
from olum.store.engine.keys import FORMAT, FORMAT_KEY
from olum.store.engine.refusals import newer_format
from olum.store.engine.runner import Runner
from olum.store.erasure import Erasure
from olum.store.events import Events
from olum.store.history import History
from olum.store.notify import Deliveries
from olum.store.pools import Pools
from olum.store.sources import Sources
from olum.store.tasks import Tasks
from olum.store.tasks.running import Running
from olum.store.tickets import Tickets
from olum.store.upkeep import Upkeep
from olum.store.upkeep.leases import Leases


class Store:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._runner = Runner(connection)
        self.pools = Pools(self._runner)
        self.tasks = Tasks(self._runner)
        self.tickets = Tickets(self._runner)
        self.contracts = Contracts(self._runner)
        self.events = Events(self._runner)
        self.deliveries = Deliveries(self._runner)
        self.erasure = Erasure(self._runner)
        self.sources = Sources(self._runner)
        self.running = Running(self._runner)
        self.leases = Leases(connection)
        self.upkeep = Upkeep(self._runner)
        self.history = History(self._runner)
        self.api_keys = ApiKeys(self._runner.connection)
        self._checks: dict[bool, asyncio.Task[None]] = {}

    @classmethod
    def connect(cls, url: str) -> Self:
        """Connects on first use."""
        return cls(Connection(url))

    async def close(self) -> None:
        await self._runner.idle()
        await self.connection.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def check_format(self) -> None:
        """Raises NewerFormat if a later version of Olum has written here."""
        stored = await self.connection.command("GET", FORMAT_KEY)
        if stored is not None and int(stored) > FORMAT:
            raise newer_format(int(stored), "the stored state")

    async def check_ready(self, full_will_do: bool = False) -> None:
        """Raises StoreUnavailable unless a write would be acknowledged now, or NewerFormat.

        Calls share a check that is under way, as anyone may ask for one.
        """
        if (check := self._checks.get(full_will_do)) is None or check.done():
            check = self._checks[full_will_do] = asyncio.create_task(self._check_ready(full_will_do))
        await asyncio.shield(check)

    async def _check_ready(self, full_will_do: bool) -> None:
        writable, known_format = await asyncio.gather(
            self.connection.check_writable(full_will_do=full_will_do), self.check_format(), return_exceptions=True
        )
        if writable is not None:
            raise writable
        # Only the shard that holds the format may be down. Each pool carries its own, which every script checks.
        if known_format is not None and not isinstance(known_format, StoreUnavailable):
            raise known_format
