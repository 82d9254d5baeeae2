"""Groups that are made on first use and forgotten when idle, and PATCH."""

import asyncio
import time

import pytest

from olum.model.settings import MAX_GROUPS
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.api.calls import ODD_NAMES, Calls, group_path, ok, refused

HOUR = 3600
# The test's own commands, and the reading of API keys, which goes by the clock.
UNCOUNTED = {"cmdstat_info", "cmdstat_config|resetstat", "cmdstat_hvals"}


@pytest.fixture
async def pool(api):
    pool = Calls(api, "p")
    ok(await pool.send("PUT", "", {"new_groups": {"weight": 2}, "forget_idle": HOUR, "report_grace": "30d"}), 201)
    return pool


async def names(pool):
    return list((await pool.read("/status"))["groups"])


async def patch(pool, path="", **changes):
    return ok(await pool.send("PATCH", path, changes))


async def test_a_pool_may_have_no_groups(pool, api):
    assert (await pool.read())["groups"] == (await pool.read("/plan"))["groups"] == {}
    assert (await pool.read("/status?limit=5"))["fairness_gap"] is None
    refused(await pool.post("/decisions"), 409, "no-eligible-group", "eligible")
    await pool.run("only", duration=1)
    assert (await pool.send("DELETE", "/groups/only")).status_code == 204
    assert (await pool.read("/status"))["group_count"] == 0
    assert "olum_store_up 1" in (await api.get("/metrics")).text


async def test_any_request_that_names_a_group_makes_it(pool):
    await pool.decide(*ODD_NAMES)
    await pool.decide_batch(1, {"batched": 1, "without work": 0})
    await pool.observe("observed", {"duration": 1})
    assert await names(pool) == sorted([*ODD_NAMES, "batched", "without work", "observed"])
    group = await pool.read(group_path("a/b"))
    assert (group["weight"], group["first_use"]) == (2, True)


async def test_a_refused_request_makes_no_group(pool, dump):
    await patch(pool, budget=1)
    await pool.run("a", duration=2)
    before = dump()
    refused(await pool.post("/decisions", {"eligible": ["new"]}), 409, "budget-spent", "budget")
    assert dump() == before

    await patch(pool, budget=None, new_groups={"paused": True})
    ok(await pool.post("/decisions", {"eligible": ["a"]}, headers={"Idempotency-Key": "k"}), 201)
    before = dump()
    for eligible in (["new"], {"new": 0}):
        refused(await pool.post("/decisions", {"eligible": eligible}), 409, "no-eligible-group", "eligible")
    other = await pool.post("/decisions", {"eligible": ["a", "new"]}, headers={"Idempotency-Key": "k"})
    refused(other, 422, "idempotency-mismatch", "Idempotency-Key")
    assert dump() == before


def commands(server):
    stats = server.info("commandstats")
    server.config_resetstat()
    return {name: each["calls"] for name, each in stats.items() if name not in UNCOUNTED}


async def test_the_largest_pool_takes_no_more_and_changes_one_group_with_the_work_of_a_small_one(pool, server):
    async def come_and_go():
        commands(server)
        ok(await pool.send("PUT", "/groups/put"), 201)
        await patch(pool, "/groups/put", weight=3)
        await pool.send("DELETE", "/groups/put")
        await pool.run("used", duration=1)
        await pool.send("DELETE", "/groups/used")
        await patch(pool, budget="1000d")
        return commands(server)

    await pool.decide(*map(str, range(10)))
    await come_and_go()  # loads the scripts
    among_few = await come_and_go()
    for start in range(10, MAX_GROUPS - 1, 5000):
        await pool.decide_batch(
            1, {"0": 1} | dict.fromkeys(map(str, range(start, min(start + 5000, MAX_GROUPS - 1))), 0)
        )
    assert await come_and_go() == among_few
    assert not {"cmdstat_hgetall", "cmdstat_hscan", "cmdstat_hkeys"} & among_few.keys()

    two = [{"group": name, "outcome": "cancelled"} for name in "xy"]
    refused(await pool.post("/observations", {"observations": two}), 422, "invalid-input", "observations.1.group")
    refused(await pool.send("PATCH", "", {"groups": {"x": {}, "y": {}}}), 422, "invalid-input", "groups")
    assert server.hlen("olum:{p}:groups") == MAX_GROUPS - 1
    assert (await pool.decide("x", "y"))["turned_away"] == ["y"]
    assert "100,000" in refused(await pool.post("/decisions", {"eligible": ["y"]}), 422, "invalid-input", "eligible")
    refused(await pool.send("PUT", "/groups/y"), 422, "invalid-input", "group")


async def test_put_keeps_groups_made_on_first_use_and_removes_the_others_that_it_leaves_out(pool):
    await patch(pool, groups={"listed": {}})
    for name in ("plain", "tuned"):
        await pool.run(name, duration=3)
    await patch(pool, "/groups/tuned", max_share=0.5)
    settings = await pool.read()
    assert list(settings["groups"]) == ["listed", "tuned"]
    assert ok(await pool.send("PUT", "", settings)) == settings

    await pool.configure(groups=["other"])
    assert await names(pool) == ["other", "plain", "tuned"]
    tuned = await pool.read("/groups/tuned")
    assert (tuned["time"], tuned["weight"], tuned["max_share"]) == (3, 2, 0.5)


async def test_new_settings_must_fit_the_groups_that_stay(pool, dump):
    await pool.decide("tenant")
    await patch(pool, "/groups/tenant", min_share=0.6)
    before = dump()
    refused(await pool.send("PUT", "", {"groups": {"a": {"min_share": 0.5}}}), 422, "invalid-input", "groups")
    paper = {"groups": ["a"], "deadlines": [1], "policy": "paper"}
    assert '"tenant"' in refused(await pool.send("PUT", "", paper), 422, "invalid-input", "policy")
    assert dump() == before


