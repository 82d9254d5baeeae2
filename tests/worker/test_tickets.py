import asyncio

import pytest

from olum.model.tickets import TicketRequest
from olum.store.engine.keys import pool_key
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.policy.driver import Driver, done


@pytest.mark.slow
async def test_a_pass_drops_lapsed_tickets_and_hands_on_a_grant_that_nobody_collected(store):
    async def join(id_, ttl):
        return await store.tickets.join("p", id_, TicketRequest(group="a", ttl=ttl))

    pool = await Driver(store).configure(capacity=1)
    first, _, _ = await join("first", 600), await join("absent", 1), await join("patient", 600)
    await pool.report([first["decision"]], [done(1)])
    await asyncio.gather(*(join(str(number), 1) for number in range(450)))  # more than two steps' worth
    await asyncio.sleep(1)
    await Worker(store, Retention()).run_pass()
    assert sorted(await store.connection.command("HKEYS", pool_key("p", "tickets"))) == [b"first", b"patient"]
    state = (await pool.snapshot()).state
    assert (state["tickets"], state["in_flight"], state["decisions"]) == (0, 1, 3)
