"""Refusals, reasons, the status and the metrics give one answer to what blocks a task."""

import pytest

from tests.api.calls import ok, refused
from tests.api.test_metrics import scrape
from tests.support.reservations import BOTH, KEEPERS, hold, let_lapse

FREE = (None, None, None)
SETTINGS = {"parent": ("max_in_flight", "team"), "pool": ("capacity", None)}


@pytest.fixture(params=KEEPERS)
async def keeper(request, pool):
    """The setting that has room for a size of 4, and the parent whose that is."""
    await pool.configure(**KEEPERS[request.param])
    return SETTINGS[request.param]


def blocker(member):
    return member["limited_by"], member["limiting_parent"], member["reserved_for"]


async def blockers(pool):
    return {name: blocker(group) for name, group in (await pool.read("/status"))["groups"].items()}


async def summary(pool, decision):
    return (await pool.read(f"/decisions/{decision['id']}"))["reason"]["summary"]


async def keep_room(pool, url):
    """Returns the two fill-ins that still run, once the tasks that ran before the wide one's turn have ended."""
    older = await pool.decide_batch(2, {"narrow": 9})
    fill_ins = await pool.decide_batch(9, BOTH)
    hold(url)
    for made in older:
        ok(await pool.report(made, duration=1))
    assert [made["group"] for made in fill_ins] == ["narrow"] * 2
    return fill_ins


async def test_the_status_names_whose_room_is_kept_and_for_whom_until_that_lapses(pool, keeper, redis_url):
    await keep_room(pool, redis_url)
    assert await blockers(pool) == {"narrow": (*keeper, "wide"), "wide": (*keeper, None)}
    assert blocker(await pool.read("/groups/narrow")) == (*keeper, "wide")
    let_lapse(redis_url)
    assert await blockers(pool) == {"narrow": FREE, "wide": (*keeper, None)}
    assert len(await pool.decide_batch(9, {"narrow": 9})) == 2


async def test_an_empty_pool_shows_no_limit_once_the_reservation_has_lapsed(pool, keeper, redis_url):
    for made in await keep_room(pool, redis_url):
        ok(await pool.report(made, duration=1))
    assert await blockers(pool) == {"narrow": (*keeper, "wide"), "wide": FREE}
    let_lapse(redis_url)
    assert await blockers(pool) == {"narrow": FREE, "wide": FREE}
    assert {blocker(parent) for parent in (await pool.read("/status"))["parents"].values()} <= {FREE}


async def test_the_metrics_count_the_same_groups(api, pool, keeper, redis_url):
    async def limited():
        samples = await scrape(api)
        by_group = [samples["group_limited", name, "p"] for name in ("narrow", "wide")]
        return by_group, {key[2]: count for key, count in samples.items() if key[0] == "limited_groups" and count}

    await keep_room(pool, redis_url)
    assert await limited() == ([1, 1], {keeper[0]: 2})
    let_lapse(redis_url)
    assert await limited() == ([0, 1], {keeper[0]: 1})


async def test_a_refusal_names_the_first_group_that_is_blocked_and_the_setting(pool, keeper, redis_url):
    await keep_room(pool, redis_url)
    detail = refused(await pool.post("/decisions", {"eligible": BOTH}), 429, "at-limit", "eligible")
    assert all(word in detail for word in ('"wide"', *filter(None, keeper))), detail


async def test_the_reason_of_a_fill_in_says_who_was_first_and_what_had_no_room(pool, keeper, redis_url):
    fill_ins = await keep_room(pool, redis_url)
    for made in fill_ins:
        assert f"narrow filled a gap. wide was before it, but {keeper[0]} had no room" in await summary(pool, made)
        ok(await pool.report(made, duration=1))
    (wide,) = await pool.decide_batch(9, BOTH)
    assert wide["group"] == "wide"
    assert "no room" not in await summary(pool, wide)


@pytest.mark.parametrize("source", ["named", "standing"])
@pytest.mark.parametrize("parent", [None, "team"])
async def test_a_limit_is_spoken_of_only_while_it_holds_back_a_group_with_work(pool, source, parent):
    async def decide(offers):
        body = {"eligible": offers} if source == "named" else {"eligible": "standing", "offers": offers}
        return ok(await pool.post("/decisions", body), 201)

    groups = {"a": {"parent": parent}, "b": {"parent": parent, "max_in_flight": 1}}
    await pool.configure(groups=groups, parents={"team": {"max_in_flight": 100}}, capacity=100)
    await decide({"b": 1})
    for offers in ({"a": 5}, {"a": 5, "b": 0}):
        assert "limit" not in await summary(pool, await decide(offers))
        assert await blockers(pool) == {"a": FREE, "b": FREE}
    assert "A limit held back others." in await summary(pool, await decide({"a": 5, "b": 1}))
    assert await blockers(pool) == {"a": FREE, "b": ("max_in_flight", None, None)}
