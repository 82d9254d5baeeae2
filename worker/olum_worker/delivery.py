"""Delivers the events of one pool, in order, under a lease that keeps other workers from it."""

import asyncio
import logging
import random
from contextlib import suppress

from olum.errors import OlumError
from olum.store.store import Store
from olum_worker.sending import NotDelivered, Sender

log = logging.getLogger(__name__)

LEASE = 15.0  # longer than a request may take
TURN_SECONDS = 2.0  # then pools that wait for a connection get theirs
FIRST_BACK_OFF, LONGEST_BACK_OFF = 0.5, 60.0
_SECONDS_TO_LET_GO = 1.0


def back_off(earlier_failures: int) -> float:
    """With jitter, so that the pools of one receiver do not all come back at once."""
    return min(LONGEST_BACK_OFF, FIRST_BACK_OFF * 2.0 ** min(earlier_failures, 30)) * random.uniform(0.75, 1)


async def deliver(store: Store, sender: Sender, pool: str, holder: str) -> bool:
    """Send until there is nothing to send, an attempt fails or the turn ends. Return whether the turn ended."""
    try:
        return await _take_turn(store, sender, pool, holder)
    except asyncio.CancelledError:
        # A worker that is told to stop gives its lease back, so that the next need not wait for it.
        with suppress(OlumError, TimeoutError):
            await asyncio.wait_for(store.deliveries.take(pool, holder, None), _SECONDS_TO_LET_GO)
        raise


async def _take_turn(store: Store, sender: Sender, pool: str, holder: str) -> bool:
    clock, delivered = asyncio.get_running_loop().time, None
    turn_ends_at = clock() + TURN_SECONDS
    while (leased_at := clock()) < turn_ends_at:
        taken, delivered = await store.deliveries.take(pool, holder, LEASE, delivered), None
        if "event" not in taken:
            if taken["more"]:
                continue
            return False
        try:
            await sender.send(pool, taken["url"], taken["secrets"], taken["event"], leased_at)
        except NotDelivered as error:
            if not taken["failures"]:
                log.warning("Events of pool %s wait, and are tried again: %s", pool, error)
            await store.deliveries.fail(pool, holder, str(error), back_off(taken["failures"]))
            return False
        if taken["failures"]:
            log.info("Events of pool %s are delivered again", pool)
        delivered = taken["event"]["id"]
    await store.deliveries.take(pool, holder, None, delivered)
    return True
