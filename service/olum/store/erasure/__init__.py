"""Removes a group, and then its name from all that the pool keeps. See erasure.lua."""

import msgpack
from pydantic_core import to_json

from olum.store.engine.keys import pool_key
from olum.store.engine.refusals import Sweeping
from olum.store.engine.runner import Runner


class Erasure:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def erase(self, pool: str, name: str) -> None:
        """Returns once the name is gone. If this is broken off, a worker finishes it."""
        while True:
            try:
                await self._runner.run("delete_group", pool, name=name, name_in_json=to_json(name).decode())
                break
            except Sweeping:  # another name comes first
                await self._finish(pool)
        await self._finish(pool)

    async def step(self, pool: str) -> bool:
        """Takes an erasure that is under way one step further. False if there was none."""
        state = await self._runner.connection.command("HGET", pool_key(pool, "pool"), "state")
        if is_under_way := bool(state) and "erasing" in msgpack.unpackb(state):
            await self._runner.run("erase", pool)
        return is_under_way

    async def _finish(self, pool: str) -> None:
        while (await self._runner.run("erase", pool))["erasing"]:
            pass
