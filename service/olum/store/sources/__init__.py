"""A pool's sources, and what became of their deliveries."""

import json
from dataclasses import dataclass
from typing import Any

from olum.model.sources import MOST_SOURCES, SOURCE, Source
from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner


@dataclass(frozen=True)
class StoredSource:
    name: str
    source: Source
    tally: dict[str, Any]  # `counts` by result, and perhaps `last_at` and `last_problem`


def _stored(found: dict[str, Any]) -> StoredSource:
    return StoredSource(found["name"], SOURCE.validate_json(found["settings"]), dict(found["tally"]))


class Sources:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._command = runner.connection.command

    async def put(self, pool: str, name: str, source: Source) -> bool:
        """True if it is new."""
        settings = json.dumps(source.model_dump(exclude_unset=True))
        reply = await self._runner.run("set_source", pool, name=name, settings=settings, most=MOST_SOURCES)
        return bool(reply["created"])

    async def delete(self, pool: str, name: str) -> None:
        await self._runner.run("set_source", pool, name=name)

    async def get(self, pool: str, name: str) -> StoredSource:
        return _stored((await self._runner.run("read_sources", pool, name=name))["sources"][0])

    async def all(self, pool: str) -> list[StoredSource]:
        found = (await self._runner.run("read_sources", pool))["sources"]
        return sorted(map(_stored, found), key=lambda stored: stored.name)

    async def find(self, pool: str, name: str) -> Source | None:
        """One plain read, as anyone may cause it."""
        settings = await self._command("HGET", pool_key(pool, "pool"), f"source:{name}")
        return SOURCE.validate_json(settings) if settings else None

    async def has_taken(self, pool: str, fingerprint: str) -> bool:
        return await self._command("ZSCORE", pool_key(pool, "observed"), fingerprint) is not None

    async def note_delivery(
        self, pool: str, name: str, result: str, fingerprint: str | None = None, problem: str | None = None
    ) -> None:
        """Counts it. With a `fingerprint`, it has been taken."""
        await self._runner.run("note_delivery", pool, name=name, result=result, id=fingerprint, problem=problem)
