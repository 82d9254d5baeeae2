"""Checks whether a server that someone else runs can be trusted with the accounts."""

from contextlib import suppress
from typing import Any

from redis import exceptions

from olum.errors import OlumError, StoreUnavailable
from olum.redis_link.connection import Connection

OLDEST_VERSION = 7


class UnsuitableServer(OlumError):
    """Olum cannot work on this server at all."""


async def server_risks(connection: Connection) -> list[str]:
    """The ways in which the primaries could lose state, each with its remedy."""
    risks = []
    for slot in await connection.topology.shards():
        risks += await _risks_of(connection, slot)
    return list(dict.fromkeys(risks))


async def _risks_of(connection: Connection, slot: int) -> list[str]:
    try:
        info = await connection.command_at(slot, ("INFO",))
    except (StoreUnavailable, exceptions.ResponseError) as error:
        return [f"Cannot check whether Redis could evict or lose state, because INFO failed: {error}"]
    _refuse_unsuitable(info, connection)
    risks = []
    policy = info.get("maxmemory_policy", "noeviction")
    if policy.startswith("allkeys"):  # No key of a pool expires, so the volatile policies take none.
        risks.append(f"Redis may evict the accounts (maxmemory-policy is {policy}); set it to noeviction")
    if not info.get("aof_enabled"):
        risks.append("Redis loses every write since its last snapshot if it restarts; set appendonly yes")
    elif (fsync := await _fsync(connection, slot)) is None:
        risks.append("Cannot read appendfsync; unless it is always, a crash of the host loses acknowledged writes")
    elif fsync != "always":
        risks.append(f"A crash of Redis's host loses the latest writes (appendfsync is {fsync}); set it to always")
    replicated = info.get("connected_slaves") or connection.location.topology == "sentinel"
    if replicated and not connection.location.wait_replicas:
        risks.append("A failover loses the writes that no replica has yet; add wait_replicas to the Redis URL")
    return risks


def _refuse_unsuitable(info: dict[str, Any], connection: Connection) -> None:
    version = str(info.get("redis_version", OLDEST_VERSION))
    if int(version.split(".")[0]) < OLDEST_VERSION:
        raise UnsuitableServer(f"Redis is version {version}; Olum needs Redis {OLDEST_VERSION} or later, or Valkey")
    mode = info.get("redis_mode") or info.get("server_mode")
    if mode in ("cluster", "sentinel") and mode != connection.location.topology:
        raise UnsuitableServer(f"This server runs in {mode} mode; give its address in a redis+{mode}:// URL")


async def _fsync(connection: Connection, slot: int) -> str | None:
    with suppress(StoreUnavailable, exceptions.ResponseError):  # Hosted servers often forbid or rename CONFIG.
        if found := await connection.command_at(slot, ("CONFIG", "GET", "appendfsync")):
            return str(found[1].decode())
    return None
