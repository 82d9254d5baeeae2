"""Standing offers are restored whole, from today's backup and from a stored one."""

import json
from collections import Counter

import pytest

from tests.api.calls import Calls, client_of, ok
from tests.backup.helpers import load, save
from tests.backup.test_fixtures import FIXTURES
from tests.fixtures.make_standing import fill


async def assert_every_task_is_served(url, expected):
    async with client_of(redis_url=url) as api:
        pool, running, served = Calls(api, "crowd"), expected["in_flight"], Counter()
        while running:
            for made in running:
                assert ok(await pool.report(made, duration=1))["status"] == "applied"
                assert made["offer"] == (
                    {"size": 2, "kind": "export", "min_deadline": 30} if made["group"] == "ada" else {}
                )
            running = (
                (await pool.post("/decisions/batch", {"count": 9, "eligible": "standing"})).json().get("decisions", [])
            )
            served.update(made["group"] for made in running)
        assert served == +Counter(expected["waiting"])


async def test_a_backup_carries_them(api, redis_url, target, path):
    expected = await fill(Calls(api, "crowd"))
    await save(redis_url, path)
    await load(target, path)
    await assert_every_task_is_served(target, expected)


@pytest.mark.parametrize("name", ["format-3-standing", "format-4-standing"])
async def test_the_stored_backup_opens_whole(redis_url, name):
    folder = FIXTURES / name
    await load(redis_url, folder / "backup.olum")
    await assert_every_task_is_served(redis_url, json.loads((folder / "expected.json").read_text("utf-8")))
