"""Changes a pool's settings: a small pool's in one script, and a large one's in bounded steps."""

from asyncio import to_thread
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from olum.errors import UnknownPool
from olum.model.settings import FLOORS_LIMIT, MAX_GROUPS, MAX_PAPER_GROUPS, MAX_PRIORITIES, GroupSettings, PoolSettings
from olum.policy.records import PARENT, pool_record
from olum.store.engine.refusals import Outdated, Sweeping, TooLarge
from olum.store.engine.runner import Runner
from olum.store.pools import steps
from olum.store.pools.settings import members_named_in, refuse_unknown_fields
from olum.store.pools.settings_pages import read_settings
from olum.store.upkeep.indexes import note_change

REPORT_DELAY_BOUNDS = (0.1, 1, 10, 60, 600, 3600, 21600, 86400)
LIMITS = {
    "groups": {"auto": MAX_GROUPS, "paper": MAX_PAPER_GROUPS},
    "floors": FLOORS_LIMIT,
    "priorities": MAX_PRIORITIES,
}


class Changes:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def put(self, pool: str, settings: PoolSettings) -> bool:
        """True if the pool is new. A change to a single group meanwhile may come out as made before or after this."""
        if reply := await self._whole(pool, settings, []):
            return bool(reply["created"])
        created = False
        while True:
            with suppress(Outdated):
                try:
                    stored = await read_settings(self._runner, pool, steps.members_of(settings), steady="configured_at")
                except UnknownPool:
                    stored = None
                basis = stored.configured_at if stored else 0
                for step in await to_thread(steps.steps, stored, settings, []):
                    reply = await self._configure(pool, **step, configured_at=basis)
                    basis, created = reply["configured_at"], created or reply["created"]
                return created

    async def patch(self, pool: str, patch: dict[str, Any]) -> PoolSettings:
        refuse_unknown_fields(patch, PoolSettings)
        if isinstance(patch.get("new_groups"), dict):
            refuse_unknown_fields(patch["new_groups"], GroupSettings, "new_groups")
        named: dict[str, Any] = {}  # by stored name
        for part, prefix in (("groups", ""), ("parents", PARENT)):
            if changes := members_named_in(patch, part):
                patch = patch | {part: changes}
                named |= {prefix + name: change for name, change in changes.items()}
        remove = [name for name, change in named.items() if change is None]
        while True:
            with suppress(Outdated):
                stored = await read_settings(self._runner, pool, named)
                settings, revision = await to_thread(stored.patched_pool, patch), stored.revision
                if await self._whole(pool, settings, remove, revision=revision):
                    return settings
                # A list in the patch may name members that were made on first use.
                if unread := steps.members_of(settings).keys() - stored.own - named.keys():
                    stored = await read_settings(self._runner, pool, [*named, *unread])
                for step in await to_thread(steps.steps, stored, settings, remove):
                    revision = (await self._configure(pool, **step, revision=revision))["revision"]
                return settings

    async def _whole(self, pool: str, settings: PoolSettings, remove: Sequence[str], **basis: Any) -> Any:
        """The script's reply, or None if this is too much for one."""
        if len(settings.groups) + len(settings.parents or ()) + len(remove) > steps.MOST_AT_ONCE:
            return None
        record = await to_thread(pool_record, settings)
        with suppress(TooLarge):
            return await self._configure(pool, **record, **basis, remove=remove, most_whole=steps.MOST_AT_ONCE)
        return None

    async def _configure(self, pool: str, **fields: Any) -> Any:
        """Returns once the pool's rules have reached every group."""
        while True:
            try:
                reply = await self._runner.run(
                    "configure", pool, **fields, delay_bounds=REPORT_DELAY_BOUNDS, limits=LIMITS
                )
                break
            except Sweeping:
                await self._finish_sweep(pool)
        await note_change(self._runner.connection, pool)
        if reply["sweeping"]:
            await self._finish_sweep(pool)
        return reply

    async def _finish_sweep(self, pool: str) -> None:
        with suppress(UnknownPool):  # deleted meanwhile
            while (await self._runner.run("sweep", pool))["sweeping"]:
                pass
