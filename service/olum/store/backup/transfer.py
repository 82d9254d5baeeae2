"""Moves pools from a store to a backup, and back."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack
from importlib.metadata import version
from itertools import cycle
from pathlib import Path

from olum.errors import UnknownPool
from olum.store.backup.contents import Backup
from olum.store.backup.file import Writer
from olum.store.backup.output import private_file
from olum.store.backup.records import BackupError, Header, Page, PoolRecord
from olum.store.backup.stage import Stage, already_there
from olum.store.engine.keys import FORMAT, pool_key
from olum.store.engine.refusals import newer_format
from olum.store.store import Store
from olum.store.upkeep.indexes import note_change


async def back_up(store: Store, path: Path, pools: Sequence[str] = (), overwrite: bool = False) -> list[PoolRecord]:
    """Writes the named pools, or all, to `path`. Each is as it was at one instant."""
    await store.check_format()
    known = await store.pools.names()
    for name in pools:
        if name not in known:
            raise UnknownPool(f'there is no pool "{name}" to back up; the store has {", ".join(known) or "none"}')
    saved = []
    with private_file(path, overwrite) as file:
        writer = Writer(file)
        writer.add(Header(format=FORMAT, olum=version("olum")))
        for name in sorted(set(pools)) or known:
            try:
                saved.append(await _save(store, name, writer))
            except UnknownPool:  # deleted since it was listed
                if pools:
                    raise
        if not saved:  # likely the wrong store, and an empty backup must not take a good one's place
            raise BackupError("the store has no pools, so no backup was written; check --redis-url or --data-dir")
        writer.finish()
    return saved


async def _save(store: Store, name: str, writer: Writer) -> PoolRecord:
    async with Stage(store.connection, name) as stage:
        pool = await stage.copy()
        writer.add(pool)
        for part, size in pool.sizes.items():
            async for page in stage.pages(part, size):
                writer.add(page)
    return pool


async def restore(
    store: Store, backup: Backup, pools: Sequence[PoolRecord], replace: bool = False
) -> AsyncIterator[tuple[PoolRecord, bool]]:
    """Yields each of `pools` once it is in place, and whether it replaced one. All are staged before the first is."""
    await _check_target(store, pools, replace)
    async with AsyncExitStack() as cleanup:
        stages = {pool.name: await cleanup.enter_async_context(Stage(store.connection, pool.name)) for pool in pools}
        await _fill(stages, backup)
        for pool in pools:
            # Listed before and after, for the reason that `Pools.put` gives.
            await store.pools.register(pool.name)
            replaced = await stages[pool.name].install(replace)
            await store.pools.register(pool.name)
            await note_change(store.connection, pool.name)
            yield pool, replaced


async def _check_target(store: Store, pools: Sequence[PoolRecord], replace: bool) -> None:
    await store.check_format()
    present = []
    for pool in pools:
        if stored := await store.connection.command("HGET", pool_key(pool.name, "pool"), "format"):
            if int(stored) > FORMAT:
                raise newer_format(int(stored), f'pool "{pool.name}"')
            present.append(pool.name)
    if present and not replace:
        raise already_there(present)


async def _fill(stages: dict[str, Stage], backup: Backup) -> None:
    current, in_turn = None, cycle(stages.values())
    for record in backup.reader.records():
        if isinstance(record, PoolRecord):
            current = stages.get(record.name)
        elif current and isinstance(record, Page):
            await current.write(record)
        if stage := next(in_turn, None):
            await stage.renew()
    backup.reader.check_digest()  # in case the file was written to since it was checked
