"""Limits on the size in flight: of a group, of a parent, and of the pool."""

import heapq
import itertools
import random
from collections import Counter

import pytest

from olum.api.views.status import status
from olum.errors import AtLimit
from olum.model.offers import Offer
from tests.policy.driver import done, only

ASKING = pytest.mark.parametrize("named", [False, True], ids=["unnamed", "named"])


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], new_groups={}, deadlines=None)


async def starts(pool, count, offers=None):
    try:
        return await pool.decide(count, offers)
    except AtLimit:
        return []


def counted(decisions):
    return Counter(decision["group"] for decision in decisions)


async def keep_busy(pool, requests, steps, size_of=lambda _: 1):
    """Each step asks with each of `requests()` for all that fits, and ends one task. Returns (group, cost) of each."""
    rng, running, log, now = random.Random(0), [], [], 0.0
    for _ in range(steps):
        for offers in requests():
            for decision in await starts(pool, 100, offers):
                seconds = rng.uniform(0.5, 1.5)
                log.append((decision["group"], seconds * size_of(decision["group"])))
                heapq.heappush(running, (now + seconds, len(log), decision, seconds))
        now, _, decision, seconds = heapq.heappop(running)
        await pool.report([decision], [done(seconds)])
    pool.running = running
    return log


def part_of(group, log):
    return sum(cost for name, cost in log if name == group) / sum(cost for _, cost in log)


@ASKING
@pytest.mark.parametrize("count", [1, 50])
async def test_limits_hold_at_every_level(pool, named, count):
    groups = {"a": {"max_in_flight": 2, "parent": "team"}, "b": {"parent": "team"}, "c": {}}
    parents = {"team": {"max_in_flight": 5, "parent": "all"}, "all": {"weight": 100}}
    await pool.configure(groups=groups, parents=parents, capacity=12)
    offers, made = only("a", "b", "c") if named else None, []
    while more := await starts(pool, count, offers):
        made += more
    assert counted(made) == {"a": 2, "b": 3, "c": 7}
    shown = status(await pool.snapshot())["groups"]
    assert {name: (group["limited_by"], group["limiting_parent"]) for name, group in shown.items()} == {
        "a": ("max_in_flight", None),
        "b": ("max_in_flight", "team"),
        "c": ("capacity", None),
    }
    await pool.report([next(decision for decision in made if decision["group"] == "b")], [done(1)])
    assert counted(await starts(pool, count, offers)) == {"b": 1}


@pytest.mark.parametrize(
    "settings",
    [
        {"capacity": 1},
        {"groups": {"a": {"max_in_flight": 1}}},
        {"groups": {"a": {"parent": "p"}}, "parents": {"p": {"max_in_flight": 1}}},
    ],
)
async def test_limits_count_size_and_a_larger_task_starts_alone(pool, settings):
    await pool.configure(**settings)
    small = await starts(pool, 50, {"a": Offer(size=0.1)})
    assert len(small) == 10
    await pool.report(small[1:], [done(1)] * 9)
    assert await starts(pool, 1, {"a": Offer(size=3)}) == []
    await pool.report(small[:1], [done(1)])
    assert len(await starts(pool, 50, {"a": Offer(size=3)})) == 1
    assert await starts(pool, 1, {"a": Offer(size=0.1)}) == []


@ASKING
async def test_headroom_is_for_groups_with_nothing_in_flight(pool, named):
    await pool.configure(groups=["busy", "x", "y", "z"], capacity=12, headroom=2)
    assert len(await starts(pool, 50, only("busy"))) == 10
    assert status(await pool.snapshot())["groups"]["busy"]["limited_by"] == "headroom"
    lights = counted(await starts(pool, 50, only("busy", "x", "y", "z") if named else None))
    assert (lights["busy"], sorted(lights.values())) == (0, [1, 1])


@ASKING
@pytest.mark.parametrize("in_a_parent", [False, True])
async def test_a_group_at_its_limit_gains_no_credit_and_is_not_shown_as_starved(pool, named, in_a_parent):
    def settings(limit):
        if in_a_parent:
            return {"groups": {"a": {"parent": "p"}, "b": {}}, "parents": {"p": limit}}
        return {"groups": {"a": limit, "b": {}}}

    await pool.configure(capacity=10, **settings({"max_in_flight": 1}))
    offers = only("a", "b") if named else None
    assert part_of("a", await keep_busy(pool, lambda: [offers], 500)) == pytest.approx(0.1, abs=0.02)
    assert status(await pool.snapshot())["fairness_gap"] < 0.03
    await pool.report(*zip(*((decision, done(seconds)) for *_, decision, seconds in pool.running), strict=True))
    await pool.configure(**settings({}))
    after = await keep_busy(pool, lambda: [offers], 400)
    assert part_of("a", after) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("in_a_parent", [False, True])
