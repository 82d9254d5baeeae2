"""Bearer keys. Only a digest is stored; a key is random enough that a slow hash would add nothing."""

import hashlib
import json
import secrets
from dataclasses import asdict

from olum.errors import InvalidInput
from olum.model.access import Grant
from olum.redis_link.connection import Connection
from olum.store.engine.keys import API_KEYS_KEY

MAX_CACHE_AGE = 0.25  # seconds for which a replica may go by the keys that it last read


def digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


class ApiKeys:
    def __init__(self, connection: Connection) -> None:
        self._command = connection.command

    async def create(self, grant: Grant) -> str:
        """The new key, which cannot be shown again."""
        key = f"olum_{secrets.token_urlsafe(32)}"
        record = json.dumps(asdict(grant) | {"digest": digest(key)})
        if not await self._command("HSETNX", API_KEYS_KEY, grant.name, record):
            raise InvalidInput(f'a key named "{grant.name}" exists; revoke it or choose another name', "name")
        return key

    async def revoke(self, name: str) -> None:
        if not await self._command("HDEL", API_KEYS_KEY, name):
            raise InvalidInput(f'no key is named "{name}"; `olum keys list` shows the names', "name")

    async def grants(self) -> dict[str, Grant]:
        """By the digest of their key."""
        return {
            record["digest"]: Grant(
                record["name"], record["role"], record["pools"] and tuple(record["pools"]), record["created_at"]
            )
            for record in map(json.loads, await self._command("HVALS", API_KEYS_KEY))
        }
