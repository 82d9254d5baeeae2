"""A pool's staging keys: a private twin in the same slot, which is read or filled a page at a time.

They always have an expiry, so a run that is killed leaves nothing lasting in Redis.
"""

import os
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, Self

import msgpack

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection
from olum.store.backup.records import (
    PAGE_ENTRIES,
    RECORD,
    BackupError,
    HashPage,
    Page,
    PoolRecord,
    Record,
    StreamPage,
    ZsetPage,
)
from olum.store.engine.keys import FORMAT, POOL_PARTS, pool_key, pool_keys
from olum.store.engine.refusals import refusal

LEASE_SECONDS = 600
MIRROR_SECONDS = 60  # for so long after its last step, a backup that was killed still doubles the pool's writes
STEP_ENTRIES = 2000

_ATTEMPTS = 3


def already_there(pools: list[str]) -> BackupError:
    return BackupError(
        f"the store already has {'this pool' if len(pools) == 1 else 'these pools'}: {', '.join(pools)}. "
        "Pass --replace to discard what is there, or choose other pools with --pool"
    )


@cache
def _source(name: str) -> str:
    folder = files("olum.store.backup")
    shebang, body = (folder / f"{name}.lua").read_text("utf-8").split("\n", 1)
    return "\n".join([shebang, (folder / "shared.lua").read_text("utf-8"), body])


def _entries(kind: str, values: list[bytes]) -> list[Any]:
    if kind == "list":
        return values
    return list(zip(values[::2], map(float, values[1::2]) if kind == "zset" else values[1::2], strict=True))


def _addition(page: Page) -> tuple[str, list[bytes]]:
    """The command that adds the page's entries, and its arguments."""
    if isinstance(page, HashPage | StreamPage):
        return "HSET" if isinstance(page, HashPage) else "XADD", [value for entry in page.entries for value in entry]
    if isinstance(page, ZsetPage):
        return "ZADD", [value for member, score in page.entries for value in (repr(score).encode(), member)]
    return "RPUSH", list(page.entries)


class Stage:
    def __init__(self, connection: Connection, pool: str) -> None:
        self._command = connection.command
        self._pool = pool
        self._run = os.urandom(8).hex()
        self._keys = {part: pool_key(pool, f"staged:{self._run}:{part}") for part in POOL_PARTS}
        self._is_mirrored = False
        self._written: dict[str, int] = {}
        self._renewed_at = time.monotonic()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(StoreUnavailable):  # then they expire
            if self._is_mirrored:
                await self._eval("release", [pool_key(self._pool, "pool")], self._run)
            await self._command("UNLINK", *self._keys.values())

    async def renew(self) -> None:
        """Puts off the expiry if it is near, and otherwise costs nothing."""
        if time.monotonic() - self._renewed_at > LEASE_SECONDS / 3:
            self._renewed_at = time.monotonic()
            for key in self._keys.values():
                await self._command("EXPIRE", key, LEASE_SECONDS)

    async def copy(self) -> PoolRecord:
        """Fills the stage with the pool as it is at the last step."""
        self._is_mirrored = True
        for _ in range(_ATTEMPTS):
            outcome, about = "more", [0, 0]
            while outcome == "more":
                terms = (self._run, LEASE_SECONDS, MIRROR_SECONDS, STEP_ENTRIES)
                outcome, about = await self._transition("copy", *terms, *about, int(time.time()))
            if outcome != "lost":
                break
        else:
            raise self._lost()
        if outcome == "no_room":
            needed, free = (size / 2**20 for size in about)
            raise BackupError(
                f'a backup of pool "{self._pool}" needs about {needed:.1f} MiB in Redis for a passing copy, '
                f"and {free:.1f} MiB are free; raise maxmemory"
            )
        self._is_mirrored = False
        taken_at, *sizes = about
        filled = {part: size for part, size in zip(POOL_PARTS, sizes, strict=True) if size}
        return PoolRecord(name=self._pool, taken_at=taken_at, sizes=filled)

    async def pages(self, part: str, size: int) -> AsyncIterator[Record]:
        """The `size` entries of a part, as pages."""
        kind, cursor, count = POOL_PARTS[part], 0, 0
        seen: set[bytes] = set()
        while True:
            await self.renew()
            cursor, values = await self._eval("read_page", [self._keys[part]], kind, cursor, PAGE_ENTRIES)
            entries = _entries(kind, values)
            if kind == "hash":  # a scan may give a field twice
                entries = [entry for entry in dict(entries).items() if entry[0] not in seen]
                seen.update(values[::2])
            count += len(entries)
            for start in range(0, len(entries), PAGE_ENTRIES):
                page = tuple(entries[start : start + PAGE_ENTRIES])
                yield RECORD.validate_python({"record": kind, "part": part, "entries": page})
            if cursor in (0, b"0"):
                break
        if count != size:
            raise self._lost()

    async def write(self, page: Page) -> None:
        command, arguments = _addition(page)
        packed = msgpack.packb(arguments, use_bin_type=False)  # Lua's MessagePack has only strings, of any bytes
        size = await self._eval("write_page", [self._keys[page.part]], LEASE_SECONDS, command, packed)
        self._written[page.part] = self._written.get(page.part, 0) + len(page.entries)
        if size != self._written[page.part]:
            raise self._lost()

    async def install(self, replace: bool) -> bool:
        """Makes what was written the pool. True if that replaced one."""
        sizes = [self._written.get(part, 0) for part in POOL_PARTS]
        outcome, _ = await self._transition("install", int(replace), *sizes)
        if outcome == "exists":
            raise already_there([self._pool])
        if outcome == "lost":
            raise self._lost()
        return outcome == "replaced"

    async def _transition(self, name: str, *arguments: int | str) -> tuple[str, list[Any]]:
        outcome, *about = await self._eval(name, [*pool_keys(self._pool), *self._keys.values()], FORMAT, *arguments)
        if outcome in (b"unknown_pool", b"newer_format"):
            raise refusal(self._pool, {"refused": outcome.decode(), "about": about[0] if about else None})
        return outcome.decode(), about

    async def _eval(self, name: str, keys: list[str], *arguments: Any) -> Any:
        return await self._command("EVAL", _source(name), len(keys), *keys, *arguments)

    def _lost(self) -> BackupError:
        return BackupError(
            f'Redis lost part of the passing copy of pool "{self._pool}", as it can in a restart, a failover or '
            "an eviction. The pool was not changed; try again"
        )
