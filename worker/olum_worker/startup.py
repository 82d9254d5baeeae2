"""What every Olum process does before it starts work."""

import logging

from olum.errors import StoreUnavailable
from olum.redis_link.server_check import UnsuitableServer, server_risks
from olum.store.store import Store

log = logging.getLogger(__name__)


async def check_store(store: Store, *, outside: bool) -> None:
    """Refuse a store that cannot be used, and warn of what an outside server could lose.

    One that is down may just be starting, so that only warns.
    """
    try:
        for risk in await server_risks(store.connection) if outside else ():
            log.warning("%s", risk)
        await store.check_format()
        if outside:
            await store.connection.check_writable(every_shard=True, full_will_do=True)
    except UnsuitableServer:
        raise
    except StoreUnavailable as error:
        log.warning("Starting although the store does not answer: %s", error)
