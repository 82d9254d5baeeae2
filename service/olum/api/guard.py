"""Who gets in: keys and roles, and the checks that keep other sites' pages out."""

from functools import lru_cache
from ipaddress import ip_address
from typing import Any

from starlette.types import Scope

from olum.api.service import Service
from olum.errors import Forbidden, ForeignSite, Unauthenticated
from olum.model.access import PERMISSIONS, Grant, Role

_ANYONE_LOCAL = Grant("loopback", "admin")

# A route declares its access in `openapi_extra`, so the document and the guard cannot disagree.
PUBLIC: dict[str, Any] = {"security": []}


def needs(permission: str) -> dict[str, Any]:
    return {"security": [{"bearer": []}], "x-roles": PERMISSIONS[permission]}


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _refuse_remote(scope: Scope, headers: dict[bytes, bytes], host: str) -> None:
    """The Host header gives away a page that pointed its own name at this machine. The address and a proxy's
    headers give away a caller from the network."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    proxied = b"forwarded" in headers or b"x-forwarded-for" in headers
    if proxied or not (is_loopback(name) and is_loopback(scope["server"][0])):
        raise ForeignSite("with no keys Olum answers only on localhost; make one with `olum keys create`", "Host")


def bearer_key(headers: dict[bytes, bytes]) -> str | None:
    scheme, _, key = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else None


async def admit(
    service: Service, scope: Scope, headers: dict[bytes, bytes], roles: tuple[Role, ...] | None
) -> Grant | None:
    """The caller's grant. A route without `roles` is public, and never waits for Redis."""
    host = headers.get(b"host", b"").decode("latin-1")
    if b"origin" in headers:
        origin = headers[b"origin"].decode("latin-1").lower()
        if origin not in (f"http://{host}".lower(), f"https://{host}".lower(), *service.config.allowed_origin):
            raise ForeignSite("pages of other sites may not call Olum; behind a proxy, set --allowed-origin", "Origin")
    keyring, grant = service.keyring, None
    if roles:
        grant = await keyring.find(bearer_key(headers))
    if keyring.known_to_be_empty:
        _refuse_remote(scope, headers, host)
        return _ANYONE_LOCAL
    if not roles:
        return None
    if grant is None:
        raise Unauthenticated("send a valid key as `Authorization: Bearer <key>`", "Authorization")
    if grant.role not in roles:
        raise Forbidden(f"this needs a key with the role {' or '.join(roles)}, not {grant.role}", "Authorization")
    if grant.pools is not None and (pool := scope["path_params"].get("pool")) and not grant.covers(pool):
        raise Forbidden("this key is limited to other pools", "Authorization")
    return grant
