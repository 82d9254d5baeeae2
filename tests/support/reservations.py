"""Pools in which a wide task reserves room, and a way to say when that lapses, as the server's clock cannot be set."""

import msgpack
import redis

from olum.store.engine.keys import pool_key

BOTH = {"wide": {"waiting": 1, "size": 4}, "narrow": {"waiting": 9}}
KEEPERS = {
    "parent": {"groups": {name: {"parent": "team"} for name in BOTH}, "parents": {"team": {"max_in_flight": 4}}},
    "pool": {"groups": list(BOTH), "capacity": 4},
}


def _lapse_at(url, pool, when):
    changed = 0
    with redis.Redis.from_url(url) as client:
        nodes = pool_key(pool, "lines")
        for key, field in [(pool_key(pool, "pool"), "state"), *((nodes, id_) for id_ in client.hkeys(nodes))]:
            node = msgpack.unpackb(client.hget(key, field))
            if "reservation" in node:
                node["reservation"]["lapses_at"], changed = when, changed + 1
                client.hset(key, field, msgpack.packb(node))
    assert changed, "no room is reserved"


def hold(url, pool="p"):
    """So that a slow machine does not see it lapse."""
    _lapse_at(url, pool, 1e11)


def let_lapse(url, pool="p"):
    _lapse_at(url, pool, 0)
