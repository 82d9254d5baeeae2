"""A large pool of format 3 migrates in steps. tests/fixtures/make_large.py tells what is in it."""

import asyncio
import json
from collections import Counter

import msgpack
import pytest
import redis

from olum.redis_link.embedded import EmbeddedServer
from olum.store.backup.transfer import back_up
from olum.store.engine.keys import FORMAT, LIVE_PARTS, POOL_PARTS, pool_key
from olum.store.engine.runner import Runner
from olum.store.store import Store
from tests.api.calls import Calls, client_of, ok
from tests.backup.helpers import load, save
from tests.backup.test_fixtures import FIXTURES, assert_holds
from tests.backup.test_steps import between_steps
from tests.fixtures.make_large import ACCOUNTS, LAB, OFFERS, SETTINGS, what_is_known
from tests.support.work import Killed, after_each, kill_at, records_written

BACKUP = FIXTURES / "format-3-large/backup.olum"
EXPECTED = json.loads((FIXTURES / "format-3-large/expected.json").read_text())
MEMBERS = len(SETTINGS["groups"]) + len(SETTINGS["parents"])


@pytest.fixture
async def url(redis_url):
    """Of a server with the pool as the release left it."""
    await load(redis_url, BACKUP)
    return redis_url


@pytest.fixture
async def pool(url):
    async with client_of(redis_url=url) as api:
        yield Calls(api, "large")


def members_left(url):
    with redis.Redis.from_url(url) as client:
        return msgpack.unpackb(client.hget(pool_key("large", "pool"), "state")).get("migration", {}).get("left", 0)


async def half_migrate(url, monkeypatch):
    async with Store.connect(url) as store:
        with monkeypatch.context() as patch, pytest.raises(Killed):
            after_each(patch, ["migrate"], kill_at(1))
            await store.pools.snapshot("large")
    assert 0 < members_left(url) < MEMBERS


def comparable(known):
    """The queue of a member with work is its share of what its rivals are ahead by, less its own lead. Format 3 held
    those shares to floors and caps, of which only the top has any. So there, queues are compared at equal weight."""
    members = {
        (part, name): dict(zip(ACCOUNTS, row, strict=True))
        for part in ("groups", "parents")
        for name, row in known[part].items()
    }
    first = members["groups", "user0"]["queue"]
    for (part, _), member in members.items():
        if member["parent"] is None and member["waiting"]:
            member["queue"] = member["queue"] - first if part == "groups" else None
    return known | {"groups": members, "parents": len(members)}


async def assert_whole(url):
    async with client_of(redis_url=url) as api:
        assert_holds(comparable(await what_is_known(Calls(api, "large"))), comparable(EXPECTED["known"]))
    with redis.Redis.from_url(url) as client:
        assert int(client.hget(pool_key("large", "pool"), "format")) == FORMAT
        assert not client.exists(*(pool_key("large", part) for part in POOL_PARTS.keys() - LIVE_PARTS.keys()))


async def end(pool, decisions):
    reports = [{"decision_id": made["id"], "outcome": "completed", "duration": 3} for made in decisions]
    results = ok(await pool.post("/reports/batch", {"reports": reports}))["results"]
    assert {result["status"] for result in results} == {"applied"}


async def test_it_opens_whole_and_no_step_rewrites_more_than_some_hundreds(url, store, monkeypatch):
    written = await records_written(store, monkeypatch, "large", ["migrate"])
    await assert_whole(url)
    assert sum(written) >= MEMBERS
    assert max(written) < 350


async def test_a_debt_is_still_paid(pool):
    assert EXPECTED["known"]["groups"]["hog"][ACCOUNTS.index("queue")] == -300
    served = []
    while "hog" not in served and len(served) < 60:
        made = await pool.decide("hog", "modest")
        ok(await pool.report(made, duration=7.5))
        served.append(made["group"])
    assert served.count("modest") == pytest.approx(300 / 7.5, abs=1)


async def test_decisions_in_flight_and_expired_are_settled_once(pool):
    await end(pool, EXPECTED["in_flight"])
    assert ok(await pool.report(EXPECTED["expired"], duration=1))["status"] == "late"
    assert ok(await pool.report(EXPECTED["in_flight"][0], duration=3))["status"] == "duplicate"
    status = await pool.read("/status")
    added = 3 * sum(2 if made["group"] == "stopped" else 1 for made in EXPECTED["in_flight"])
    assert status["spent"] == EXPECTED["known"]["spent"] + added + 1 - EXPECTED["expired"]["deadline"]
    members = [status, *status["groups"].values(), *status["parents"].values()]
    assert {(member["in_flight"], member["size_in_flight"]) for member in members} == {(0, 0)}