async def test_wide_tasks_get_their_share_of_a_full_machine(pool, in_a_parent):
    await pool.configure(**{"parents": {"p": {"max_in_flight": 16}}} if in_a_parent else {"capacity": 16})
    parent = "p" if in_a_parent else None
    offers = {"wide": Offer(size=6, parent=parent), "narrow": Offer(parent=parent)}
    log = await keep_busy(pool, lambda: [offers], 1200, {"wide": 6, "narrow": 1}.get)
    assert part_of("wide", log) == pytest.approx(0.5, abs=0.04)


async def test_a_wide_task_gets_no_more_than_its_share_for_being_wide(pool):
    await pool.configure(capacity=4)
    offers = {"wide": Offer(size=2), "x": None, "y": None}
    log = await keep_busy(pool, lambda: [offers], 1500, lambda group: 2 if group == "wide" else 1)
    assert part_of("wide", log) == pytest.approx(1 / 3, abs=0.03)


async def test_a_wide_group_that_is_held_back_gets_its_trials(pool):
    await pool.configure(capacity=8, min_success=0.5)
    await pool.run(lambda _: {"outcome": "failed", "duration": 1}, 16, 1, {"wide": Offer(size=4)})
    await keep_busy(pool, lambda: [{"wide": Offer(size=4), "narrow": None}], 400)
    assert not (await pool.snapshot()).held_back.any()


async def test_no_room_is_kept_for_a_task_that_its_own_parent_holds_up(pool):
    await pool.configure(capacity=8, parents={"p": {"max_in_flight": 4}})
    wide, others = {"wide": Offer(size=4, parent="p")}, await starts(pool, 7, only("other"))
    assert await starts(pool, 1, wide) == []
    assert len(await starts(pool, 1, {"sibling": Offer(parent="p")})) == 1
    for _ in range(4):
        await pool.report(others, [done(1)] * 7)
        others = await starts(pool, 8, wide | only("other"))
        assert len(others) == 7


@pytest.mark.parametrize("parent", [None, "p"])
@pytest.mark.parametrize("together", [False, True], ids=["another dispatcher", "ever new tenants"])
async def test_a_wide_task_does_not_wait_for_ever(pool, together, parent):
    await pool.configure(capacity=8)
    steps, wide = itertools.count(), {"wide": Offer(waiting=1, size=8, parent=parent)}

    def requests():
        step = next(steps)
        narrow = {f"t{step}-{index}": Offer(waiting=1, parent=parent) for index in range(8 if step == 0 else 1)}
        return [narrow] if step == 0 else [narrow | wide] if together else [narrow, wide]

    log = await keep_busy(pool, requests, 40)
    assert "wide" in [group for group, _ in log[:30]]


async def test_room_is_kept_no_longer_once_the_wide_task_is_withdrawn(pool):
    await pool.configure(capacity=4)
    older = await starts(pool, 1, only("long"))
    assert await starts(pool, 1, {"wide": Offer(size=4)}) == []
    await pool.run(lambda _: done(1), 6, 1, only("narrow"))
    assert await starts(pool, 1, {"wide": Offer(size=4)}) == []
    await pool.report(older, [done(1)])
    assert await starts(pool, 1, {"narrow": 5}) == []
    assert status(await pool.snapshot())["groups"]["narrow"]["limited_by"] == "capacity"
    assert len(await starts(pool, 1, {"narrow": None, "wide": 0})) == 1


async def test_a_refused_request_makes_no_group_and_no_parent(pool):
    await pool.configure(capacity=1)
    await starts(pool, 1, only("a"))
    assert await starts(pool, 1, {"new": Offer(parent="newer")}) == []
    shown = status(await pool.snapshot())
    assert (list(shown["groups"]), shown["parents"]) == (["a"], {})


async def test_many_groups_at_their_limits_hide_no_other(pool):
    full = {f"g{index}": {"max_in_flight": 1, "parent": f"p{index % 90}"} for index in range(180)}
    await pool.configure(groups=full | {"open": {"weight": 1e-3}})
    assert len(await starts(pool, 180, only(*full))) == 180
    await pool.observe("open", [done(1e4) | {"charge": True}])
    assert counted(await starts(pool, 3)) == {"open": 3}
