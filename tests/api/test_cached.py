"""Answers from the last reading of a large pool."""

import asyncio

import pytest

from tests.api.calls import Calls, client_of, ok, refused
from tests.support.work import after_each

NAMES = [f"g{index}" for index in range(900)]
VIEW = "/status?sort=name&limit=1&cached=true"


@pytest.fixture
def clock(monkeypatch):
    now = [0]
    monkeypatch.setattr("olum.store.status.snapshots.monotonic", lambda: now[0])
    return now


@pytest.fixture
async def large(pool, clock):
    await pool.configure(groups=NAMES, new_groups={})
    await pool.read("/status?limit=1")
    return pool


async def test_they_read_no_group_and_are_the_same_as_fresh_ones(large, monkeypatch):
    paths = ["/status?sort=waiting&search=g7&offset=10&limit=10", "/status?limit=3", "/plan?alpha=2", "/groups/g5?"]
    fresh = [await large.read(path) for path in paths]
    pages = after_each(monkeypatch, ["read_pool"], lambda _: asyncio.sleep(0))
    assert [await large.read(f"{path}&cached=true") for path in paths] == fresh
    assert pages == []


async def test_a_reading_serves_for_longer_if_it_was_slow(large, clock, monkeypatch):
    async def take_ten_seconds(page):
        clock[0] += 10 * (page == 2)

    with monkeypatch.context() as patch:
        after_each(patch, ["read_pool"], take_ten_seconds)
        await large.read("/status?limit=1")
    await large.decide("g0")
    for clock[0], decisions in [(34, 0), (36, 1)]:
        assert (await large.read(VIEW))["decisions"] == decisions


@pytest.mark.parametrize(
    ("path", "change"), [("/groups/g0", {"paused": True}), ("", {"groups": {"g0": {"paused": True}}})]
)
async def test_a_setting_that_another_process_changed_shows_at_once(large, redis_url, path, change):
    async with client_of(redis_url=redis_url) as other:
        ok(await Calls(other, "p").send("PATCH", path, change))
    assert (await large.read(VIEW))["groups"]["g0"]["paused"]


async def test_so_does_one_that_was_changed_after_its_page_was_read(large, monkeypatch):
    async def pause_one_that_was_read(page):
        if page == 2:
            changed.append(pages[0][4].decode().split("\n")[0])
            ok(await large.send("PATCH", f"/groups/{changed[0]}", {"paused": True}))

    changed = []
    with monkeypatch.context() as patch:
        pages = after_each(patch, ["read_pool"], pause_one_that_was_read)
        await large.read("/status?limit=1")
    assert (await large.read(f"/groups/{changed[0]}?cached=true"))["paused"]


@pytest.mark.parametrize("is_made_again", [False, True])
async def test_a_deleted_pool_is_not_shown(large, is_made_again):
    await large.send("DELETE", "")
    if is_made_again:
        await large.configure(groups=[f"new-{name}" for name in NAMES], new_groups={})
        assert list((await large.read(VIEW))["groups"]) == ["new-g0"]
    else:
        refused(await large.send("GET", VIEW), 404, "unknown-pool", "pool")


async def test_a_group_that_a_request_has_just_made_is_found(large):
    await large.decide("new")
    assert (await large.read("/groups/new?cached=true"))["decisions"] == 1


async def test_those_who_wait_for_a_reading_share_it(pool, store):
    await pool.configure(groups=NAMES)
    first, *others = await asyncio.gather(*(store.pools.snapshot("p") for _ in range(3)))
    assert all(other is first for other in others)
    assert await store.pools.snapshot("p") is not first
