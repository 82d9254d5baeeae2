"""What every Olum process does before it starts work."""

import logging

from olum.errors import StoreUnavailable
from olum.store.store import Store

log = logging.getLogger(__name__)


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s: %(message)s")


async def refuse_newer_format(store: Store) -> None:
    """Raise NewerFormat if a newer Olum wrote the store. One that is down may just be starting, so that only warns."""
    try:
        await store.check_format()
    except StoreUnavailable as error:
        log.warning("Starting although the store does not answer: %s", error)
