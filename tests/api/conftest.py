import msgpack
import pytest
import redis

from tests.api.calls import Calls


@pytest.fixture
async def pool(api):
    """The pool "p", with groups a and b and one deadline of 10 seconds."""
    pool = Calls(api, "p")
    await pool.configure()
    return pool


@pytest.fixture
def server(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        yield client


@pytest.fixture
def dump(server):
    """A function that returns everything in Redis."""

    def read(key):
        kind = server.type(key)
        if kind == b"hash":
            fields = server.hgetall(key)
            if key.endswith(b":pool"):
                # Lua packs the same table in any order.
                fields[b"state"] = msgpack.unpackb(fields[b"state"])
                fields[b"state"].pop("seen_at", None)  # a reading of the clock
            return fields
        return server.zrange(key, 0, -1, withscores=True) if kind == b"zset" else server.dump(key)

    return lambda: {key: read(key) for key in server.scan_iter()}
