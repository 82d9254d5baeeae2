"""The keys that this process accepts: those in its settings, and a short-lived copy of the stored ones."""

import asyncio
import logging
from time import monotonic

from olum.api.config import ServiceConfig
from olum.errors import StoreUnavailable
from olum.model.access import Grant
from olum.store.api_keys import MAX_CACHE_AGE, ApiKeys, digest

log = logging.getLogger(__name__)

_SHORTEST_SAFE_KEY = 16
_PATIENCE = 0.5  # after this the last copy stands in, so that a frozen shard with the keys does not stall the others


class Keyring:
    def __init__(self, config: ServiceConfig, stored: ApiKeys) -> None:
        given = [(config.read_key, Grant("OLUM_READ_KEY", "read")), (config.api_key, Grant("OLUM_API_KEY", "admin"))]
        self._fixed = {digest(key): grant for key, grant in given if key}
        for key, grant in given:
            if key and len(key) < _SHORTEST_SAFE_KEY:
                log.warning("%s is short enough to guess; use %d or more characters", grant.name, _SHORTEST_SAFE_KEY)
        self._stored, self._has_had_keys = stored, bool(self._fixed)
        self._grants: dict[str, Grant] | None = None
        self._read_at = self._asked_at = -MAX_CACHE_AGE
        self._reading: asyncio.Task[None] | None = None

    @property
    def known_to_be_empty(self) -> bool:
        """Never again once it has seen a key: losing the last one must not open the service."""
        return not self._has_had_keys and self._grants is not None

    def knows(self, key: str | None) -> bool:
        """By the last copy, however old."""
        wanted = digest(key) if key else ""
        return wanted in self._fixed or wanted in (self._grants or ())

    async def find(self, key: str | None) -> Grant | None:
        """After this, `known_to_be_empty` is up to date."""
        wanted = digest(key) if key else ""
        if self._fixed and (not key or wanted in self._fixed):
            return self._fixed.get(wanted)
        if self._grants is None or monotonic() - self._read_at >= MAX_CACHE_AGE:
            if self._reading is None:
                self._reading, self._asked_at = asyncio.create_task(self._read()), monotonic()
            if self._grants is None:
                await asyncio.shield(self._reading)
            elif (patience := self._asked_at + _PATIENCE - monotonic()) > 0:
                await asyncio.wait([self._reading], timeout=patience)
        return (self._grants or {}).get(wanted)

    async def _read(self) -> None:
        try:
            self._grants, self._read_at = await self._stored.grants(), self._asked_at
            self._has_had_keys |= bool(self._grants)
        except StoreUnavailable:
            # In an outage the last copy stands, so that /metrics can still tell of it.
            if self._grants is None:
                raise
            self._read_at = monotonic()
        finally:
            self._reading = None
