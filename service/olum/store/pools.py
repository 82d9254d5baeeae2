"""Creating, changing, reading and deleting pools and their groups."""

import math
from asyncio import to_thread
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, get_args

import msgpack

from olum.errors import TooManyPools, UnknownPool
from olum.model.settings import FLOORS_LIMIT, MAX_GROUPS, MAX_PAPER_GROUPS, GroupSettings, Policy, PoolSettings
from olum.policy.records import PARENT, group_record, pool_record
from olum.policy.snapshot import Snapshot
from olum.store.keys import POOLS_KEY, pool_key
from olum.store.leases import Leases
from olum.store.refusals import Outdated, accepted, unknown_group
from olum.store.runner import Runner
from olum.store.settings import StoredSettings, members_named_in, stored_settings
from olum.store.snapshots import Snapshots, unpack_members

REPORT_DELAY_BOUNDS = (0.1, 1, 10, 60, 600, 3600, 21600, 86400)
_LIMITS = {"groups": {"auto": MAX_GROUPS, "paper": MAX_PAPER_GROUPS}, "floors": FLOORS_LIMIT}


class Pools:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._snapshots = Snapshots(runner)
        self._leases = Leases(runner.connection)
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
        created = await self._configure(pool, settings)
        await self.register(pool)
        return created

    async def patch(self, pool: str, patch: dict[str, Any]) -> PoolSettings:
        """Applies a JSON merge patch, and returns the new settings. No concurrent change is lost."""
        named: dict[str, Any] = {}  # by stored name
        for part, prefix in (("groups", ""), ("parents", PARENT)):
            if changes := members_named_in(patch, part):
                patch = patch | {part: changes}
                named |= {prefix + name: change for name, change in changes.items()}
        remove = [name for name, change in named.items() if change is None]
        while True:
            stored = await self._read_settings(pool, list(named), configured=True)
            settings = await to_thread(stored.patched_pool, patch)
            with suppress(Outdated):
                await self._configure(pool, settings, remove=remove, revision=stored.revision)
                return settings

    async def _configure(self, pool: str, settings: PoolSettings, **conditions: Any) -> bool:
        record = await to_thread(pool_record, settings)
        reply = await self._runner.run(
            "configure", pool, **record, **conditions, delay_bounds=REPORT_DELAY_BOUNDS, limits=_LIMITS
        )
        await self._leases.note_change(pool)
        return bool(reply["created"])

    async def settings(self, pool: str) -> PoolSettings:
        """With the groups and parents that have settings of their own."""
        return (await self._read_settings(pool, [], configured=True)).pool()

    async def _read_settings(self, pool: str, names: Sequence[str], configured: bool) -> StoredSettings:
        packed, *rest = await self._runner.raw("read_settings", pool, names=names, configured=configured)
        state = accepted(pool, msgpack.unpackb(packed))
        return await to_thread(stored_settings, state, *unpack_members(*rest))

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
        await self._leases.note_change(pool)

    async def put_group(self, pool: str, name: str, settings: GroupSettings, revision: int | None = None) -> bool:
        """True if the group is new."""
        reply = await self._runner.run(
            "put_group",
            pool,
            name=name,
            settings=group_record(settings),
            unsupported={policy: settings.unsupported_by(policy) or False for policy in get_args(Policy)},
            limits=_LIMITS,
            revision=revision,
        )
        return bool(reply["created"])

    async def patch_group(self, pool: str, name: str, patch: dict[str, Any]) -> GroupSettings:
        """Like `patch`, for one group."""
        while True:
            stored = await self._read_settings(pool, [name], configured=False)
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
        """Unless `at_once`, the figures of a large pool that is busy may span or lag a few seconds."""
        return await (self._snapshots.at_once(pool) if at_once else self._snapshots.gently(pool))

    async def snapshot_with(self, pool: str, group: str) -> Snapshot:
        """One that is not so old as to miss a group which a request has just made."""
        snapshot = await self._snapshots.gently(pool)
        return snapshot if group in snapshot.names else await self._snapshots.gently(pool, may_lag=False)

    async def estimates(self, pool: str, group: str) -> dict[str, Any]:
        """The `points` of its curve, and its `kinds` of task."""
        found: dict[str, Any] = await self._runner.run("read_curve", pool, name=group)
        return found
