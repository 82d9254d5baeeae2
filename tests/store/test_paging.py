"""A large pool is read in pages, with transitions in between."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from olum.model.settings import PoolSettings
from olum.model.tasks import Report
from olum.store.runner import Runner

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


async def test_pages_join_up_although_virtual_time_was_reset_between_them(store, whole, monkeypatch):
    pages = after_the_first_page(monkeypatch, lambda: configure(store))
    paged = await store.pools.snapshot("p")
    assert len(pages) > 2
    assert whole.state["recent_flow"] != paged.state["recent_flow"] == 0
    assert paged.names.tolist() == NAMES
    for figure in ("queue", "time_share", "recent_share", "entitled_share"):
        assert_allclose(getattr(paged, figure), getattr(whole, figure), atol=1e-9)


async def test_pages_from_before_new_deadlines_are_not_used(store, whole, monkeypatch):
    after_the_first_page(monkeypatch, lambda: configure(store, [5]))
    assert_array_equal((await store.pools.snapshot("p")).deadline, 5)


async def test_a_recent_reading_stands_in_only_while_the_pool_is_busy_and_its_settings_stand(store, whole, monkeypatch):
    monkeypatch.setattr("olum.store.snapshots.monotonic", lambda: 0)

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
    monkeypatch.setattr("olum.store.snapshots.monotonic", lambda: 6)
    assert await read_amid_a_decision() is not renewed