async def test_a_worker_forgets_only_the_idle_groups_that_have_no_settings_of_their_own(pool, store, dump):
    worker = Worker(store, Retention())
    await patch(pool, groups={"listed": {}})
    for name in ("idle", "tuned"):
        await pool.run(name, duration=1, kind="k")
    await patch(pool, "/groups/tuned", weight=2)
    running = await pool.decide("running")
    await worker.run_pass(time.time() + HOUR - 60)
    assert await names(pool) == ["idle", "listed", "running", "tuned"]
    await worker.run_pass(time.time() + HOUR + 60)
    assert await names(pool) == ["listed", "running", "tuned"]
    assert "b'idle'" not in repr(dump())

    await pool.report(running, duration=1)
    await worker.run_pass(time.time() + 3 * HOUR)
    assert (await names(pool), await pool.totals()) == (["listed", "tuned"], (3, 3, 0))
    await pool.decide("idle")
    assert (await pool.read("/groups/idle"))["time"] == 0


async def test_a_group_that_waits_unserved_is_not_idle(pool, store):
    await pool.decide_batch(1, {"a": 1, "idle": 0, "waits": 0})
    between = (await store.pools.snapshot("p"))["last_work"].max()
    assert (await pool.decide_batch(1, {"a": 1, "waits": {"size": 100}}))[0]["group"] == "a"
    await store.upkeep.forget_groups("p", 10, now=between + HOUR + 1e-6)
    assert await names(pool) == ["a", "waits"]


async def test_patch_merges_and_null_restores_a_default_or_removes_a_group(pool):
    await pool.run("tenant", duration=1)
    await pool.run("gone", duration=1)
    before = await patch(pool, alpha="inf", deadlines=["1m"], groups={"cafe\u0301": {"weight": 5, "paused": True}})
    after = await patch(
        pool,
        forget_idle=None,
        new_groups={"max_share": 0.5},
        groups={"cafe\u0301": {"paused": None}, "tenant": {"min_share": 0.1}, "gone": None, "never there": None},
    )
    assert after == await pool.read()
    assert (after["alpha"], after["deadlines"], before.keys() - after.keys()) == ("inf", [60], {"forget_idle"})
    assert after["new_groups"] == before["new_groups"] | {"max_share": 0.5}
    assert {name: (group["weight"], group["paused"]) for name, group in after["groups"].items()} == {
        "caf\u00e9": (5, False),
        "tenant": (2, False),
    }
    assert await names(pool) == ["caf\u00e9", "tenant"]
    assert (await patch(pool, "/groups/tenant", weight=None))["weight"] == 1
    refused(await pool.send("PATCH", "/groups/gone", {}), 404, "unknown-group", "group")


@pytest.mark.parametrize("others", [0, 1200], ids=["at once", "in steps"])
async def test_a_patch_treats_a_tenant_that_was_not_seen_yet_like_one_that_was(pool, others):
    await patch(pool, new_groups={"max_in_flight": 2, "parent": "free"})
    await pool.run("seen", duration=1)
    changes = {name: {"weight": 5} for name in ("seen", "unseen", *map(str, range(others)))}
    groups = (await patch(pool, groups=changes | {"freed": {"max_in_flight": None, "parent": None}}))["groups"]
    assert groups == (await pool.read())["groups"]
    assert groups["unseen"] == groups["seen"]
    assert [groups["unseen"][setting] for setting in ("weight", "max_in_flight", "parent")] == [5, 2, "free"]
    assert groups["freed"] == {"weight": 2, "paused": False, "min_share": 0, "max_share": 1}
    assert len(await pool.decide_batch(5, ["unseen"])) == 2
    assert (await pool.read("/status"))["parents"]["free"]["in_flight"] == 2


async def test_a_patch_may_name_a_tenant_before_the_parent_of_new_groups_exists(pool):
    await patch(pool, new_groups={"max_in_flight": 2, "parent": "free"})
    await patch(pool, groups={"first": {"weight": 5}})
    group = await pool.read("/groups/first")
    assert (group["weight"], group["max_in_flight"], group["parent"]) == (5, 2, "free")


async def test_concurrent_patches_all_count(pool):
    await patch(pool, groups={"a": {}})
    await asyncio.gather(
        *(patch(pool, groups={f"g{index}": {}}) for index in range(12)),
        *(patch(pool, "/groups/a", **change) for change in ({"weight": 3}, {"paused": True}, {"max_share": 0.5})),
    )
    groups = (await pool.read())["groups"]
    assert (len(groups), groups["a"]) == (13, {"weight": 3, "paused": True, "min_share": 0, "max_share": 0.5})


async def test_a_group_just_made_is_found_in_a_large_busy_pool(pool, store, monkeypatch):
    await pool.decide(*map(str, range(1200)))
    await pool.read("/status?limit=1")
    monkeypatch.setattr("olum.store.status.snapshots._is_busy", lambda *_: True)
    await pool.decide("new")
    assert (await pool.read("/groups/new"))["decisions"] == 1


async def test_a_pool_always_has_settings_that_it_would_take_again(pool):
    await pool.decide("tenant")
    await pool.configure(groups=["a"], policy="paper")
    refused(await pool.send("DELETE", "/groups/a"), 409, "last-group", "group")
    assert (await pool.send("DELETE", "/groups/tenant")).status_code == 204
    assert "v" not in await patch(pool, policy="auto")
