"""The settings of a large pool are read in pages and changed in steps. Here a few members make a pool large."""

import asyncio
import random

import pytest

from olum import errors
from olum.model.settings import GroupSettings, PoolSettings
from olum.model.tasks import Observation
from olum.store import changes, settings_pages, steps
from olum.store.pools.settings import as_given
from tests.backup.helpers import everything
from tests.policy.driver import Driver, done
from tests.support.work import Killed, after_each, kill_at, records_written

NAMES = [f"g{index:02}" for index in range(40)]


def make_large(monkeypatch):
    monkeypatch.setattr(steps, "MOST_AT_ONCE", 6)
    monkeypatch.setattr(steps, "STEP", 3)
    monkeypatch.setattr(settings_pages, "PAGE", 7)


@pytest.fixture
def large(monkeypatch):
    make_large(monkeypatch)


async def put(store, pool="p", **settings):
    return await store.pools.put(pool, PoolSettings.model_validate(settings))


async def shape(store, pool):
    snapshot = await store.pools.snapshot(pool)
    counts = [snapshot.state[field] for field in ("groups", "parents", "members", "bounded")]
    counts.append(snapshot.state["among_all"]["ready"])
    return as_given(await store.pools.settings(pool)), snapshot.names.tolist(), snapshot.parent.tolist(), counts


def some_settings(draw):
    """They are often such that the pool must refuse them."""
    parents = draw.sample("abcde", draw.choice([3, 5, 5, 5]))
    known = [*parents, *["unlisted"] * (draw.random() < 0.3)]

    def member(nested):
        settings = {"weight": draw.choice([1, 1, 2]), "parent": draw.choice(known) if draw.random() < nested else None}
        return settings | {"min_share": 0.3 if draw.random() < 0.05 else 0}

    return {
        "groups": {name: member(0.5) for name in draw.sample(NAMES, draw.randint(10, 30))},
        "parents": {name: member(0.2) for name in parents},
        "new_groups": draw.choice([None, {}, {}]),
        "deadlines": draw.choice([[5], [5, 9]]),
    }


@pytest.mark.parametrize("seed", range(4))
async def test_steps_end_as_one_script_does_and_a_refusal_changes_nothing(store, redis_url, monkeypatch, seed):
    monkeypatch.setitem(changes.LIMITS["groups"], "auto", 30)
    draw, outcomes = random.Random(seed), set()

    async def attempt(pool, is_patch, settings):
        before = everything(redis_url)
        try:
            await (store.pools.patch(pool, settings) if is_patch else put(store, pool, **settings))
        except (errors.InvalidInput, ValueError):
            assert everything(redis_url) == before
            return "refused"
        if settings["new_groups"] is not None:
            await store.tasks.observe(pool, [Observation(group=name, **done(1)) for name in first_used])
        return await shape(store, pool)

    for pool in ("whole", "stepped"):
        await put(store, pool, groups=NAMES[:9])
    for _ in range(40):
        settings, is_patch, first_used = some_settings(draw), draw.random() < 0.4, draw.sample(NAMES, 1)
        if is_patch and draw.random() < 0.2:
            settings["groups"] = list(settings["groups"])
        elif is_patch:
            settings["groups"] |= dict.fromkeys(draw.sample(NAMES, 15))
        expected = await attempt("whole", is_patch, settings)
        with monkeypatch.context() as patch:
            make_large(patch)
            assert await attempt("stepped", is_patch, settings) == expected
        outcomes.add(expected == "refused")
    assert outcomes == {True, False}


async def test_a_parent_that_would_push_others_too_deep_is_refused(store, large):
    chain = {f"t{level}": {"parent": f"t{level - 1}" if level else None} for level in range(8)}
    await put(store, groups=NAMES, parents=chain | {"top": {}})
    with pytest.raises(errors.InvalidInput, match="8 levels"):
        await store.pools.patch("p", {"parents": {"t0": {"parent": "top"}}})


async def test_each_script_writes_a_bounded_number_of_groups(store, monkeypatch):
    names = [f"g{index}" for index in range(4500)]
    written = await records_written(store, monkeypatch, "p", ["configure"])
    assert await put(store, groups=names[:3000])
    assert not await put(store, groups=names[1500:])
    assert max(written) <= 1000
    written.clear()
    await put(store, groups={name: {} for name in names[1500:]} | {"g2000": {"weight": 2}})
    await store.pools.patch("p", {"budget": 5})
    assert written == [1, 0]
    pages = after_each(monkeypatch, ["read_settings"], kill_at(0))
    assert list((await store.pools.settings("p")).groups) == names[1500:]
    assert len(pages) == 3


@pytest.mark.parametrize("step", [1, 4])
async def test_a_change_that_was_killed_leaves_a_working_pool_and_can_be_sent_again(store, large, monkeypatch, step):
    await put(store, groups=NAMES[:20])
    with monkeypatch.context() as patch:
        after_each(patch, ["configure"], kill_at(step))
        with pytest.raises(Killed):
            await put(store, groups=NAMES[20:])
    await Driver(store).run(lambda _: done(1), 2, 30)
    after_each(monkeypatch, ["configure"], lambda _: Driver(store).run(lambda _: done(1), 1, 5))
    await put(store, groups=NAMES[20:])
    assert (await store.pools.snapshot("p")).names.tolist() == NAMES[20:]


async def test_of_two_puts_at_once_one_wins_whole(store, large):
    created = await asyncio.gather(put(store, groups=NAMES[:25]), put(store, groups=NAMES[15:]))
    assert sorted(created) == [False, True]
    assert list((await store.pools.settings("p")).groups) in (NAMES[:25], NAMES[15:])


async def test_a_patch_in_steps_loses_no_other_change(store, large, monkeypatch):
    await put(store, groups=NAMES)

    async def pause_one(calls):
        if calls == 2:
            await store.pools.patch_group("p", NAMES[-1], {"paused": True})

    after_each(monkeypatch, ["configure"], pause_one)
    await store.pools.patch("p", {"groups": {name: {"weight": 2} for name in NAMES}})
    groups = (await store.pools.settings("p")).groups
    assert ({group.weight for group in groups.values()}, groups[NAMES[-1]].paused) == ({2}, True)


async def test_pages_are_of_one_revision(store, large, monkeypatch):
    await put(store, groups=NAMES)

    async def change_both_ends(calls):
        if calls == 2:
            await store.pools.patch("p", {"groups": {NAMES[0]: None, NAMES[-1]: None}})

    after_each(monkeypatch, ["read_settings"], change_both_ends)
    assert list((await store.pools.settings("p")).groups) == NAMES[1:-1]


async def test_endless_changes_to_single_groups_hold_up_neither_get_nor_put(store, large, monkeypatch):
    await put(store, groups=NAMES)

    async def come_and_go(calls):
        assert calls < 200
        await (store.pools.put_group("p", "a", GroupSettings()) if calls % 2 else store.pools.delete_group("p", "a"))

    after_each(monkeypatch, ["read_settings"], come_and_go)
    assert (await store.pools.settings("p")).groups.keys() - {"a"} == set(NAMES)
    await put(store, groups=NAMES[10:])
    assert (await store.pools.settings("p")).groups.keys() - {"a"} == set(NAMES[10:])
