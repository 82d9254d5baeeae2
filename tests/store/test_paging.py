"""A large pool is read in pages, with transitions in between."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from olum.errors import StoreUnavailable
from olum.model.settings import PoolSettings
from olum.model.tasks import Report
from olum.policy.records import pool_record
from olum.store.engine.runner import Runner
from olum.store.pools.changes import LIMITS
from tests.policy.driver import Driver, done, only
from tests.support.work import after_each

NAMES = [f"g{index:04}" for index in range(1000)]


async def configure(store, deadlines=(10, 20, 30)):
    settings = {"groups": NAMES, "deadlines": list(deadlines), "min_on_time": 0.9}
    await store.pools.put("p", PoolSettings.model_validate(settings))


@pytest.fixture
async def whole(store):
    """The snapshot, at one instant, of a pool that has done some work."""
    await configure(store)
    decisions = await store.tasks.decide("p", 900)
    reports = [Report(decision_id=d["id"], outcome="completed", duration=1 + i % 7) for i, d in enumerate(decisions)]
    await store.tasks.report("p", reports[:700])
    return await store.pools.snapshot("p", at_once=True)


def after_the_first_page(monkeypatch, change):
    raw, pages = Runner.raw, []

    async def interrupted(self, transition, pool, /, **fields):
        reply = await raw(self, transition, pool, **fields)
        if transition == "read_pool":
            pages.append(reply)
            if len(pages) == 1:
                await change()
        return reply

    monkeypatch.setattr(Runner, "raw", interrupted)
    return pages


async def test_pages_join_up_although_every_group_was_rewritten_between_them(store, whole, monkeypatch):
    async def rewrite():
        record = pool_record(await store.pools.settings("p"))
        await Runner(store.connection).run("configure", "p", **record, remove=[], limits=LIMITS)

    pages = after_the_first_page(monkeypatch, rewrite)
    paged = await store.pools.snapshot("p")
    assert len(pages) > 2
    assert paged.names.tolist() == NAMES
    for figure in ("queue", "time_share", "recent_share", "entitled_share"):
        assert_allclose(getattr(paged, figure), getattr(whole, figure), atol=1e-9)


async def test_pages_join_up_although_virtual_time_was_reset_between_them(store, whole, monkeypatch):
    """Virtual time follows an absurd task, and has no digits left for the next. Each page counts from its own clock."""
    pool = Driver(store)
    await store.pools.patch("p", {"overrun": "charge"})
    await pool.run(lambda _: done(1e15), 1, 1, only(NAMES[0]))
    before = await store.pools.snapshot("p", at_once=True)

    async def reset():
        for name in NAMES[:2]:
            await pool.decide(1, only(name))

    after_the_first_page(monkeypatch, reset)
    paged, after = await store.pools.snapshot("p"), await store.pools.snapshot("p", at_once=True)
    assert before.state.get("epoch") != paged.state["epoch"] == after.state["epoch"]
    assert paged.names.tolist() == NAMES
    as_before, as_after = paged.lead == before.lead, paged.lead == after.lead
    assert (as_before | as_after).all()
    assert 0 < (~as_after).sum() < (~as_before).sum()


async def test_pages_from_before_new_deadlines_are_not_used(store, whole, monkeypatch):
    after_the_first_page(monkeypatch, lambda: configure(store, [5]))
    assert_array_equal((await store.pools.snapshot("p")).deadline, 5)


async def test_a_recent_reading_stands_in_only_while_the_pool_is_busy_and_its_settings_stand(store, whole, monkeypatch):
    monkeypatch.setattr("olum.store.status.snapshots.monotonic", lambda: 0)

    async def read_amid_a_decision():
        with monkeypatch.context() as patch:
            after_the_first_page(patch, lambda: store.tasks.decide("p"))
            return await store.pools.snapshot("p")

    first = await store.pools.snapshot("p")
    assert await read_amid_a_decision() is first
    assert (await store.pools.snapshot("p"))["decisions"].sum() == 901
    await configure(store, [5])
    renewed = await read_amid_a_decision()
    assert renewed.rules.deadlines == [5]
    monkeypatch.setattr("olum.store.status.snapshots.monotonic", lambda: 6)
    assert await read_amid_a_decision() is not renewed


@pytest.mark.parametrize(("groups", "in_pages"), [(2000, False), (2001, True)])
async def test_a_whole_status_is_of_one_instant_or_in_pages_and_never_old(api, monkeypatch, groups, in_pages):
    await api.put("/v1/pools/p", json={"groups": [f"g{index}" for index in range(groups)]})
    await api.get("/v1/pools/p/status?limit=1")
    pages = after_each(monkeypatch, ["read_pool"], lambda _: api.post("/v1/pools/p/decisions"))
    status = (await api.get("/v1/pools/p/status")).json()
    assert (len(status["groups"]), status["in_flight"]) == (groups, len(pages) - 1)
    assert (max(page[4].count(b"\n") for page in pages) < 300) == in_pages


async def test_a_moved_parent_starts_a_reading_again_and_a_new_weight_does_not(store, monkeypatch):
    groups = {f"g{index}": {"parent": "a"} for index in range(2100)}
    await store.pools.put("p", PoolSettings.model_validate({"new_groups": {}, "parents": ["a", "b"], "groups": groups}))
    with monkeypatch.context() as patch:
        pages = after_each(patch, ["read_pool"], lambda n: store.pools.patch("p", {"parents": {"a": {"weight": n}}}))
        assert len((await store.pools.snapshot("p", at_once=True)).names) == 2100
        assert len(pages) < 13

    def swap(n):
        return store.pools.patch(
            "p", {"parents": {"ab"[n % 2]: {"parent": "ba"[n % 2]}, "ba"[n % 2]: {"parent": None}}}
        )

    pages = after_each(monkeypatch, ["read_pool"], swap)
    with pytest.raises(StoreUnavailable, match="kept changing"):
        await store.pools.snapshot("p", at_once=True)
    assert max(page[4].count(b"\n") for page in pages) < 300


async def test_pages_never_show_floors_from_before_and_after_they_moved(store, monkeypatch):
    def floors(names):
        groups = {name: {"min_share": 1 / len(names) if name in names else 0} for name in NAMES}
        return store.pools.put("p", PoolSettings.model_validate({"groups": groups}))

    await floors(NAMES[:100])
    after_the_first_page(monkeypatch, lambda: floors(NAMES[-1:]))
    assert (await store.pools.snapshot("p"))["min_share"].nonzero()[0].tolist() == [len(NAMES) - 1]
