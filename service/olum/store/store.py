"""The way in to everything that is stored."""

from typing import Self

from olum.store.connection import Connection
from olum.store.keys import FORMAT, FORMAT_KEY
from olum.store.pools import Pools
from olum.store.refusals import newer_format
from olum.store.runner import Runner
from olum.store.tasks import Tasks
from olum.store.upkeep import Upkeep


class Store:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._runner = Runner(connection)
        self.pools = Pools(self._runner)
        self.tasks = Tasks(self._runner)
        self.upkeep = Upkeep(self._runner)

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

    async def pool_names(self) -> list[str]:
        return await self.pools.names()
