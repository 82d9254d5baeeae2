"""Creating, changing, reading and deleting pools and their groups."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, get_args

import msgpack

from olum.errors import TooManyPools, UnknownPool
from olum.model.settings import GroupSettings, Policy, PoolSettings
from olum.policy.records import group_record
from olum.status.snapshot import Snapshot
from olum.store.engine.keys import POOLS_KEY, pool_key
from olum.store.engine.refusals import Outdated, unknown_group
from olum.store.engine.runner import Runner
from olum.store.pools.changes import LIMITS, Changes
from olum.store.pools.settings import refuse_unknown_fields
from olum.store.pools.settings_pages import read_settings
from olum.store.status.snapshots import Snapshots
from olum.store.upkeep.indexes import note_change

_STEADY_READS = 3  # tries at reading a large pool's settings with no change between the pages


class Pools:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._snapshots = Snapshots(runner)
        self._changes = Changes(runner)
        self._command = runner.connection.command

    async def names(self) -> list[str]:
        return sorted(name.decode() for name in await self._command("SMEMBERS", POOLS_KEY))

    async def exists(self, pool: str) -> bool:
        return bool(await self._command("EXISTS", pool_key(pool, "pool")))

    async def register(self, pool: str) -> None:
        await self._runner.mark_format()
        await self._command("SADD", POOLS_KEY, pool)

    async def put(self, pool: str, settings: PoolSettings, most_pools: float = math.inf) -> bool:
        """True if the pool is new."""
        if await self._command("SCARD", POOLS_KEY) >= most_pools and not await self.exists(pool):
            raise TooManyPools(f"there are {most_pools:,} pools; delete one, or raise --max-pools", "pool")
        # The list of pools may be on another shard. Listing before and after means that neither a crash nor a
        # concurrent delete leaves a pool that the worker cannot find.
        await self.register(pool)
        created = await self._changes.put(pool, settings)
        await self.register(pool)
        return created

    async def patch(self, pool: str, patch: dict[str, Any]) -> PoolSettings:
        """Applies a JSON merge patch, and returns the new settings. No concurrent change is lost."""
        return await self._changes.patch(pool, patch)

    async def sweep(self, pool: str) -> bool:
        """Takes new rules one step further through the pool's groups. False if they had reached all."""
        state = await self._command("HGET", pool_key(pool, "pool"), "state")
        if is_pending := bool(state) and "former_rules" in msgpack.unpackb(state):
            await self._runner.run("sweep", pool)
        return is_pending

    async def settings(self, pool: str) -> PoolSettings:
        """With the groups and parents that have settings of their own."""
        for _ in range(_STEADY_READS):
            with suppress(Outdated):
                return (await read_settings(self._runner, pool)).pool()
        return (await read_settings(self._runner, pool, steady=None)).pool()

    async def delete(self, pool: str) -> None:
        try:
            await self._runner.run("delete_pool", pool)
        except UnknownPool:
            await self._unregister(pool)
            raise
        await self._unregister(pool)

    async def _unregister(self, pool: str) -> None:
        if await self._command("SREM", POOLS_KEY, pool) and await self.exists(pool):
            await self.register(pool)
        await note_change(self._runner.connection, pool)

    async def put_group(self, pool: str, name: str, settings: GroupSettings, revision: int | None = None) -> bool:
        """True if the group is new."""
        reply = await self._runner.run(
            "put_group",
            pool,
            name=name,
            settings=group_record(settings),
            unsupported={policy: settings.unsupported_by(policy) or False for policy in get_args(Policy)},
            limits=LIMITS,
            revision=revision,
        )
        return bool(reply["created"])

    async def patch_group(self, pool: str, name: str, patch: dict[str, Any]) -> GroupSettings:
        """Like `patch`, for one group."""
        refuse_unknown_fields(patch, GroupSettings)
        while True:
            stored = await read_settings(self._runner, pool, [name], configured=False)
            if name not in stored.groups:
                raise unknown_group(pool, name)
            settings = stored.patched_group(name, patch)
            with suppress(Outdated):
                await self.put_group(pool, name, settings, stored.revision)
                return settings

    async def delete_group(self, pool: str, name: str) -> None:
        await self._runner.run("delete_group", pool, name=name)

    async def webhook_secrets(self, pool: str) -> str:
        """The pool's own, split by spaces."""
        stored: bytes | None = await self._command("HGET", pool_key(pool, "pool"), "webhook_secrets")
        return (stored or b"").decode()

    async def set_webhook_secrets(self, pool: str, secrets: str) -> None:
        await self._runner.run("set_webhook_secrets", pool, secrets=secrets)

    async def snapshot(self, pool: str, at_once: bool = False) -> Snapshot:
        """The figures of a large pool may span a few seconds. Unless `at_once`, they may lag as much if it is busy."""
        return await (self._snapshots.at_once(pool) if at_once else self._snapshots.gently(pool))

    async def recent_snapshot(self, pool: str) -> Snapshot:
        """A large pool is read only once in a few seconds, however often this is called."""
        return self._snapshots.recent(pool) or await self._snapshots.gently(pool)

    async def states(self, pools: Sequence[str]) -> list[dict[str, Any]]:
        """The totals of these pools of one shard, in any format; empty where there are none to read."""
        connection = self._runner.connection
        reads = [("HGET", pool_key(pool, "pool"), "state") for pool in pools]
        stored = await connection.read_together(connection.lane(pools[0]), reads)
        return [msgpack.unpackb(state) if isinstance(state, bytes) else {} for state in stored]

    async def snapshot_with(self, pool: str, group: str) -> Snapshot:
        """One that is not so old as to miss a group which a request has just made."""
        snapshot = await self._snapshots.gently(pool)
        return snapshot if group in snapshot.names else await self._snapshots.gently(pool, may_lag=False)

    async def estimates(self, pool: str, group: str) -> dict[str, Any]:
        """The `points` of its curve, and its `kinds` of task."""
        found: dict[str, Any] = await self._runner.run("read_curve", pool, name=group)
        return found
