"""Checks whether a server that someone else runs can be trusted with the accounts."""

from contextlib import suppress
from typing import Any

from redis import exceptions

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection
from olum.redis_link.outages import UnsuitableServer as UnsuitableServer

OLDEST_VERSION = 7
_UNVERIFIED = (
    "Redis's certificate is not checked, so whoever is on the way to it can pose as Redis; "
    "if you can get the certificate, give it as ssl_ca_certs in place of ssl_cert_reqs=none"
)
_ON_A_MANAGED_SERVER = "turn on the provider's replicas or persistence if it has any, and take backups"


async def server_risks(connection: Connection) -> list[str]:
    """The ways in which the primaries could lose state, each with its remedy."""
    tls = connection.location.tls
    risks = [_UNVERIFIED] if tls and tls["ssl_cert_reqs"] == "none" else []
    for slot in await connection.topology.shards():
        risks += await _risks_of(connection, slot)
    return list(dict.fromkeys(risks))


async def _risks_of(connection: Connection, slot: int) -> list[str]:
    try:
        info = await connection.command_at(slot, ("INFO",))
    except (StoreUnavailable, exceptions.ResponseError) as error:
        return [f"Cannot check whether Redis could evict or lose state, because INFO failed: {error}"]
    _refuse_unsuitable(info, connection)
    risks, fsync = [], await _fsync(connection, slot)
    is_managed = fsync is None  # its settings are the provider's
    policy = info.get("maxmemory_policy", "noeviction")
    if policy.startswith("allkeys"):  # No key of a pool expires, so the volatile policies take none.
        where = " in the provider's settings" * is_managed
        risks.append(f"Redis may evict the accounts (maxmemory-policy is {policy}); set it to noeviction{where}")
    if not info.get("aof_enabled"):
        remedy = _ON_A_MANAGED_SERVER if is_managed else "set appendonly yes"
        risks.append(f"Redis loses every write since its last snapshot if it restarts; {remedy}")
    elif is_managed:
        risks.append("Cannot read appendfsync; unless it is always, a crash of the host loses acknowledged writes")
    elif fsync != "always":
        risks.append(f"A crash of Redis's host loses the latest writes (appendfsync is {fsync}); set it to always")
    replicated = info.get("connected_slaves") or connection.location.topology == "sentinel"
    if replicated and not connection.location.wait_replicas:
        remedy = (
            "add wait_replicas to the Redis URL" if await _can_wait(connection, slot) else "this server has no WAIT"
        )
        risks.append(f"A failover loses the writes that no replica has yet; {remedy}")
    return risks


async def _can_wait(connection: Connection, slot: int) -> bool:
    try:
        await connection.command_at(slot, ("WAIT", 0, 1))
    except (StoreUnavailable, exceptions.ResponseError):
        return False
    return True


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
