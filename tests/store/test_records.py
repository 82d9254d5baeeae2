"""Fields can be added to the end of each stored record without a new format."""

import math
import struct

import msgpack
import pytest

from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS
from olum.store.engine.codecs import COMMON_BYTES
from olum.store.engine.keys import pool_key
from tests.policy.driver import Driver, done, only
from tests.support.records import packed_sums, rows_and_rest, values

LATER = struct.pack("<Id", len(GROUP_FIELDS) + 1, 42)


@pytest.fixture
async def pool(store):
    pool = await Driver(store).configure()
    await pool.run(lambda _: done(2), 2)
    await pool.put_group("a", max_in_flight=9)  # a rare field
    return pool


async def rewrite(store, part, field, change):
    """Returns a function that reads the record again."""

    def read():
        return store.connection.command("HGET", pool_key("p", part), field)

    await store.connection.command("HSET", pool_key("p", part), field, change(await read()))
    return read


def with_a_later_row_and_note(sums):
    rows, (spans, notes, *rest) = rows_and_rest(sums)
    return packed_sums([*rows, [42]], [spans, [*notes, 42], *rest])


def with_later_values(decision):
    return decision + b"\xc2" * (len(DECISION_FIELDS) - len(values(decision)) + 1) + b"\xa1x"


def without_requests(state):
    return msgpack.packb({field: value for field, value in msgpack.unpackb(state).items() if field != "requests"})


async def test_records_that_lack_the_last_fields_get_their_first_values(store, pool):
    made = await pool.decide(1, only("a"))
    assert (await pool.snapshot())["max_in_flight"][0] == 9
    await rewrite(store, "groups", "a", lambda packed: packed[:COMMON_BYTES])
    await rewrite(store, "decisions", made[0]["id"], lambda packed: b"".join(map(msgpack.packb, values(packed)[:-4])))
    await rewrite(store, "sums", "b", lambda packed: packed_sums(rows_and_rest(packed)[0][:5], []))
    await rewrite(store, "pool", "state", without_requests)
    shortened = await pool.snapshot()
    assert (math.isnan(shortened["max_in_flight"][0]), shortened["max_share"][0]) == (True, 1)
    assert await pool.report(made, [done(4)]) == [{"status": "applied"}]
    await pool.run(lambda _: done(2), 1, 1, only("b"))
    snapshot = await pool.snapshot()
    assert (snapshot["time"].tolist(), snapshot.rate.tolist()) == ([6, 4], [pytest.approx(1 / 3), 0.5])


async def test_fields_that_a_later_release_added_are_kept(store, pool):
    made = await pool.decide(1, only("a"))
    group = await rewrite(store, "groups", "a", lambda packed: packed + LATER)
    decision = await rewrite(store, "decisions", made[0]["id"], with_later_values)
    sums = await rewrite(store, "sums", "a", with_a_later_row_and_note)
    await rewrite(store, "pool", "state", lambda packed: msgpack.packb(msgpack.unpackb(packed) | {"later": 42}))
    await pool.report(made, [done(4)])
    snapshot = await pool.snapshot()
    assert (snapshot["time"].tolist(), snapshot.state["later"]) == ([6, 2], 42)
    rows, (_, notes, *_) = rows_and_rest(await sums())
    assert LATER in await group()
    assert notes[-1] == rows[-1][0] == 42
    assert values(await decision())[len(DECISION_FIELDS) :] == [False, "x"]


async def test_no_group_has_a_length_that_one_of_an_older_format_could_have(store, pool):
    """The migration tells by length alone whether it has rewritten a group. Older ones have 379 bytes or 8 a field."""
    await pool.configure(groups={"a": {"parent": "team"}, "b": {}, "later": {"paused": True}}, parents=["team"])
    await rewrite(store, "groups", "later", lambda packed: packed + LATER)
    await pool.put_group("later")
    lengths = set(map(len, await store.connection.command("HVALS", pool_key("p", "groups"))))
    assert len(lengths) > 1
    assert {length % 4 for length in lengths} == {2}


@pytest.mark.parametrize("told", [{}, {"size": 3}, {"kind": "export"}, {"cost": 7}, {"waited": 5}])
@pytest.mark.parametrize("among", [None, only("a")], ids=["with a runner-up", "alone"])
async def test_a_report_adds_to_a_decision_and_keeps_the_rest(pool, among, told):
    await pool.run(lambda _: done(2), 20)
    made = await pool.decide(1, among)
    before = await pool.decision(made[0])
    await pool.report(made, [done(4) | told])
    after = await pool.decision(made[0])
    expected = before | done(4) | told
    assert {field: after[field] for field in expected} == expected
