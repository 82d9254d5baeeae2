"""A transition, its pool and its argument, as the command that Redis runs."""

from dataclasses import dataclass
from functools import lru_cache
from time import time

from olum.redis_link.node import Command
from olum.store.engine.keys import LIVE_PARTS, pool_keys
from olum.store.engine.scripts import Script, library


@dataclass(frozen=True, slots=True)
class Call:
    script: Script
    pool: str
    argument: bytes

    @property
    def writes(self) -> bool:
        return self.script.writes

    @property
    def library(self) -> str:
        return library()

    def _keys(self) -> tuple[bytes, ...]:
        return _declared_keys(self.pool, self.script.migrates)

    def as_function(self) -> Command:
        return ("FCALL", self.script.function, *self._keys(), self.argument, time())

    def command(self, cached: bool) -> Command:
        start = ("EVALSHA", self.script.sha) if cached else ("EVAL", self.script.source)
        return (*start, *self._keys(), self.argument, time())


@lru_cache(maxsize=10_000)
def _declared_keys(pool: str, with_retired: bool) -> tuple[bytes, ...]:
    keys = pool_keys(pool)[: None if with_retired else len(LIVE_PARTS)]
    return (b"%d" % len(keys), *(key.encode() for key in keys))
