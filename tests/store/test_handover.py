"""Tables that one call hands to the next stand in for exactly what is stored."""

import math
import random
from contextlib import suppress

import pytest

from olum.errors import AtLimit
from olum.model.offers import Offer
from olum.store.engine.keys import pool_key
from tests.policy.driver import Driver, done

GROUPS = {
    "plain": {},
    "urgent": {"priority": 1, "max_in_flight": 1},
    "limited": {"rate_limits": [{"tasks": 3, "per": 10}], "parent": "team"},
    "capped": {"max_share": 0.2, "parent": "team"},
}


@pytest.mark.parametrize("share_by_scripts", [0, 0.3])
async def test_functions_store_the_same_as_scripts_which_keep_nothing(store, monkeypatch, share_by_scripts):
    """With a share of its calls by scripts, the first pool also changes behind the functions' back."""
    stored = []
    for name, share in (("functions", share_by_scripts), ("scripts", 1)):
        pool, draw, ways = Driver(store, name), random.Random(1), random.Random(2)
        with monkeypatch.context() as patch:
            pool.take_over_the_clock(patch, 1e9)
            await pool.configure(groups=GROUPS, parents=["team"], deadlines=[2, 8])
            for step in range(60):
                pool.now += 1
                patch.setattr(store.connection, "_scripts_until", math.inf if ways.random() < share else 0)
                offers = {group: Offer(kind=draw.choice("xy")) for group in draw.sample(sorted(GROUPS), 3)}
                with suppress(AtLimit):
                    await pool.run(lambda _, draw=draw: done(draw.uniform(1, 9)), 1, 3, draw.choice([None, offers]))
                if step % 20 == 10:
                    await pool.put_group("urgent", priority=step // 20 % 2, max_in_flight=1)
        parts = ("groups", "sums")
        stored.append([await store.connection.command("HGETALL", pool_key(name, part)) for part in parts])
    assert stored[0] == stored[1]
