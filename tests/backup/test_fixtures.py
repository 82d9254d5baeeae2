"""What earlier versions wrote still opens whole. No worker runs here, so the date plays no part."""

import json
import shutil
from pathlib import Path

import pytest

from olum.redis_link.embedded import EmbeddedServer
from olum.store.engine.keys import FORMAT
from tests.api.calls import Calls, client_of, group_path, ok, refused
from tests.backup.helpers import load
from tests.fixtures.make import KEYED_REQUEST, OBSERVATION, figures

FIXTURES = Path(__file__).parents[1] / "fixtures"

pytestmark = pytest.mark.parametrize("folder", [f"format-{number}" for number in range(1, FORMAT + 1)])


def assert_holds(found, expected):
    """Later versions may add fields."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == pytest.approx(expected)


async def assert_pool_is_whole(pool, expected):
    assert_holds(await pool.read(), expected["settings"])
    assert_holds(await pool.read(group_path("juniors")), expected["juniors"])

    repeats = ok(await pool.post("/reports/batch", {"reports": expected["reports"]}))["results"]
    assert [result["status"] for result in repeats] == ["duplicate"] * len(expected["reports"])
    refused(
        await pool.post("/reports", expected["reports"][0] | {"duration": 0.001}),
        409,
        "conflicting-report",
        "decision_id",
    )
    assert ok(await pool.post(**KEYED_REQUEST), 201) == expected["keyed"]
    assert (await pool.observe("juniors", OBSERVATION))["duplicates"] == 1
    assert_holds(await figures(pool), expected["figures"])

    spent = expected["figures"]["spent"]
    for decision in expected["in_flight"]:
        assert ok(await pool.report(decision, "timed_out"))["status"] == "applied"
        spent += decision["deadline"]
    for decision in expected["expired"]:
        assert ok(await pool.report(decision, duration=1))["status"] == "late"
        spent += 1 - decision["deadline"]
    assert_holds(await figures(pool), {"spent": spent, "in_flight": 0})
    assert (await pool.decide())["deadline"] in expected["settings"]["deadlines"]


async def assert_tenants_are_whole(pool, expected):
    assert_holds(await pool.read(), expected["settings"])
    assert_holds(await pool.read(group_path("acme")), expected["acme"])
    assert_holds(await figures(pool), expected["figures"])
    for state, status in (("in_flight", "applied"), ("expired", "late")):
        assert ok(await pool.report(expected[state], duration=2))["status"] == status
        assert (await pool.read(f"/decisions/{expected[state]['id']}"))["report"]["charged"] == 16
    assert (await pool.decide("newcomer"))["deadline"] is None


async def assert_whole(url, folder):
    expected = json.loads((FIXTURES / folder / "expected.json").read_text("utf-8"))
    assert {pool["settings"]["policy"] for pool in expected.values()} == {"auto", "paper"}
    async with client_of(redis_url=url) as api:
        listed = (await api.get("/v1/pools")).text
        for name, pool in expected.items():
            assert f'"{name}"' in listed
            await (assert_tenants_are_whole if name == "tenants" else assert_pool_is_whole)(Calls(api, name), pool)


async def test_the_backup_opens_whole(folder, redis_url):
    await load(redis_url, FIXTURES / folder / "backup.olum")
    await assert_whole(redis_url, folder)


async def test_the_data_folder_opens_whole(folder, tmp_path):
    with EmbeddedServer(shutil.copytree(FIXTURES / folder / "data", tmp_path / "data")) as server:
        await assert_whole(server.url, folder)
