import asyncio
from collections import Counter

import pytest

from olum import errors
from olum.store.engine.keys import FORMAT, FORMAT_KEY, pool_key
from olum.store.upkeep import Retention
from tests.policy.driver import FAR_FUTURE, Driver, done, only


@pytest.fixture
async def pool(store):
    return await Driver(store).configure()


async def contents(store):
    command = store.connection.command
    return {key: await command("DUMP", key) for key in await command("KEYS", "*")}


async def in_one_call(store, *requests):
    await store.connection.command("CONFIG", "RESETSTAT")
    results = await asyncio.gather(*requests, return_exceptions=True)
    assert (await store.connection.command("INFO", "commandstats"))["cmdstat_fcall"]["calls"] == 1
    return results


async def test_a_newer_format_is_refused_and_untouched_by_every_transition(store, pool):
    decisions = await pool.decide(3, key="k")
    await pool.report(decisions[:1], [done(1)])
    await store.check_format()
    await store.connection.command("HSET", pool_key("p", "pool"), "format", FORMAT + 1)
    await store.connection.command("SET", FORMAT_KEY, FORMAT + 1)
    before = await contents(store)
    for attempt in (
        store.check_format,
        pool.configure,
        pool.decide,
        pool.expire,
        pool.snapshot,
        pool.curve,
        lambda: pool.report(decisions[1:2], [done(1)]),
        lambda: pool.observe("a", [done(1)]),
        lambda: pool.put_group("c"),
        lambda: store.pools.delete_group("p", "a"),
        lambda: store.pools.delete("p"),
        lambda: store.tasks.latest("p"),
        lambda: store.upkeep.forget("p", Retention(), 10, now=FAR_FUTURE),
    ):
        with pytest.raises(errors.NewerFormat, match="upgrade"):
            await attempt()
    assert await contents(store) == before


async def test_flushed_scripts_are_sent_again_and_run_once(store, pool):
    first = await pool.decide()
    await store.connection.command("SCRIPT", "FLUSH")
    await pool.decide()
    _, receipts = await asyncio.gather(pool.decide(), pool.report(first, [done(2)]))
    state = (await pool.snapshot()).state
    assert (receipts, state["decisions"], state["spent"]) == ([{"status": "applied"}], 3, 2)


async def test_a_refused_request_does_not_stop_those_gathered_with_it(store, pool):
    first, unknown, nobody, last = await in_one_call(
        store, pool.decide(2), pool.decide(1, only("a", "x")), pool.decide(1, {"a": 0}), pool.decide(3)
    )
    assert (type(unknown), type(nobody)) == (errors.InvalidInput, errors.NoEligibleGroup)
    assert [made["group"] for made in first + last] == list("ababa")
    assert (await pool.snapshot()).state["decisions"] == 5


async def test_an_idempotency_key_holds_within_one_call(store, pool):
    first, again, other = await in_one_call(store, *(pool.decide(count, key="k") for count in (2, 2, 3)))
    assert first == again == await pool.decide(2, key="k")
    assert isinstance(other, errors.IdempotencyMismatch)
    assert (await pool.snapshot()).state["decisions"] == 2


async def test_a_report_counts_once_within_one_call(store, pool):
    made = await pool.decide()
    (first,), (again,), (other,) = await in_one_call(store, *(pool.report(made, [done(t)]) for t in (2, 2, 3)))
    assert (first["status"], again["status"], type(other)) == ("applied", "duplicate", errors.ConflictingReport)
    assert (await pool.snapshot()).state["spent"] == 2


async def test_ten_thousand_groups_in_batches_of_a_thousand(store, pool):
    names = [f"g{i:04}" for i in range(10_000)]
    await pool.configure(groups=names)
    log = await pool.run(lambda _: done(2), 2, 1000) + await pool.run(lambda _: done(2), 1, 1000, only(*names[1:]))
    assert Counter(group for group, _, _ in log) == Counter(names[:3000])
    await pool.decide(1000)
    assert await pool.expire() == 1000
    assert (await pool.snapshot()).state["spent"] == 3000 * 2 + 1000 * 10
    await pool.configure(groups=["a"])
    assert list(await pool.queues()) == ["a"]


async def test_a_recreated_pool_starts_empty_with_other_ids(store, pool):
    old = await pool.decide(20, key="k")
    await store.pools.delete("p")
    assert list(await contents(store)) == [FORMAT_KEY.encode()]
    new = await (await pool.configure()).decide(20, key="k")
    assert len({made["id"] for made in old + new}) == 40
    assert isinstance((await pool.report(old[:1], [done(1)]))[0], errors.UnknownDecision)
