"""A pool with parents, limits, kinds and a hold is restored whole, from today's backup and from a stored one."""

import json
from collections import Counter

import pytest

from tests.api.calls import Calls, client_of, ok
from tests.backup.helpers import load, save
from tests.backup.test_fixtures import FIXTURES, assert_holds
from tests.fixtures.make_tree import fill, what_is_known


async def assert_goes_on(url, expected):
    async with client_of(redis_url=url) as api:
        pool = Calls(api, "campus")
        assert_holds(await what_is_known(pool), expected)
        assert (expected["held_back"], list(expected["kinds"])) == (["broken"], ["export", "mail"])
        for decision in expected["in_flight"]:
            assert ok(await pool.report(decision, duration=1))["status"] == "applied"
        started = Counter(made["group"] for made in await pool.decide_batch(20))
        assert (started.total(), started["broken"], set(started)) == (9, 1, {"ada", "ben", "broken"})


async def test_a_backup_carries_it(api, redis_url, target, path):
    pool = Calls(api, "campus")
    await fill(pool)
    await save(redis_url, path)
    await load(target, path)
    await assert_goes_on(target, await what_is_known(pool))


@pytest.mark.parametrize("folder", ["format-2-tree", "format-3-tree", "format-4-tree"])
async def test_the_stored_backup_opens_whole(redis_url, folder):
    await load(redis_url, FIXTURES / folder / "backup.olum")
    await assert_goes_on(redis_url, json.loads((FIXTURES / folder / "expected.json").read_text("utf-8")))
