"""Keeps a service that has no keys off the network."""

from olum.api.config import ServiceConfig
from olum.api.guard import is_loopback
from olum.errors import OlumError, StoreUnavailable
from olum.store.store import Store


class OpenAccess(OlumError):
    """Anyone who could reach the address could drive the service."""


async def refuse_open_access(host: str, config: ServiceConfig) -> None:
    if is_loopback(host) or config.api_key or config.read_key:
        return
    async with Store.connect(config.redis_url) as store:
        try:
            if await store.api_keys.grants():
                return
            cause = "there is no key"
        except StoreUnavailable:
            cause = "OLUM_API_KEY is not set and Redis does not answer, so there may be no key"
    raise OpenAccess(
        f"Refusing to listen on {host}: {cause}. Make one with `olum keys create --role admin`, giving it the same "
        "--data-dir or --redis-url, or set OLUM_API_KEY to a long random text."
    )
