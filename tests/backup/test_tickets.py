"""Tickets, used rate limits and waits are restored whole."""

from tests.api.calls import client_of
from tests.api.test_tickets import Line
from tests.backup.helpers import load, save


async def test_the_line_goes_on_where_it_was(api, redis_url, target, path):
    line = Line(api, "p")
    await line.configure(capacity=2, groups={"a": {}, "b": {"rate_limits": [{"tasks": 2, "per": "30d"}]}})
    first, running = await line.join("b", ttl=600), await line.join("a", ttl=600)
    uncollected = await line.join("b", ttl=600)
    await line.finish(first)
    limited, later, sooner = [
        await line.join(name, ttl=600, rank=rank) for name, rank in (("b", 0), ("a", 0), ("a", 1))
    ]
    waits = (await line.read("/groups/b"))["wait_mean"]
    await save(redis_url, path)
    await load(target, path)

    async with client_of(redis_url=target) as restored:
        line = Line(restored, "p")
        assert (await line.read("/groups/b"))["wait_mean"] == waits > 0
        assert (await line.look(running), await line.counts()) == (running, (3, 2))
        await line.finish(uncollected)
        assert await line.states(limited, later, sooner) == ["waiting", "waiting", "granted"]
        await line.change(capacity=None)
        assert await line.states(limited, later) == ["waiting", "granted"]
        assert (await line.read("/groups/b"))["limited_by"] == "rate_limits"
