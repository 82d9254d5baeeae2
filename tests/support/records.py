"""Reads stored records."""

import struct

import msgpack

from olum.store.engine.keys import pool_key
from olum.store.status.rows import group_rows

SAME_AS = 128


async def stored_groups(store, pool):
    """With every field, where a snapshot has only those that are shown. They are in the order of their names."""
    stored = await store.connection.command("HGETALL", pool_key(pool, "groups"))
    return group_rows(msgpack.packb([stored[name] for name in sorted(stored)]))


def values(packed):
    unpacker = msgpack.Unpacker()
    unpacker.feed(packed)
    return list(unpacker)


def rows_and_rest(sums):
    """The rows of a learner's sums, and the values that follow them."""
    _, rung_count, row_count = sums[:3]
    rows, at = [], 3 + row_count
    for form in sums[3:at]:
        if form > SAME_AS:
            rows.append(rows[form - SAME_AS - 1])
        else:
            rows.append([*struct.unpack_from(f"<{form}d", sums, at), *[0] * (rung_count - form)])
            at += 8 * form
    return rows, values(sums[at:])


def packed_sums(rows, rest):
    doubles = b"".join(struct.pack(f"<{len(row)}d", *row) for row in rows)
    return bytes([0, len(rows[0]), len(rows), *map(len, rows)]) + doubles + b"".join(map(msgpack.packb, rest))