async def test_every_task_of_the_standing_offers_is_served(pool):
    running, served = EXPECTED["in_flight"][1:], Counter()
    while running:
        await end(pool, running)
        served.update(made["group"] for made in running)
        for made in running:
            assert made["offer"] == (
                {"size": 2, "kind": "export", "min_deadline": 30} if made["group"] == "stopped" else {}
            )
        running = (await pool.post("/decisions/batch", {"count": 25, "eligible": "standing"})).json().get("decisions")
    assert served == {name: offer if name != "stopped" else offer["waiting"] for name, offer in OFFERS.items()}


async def test_room_that_was_kept_has_lapsed_and_the_wide_task_gets_it_anew(pool):
    assert (await pool.read("/groups/narrow"))["limited_by"] is None
    running, started = EXPECTED["in_flight"][:1], []
    while "wide" not in started and len(started) < 50:
        made = (await pool.post("/decisions/batch", {"count": 4, "eligible": LAB})).json().get("decisions", [])
        running, started = running + made, started + [each["group"] for each in made]
        await end(pool, [running.pop(0)])
    assert "wide" in started


async def test_floors_caps_pauses_and_holds_still_bind(pool):
    await end(pool, EXPECTED["in_flight"])
    served = Counter()
    for _ in range(20):
        made = await pool.decide_batch(50)
        await end(pool, made)
        served.update(each["group"] for each in made)
    assert served["floored"] == pytest.approx(200, abs=20)
    assert (served["away"], served["capped"] <= 2, served["broken"] <= 2) == (0, True, True)


async def test_censoring_points_go_on_counting(pool):
    """A task that outlives them speaks for those that were stopped there, which brings the next deadline in reach."""
    await pool.observe("stopped", {"duration": 50})
    first, second, _ = (await pool.read("/groups/stopped"))["estimates"]
    assert first["on_time"] == pytest.approx(EXPECTED["known"]["estimates"][0]["on_time"], abs=0.01)
    assert second["on_time"] == pytest.approx(1)


async def test_replicas_that_meet_it_together_share_the_steps_and_lose_no_request(url):
    async with Store.connect(url) as one, Store.connect(url) as two, Store.connect(url) as three:
        snapshots = await asyncio.gather(*(store.pools.snapshot("large") for store in (one, two, three)))
        assert [len(snapshot.names) for snapshot in snapshots] == [len(SETTINGS["groups"])] * 3
        await assert_whole(url)
        await load(url, BACKUP, replace=True)
        made = await asyncio.gather(*(store.tasks.decide("large", 2) for store in (one, two, three) for _ in range(5)))
        after = await one.pools.snapshot("large")
    assert len({each["id"] for batch in made for each in batch}) == 30
    assert after.state["in_flight"] == after["in_flight"].sum() == EXPECTED["known"]["in_flight"] + 30
    assert (after.state["groups"], after.state["parents"]) == (len(SETTINGS["groups"]), len(SETTINGS["parents"]))


async def test_a_backup_from_the_middle_of_it_opens_whole_on_another_server(url, target, path, monkeypatch):
    await half_migrate(url, monkeypatch)
    await save(url, path)
    await load(target, path)
    assert members_left(target) > 0
    await assert_whole(target)
    await assert_whole(url)


async def test_a_backup_that_the_migration_overtakes_opens_whole(url, store, target, path, monkeypatch):
    await half_migrate(url, monkeypatch)
    monkeypatch.setattr("olum.store.backup.stage.STEP_ENTRIES", 100)
    monkeypatch.setattr("olum.store.backup.stage._ATTEMPTS", 1)

    async def migrate_a_step(step):
        if step % 4 == 0:
            await Runner(store.connection).run("migrate", "large")

    between_steps(monkeypatch, store, migrate_a_step)
    await back_up(store, path)
    assert members_left(url) == 0
    await load(target, path)
    await assert_whole(target)


async def test_it_goes_on_after_a_restart(tmp_path, monkeypatch):
    with EmbeddedServer(tmp_path / "data") as server:
        await load(server.url, BACKUP)
        await half_migrate(server.url, monkeypatch)
    with EmbeddedServer(tmp_path / "data") as server:
        await assert_whole(server.url)
