"""Creating, changing, reading and deleting pools and their groups."""

import math
from typing import Any, get_args

import msgpack

from olum.errors import InvalidInput, TooManyPools, UnknownPool
from olum.model.settings import FLOORS_LIMIT, MAX_GROUPS, GroupSettings, Policy, PoolSettings, needs_other_policy
from olum.policy.records import group_record, pool_record
from olum.policy.snapshot import Snapshot
from olum.store.keys import FORMAT, FORMAT_KEY, POOLS_KEY, pool_key
from olum.store.refusals import accepted
from olum.store.runner import Runner
from olum.store.snapshots import Snapshots

REPORT_DELAY_BOUNDS = (0.1, 1, 10, 60, 600, 3600, 21600, 86400)


class Pools:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._snapshots = Snapshots(runner)
        self._command = runner.connection.command

    async def names(self) -> list[str]:
        return sorted(name.decode() for name in await self._command("SMEMBERS", POOLS_KEY))

    async def exists(self, pool: str) -> bool:
        return bool(await self._command("EXISTS", pool_key(pool, "pool")))

    async def register(self, pool: str) -> None:
        await self._command("SETNX", FORMAT_KEY, FORMAT)
        await self._command("SADD", POOLS_KEY, pool)

    async def put(self, pool: str, settings: PoolSettings, most_pools: float = math.inf) -> bool:
        """True if the pool is new."""
        if await self._command("SCARD", POOLS_KEY) >= most_pools and not await self.exists(pool):
            raise TooManyPools(f"there are {most_pools:,} pools; delete one, or raise --max-pools", "pool")
        # The list of pools may be on another shard. Listing before and after means that neither a crash nor a
        # concurrent delete leaves a pool that the worker cannot find.
        await self.register(pool)
        reply = await self._runner.run("configure", pool, **pool_record(settings), delay_bounds=REPORT_DELAY_BOUNDS)
        await self.register(pool)
        return bool(reply["created"])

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

    async def put_group(self, pool: str, name: str, settings: GroupSettings) -> bool:
        """True if the group is new."""
        unsupported = {policy: settings.unsupported_by(policy) or False for policy in get_args(Policy)}
        packed = await self._runner.raw(
            "put_group",
            pool,
            name=name,
            settings=group_record(settings),
            unsupported=unsupported,
            most_groups=MAX_GROUPS,
            floors_limit=FLOORS_LIMIT,
        )
        reply = msgpack.unpackb(packed)
        if reply.get("refused") == "unsupported":
            setting = str(unsupported[reply["about"]])
            raise InvalidInput(f"{setting}: {needs_other_policy(reply['about'])}", setting)
        return bool(accepted(pool, reply)["created"])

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

    async def curve(self, pool: str, group: str) -> list[dict[str, float]]:
        points: list[dict[str, Any]] = (await self._runner.run("read_curve", pool, name=group))["points"]
        return points
