import time

from olum.store.store import Store
from tests.api.calls import Calls, client_of, ok, refused
from tests.backup.helpers import load, save


async def test_leases_heartbeats_and_limits_are_restored(api, redis_url, target, path):
    pool = Calls(api, "p")
    groups = {"a": {"max_in_flight": 2}, "b": {}}
    await pool.configure(groups=groups, deadlines=None, capacity=4, headroom=1, lease=600)
    (decision,) = await pool.decide_batch(1, {"a": {"size": 2}})
    ok(await pool.post("/heartbeats", {"running": [{"decision_id": decision["id"], "elapsed": 40}]}))
    await save(redis_url, path)
    await load(target, path)

    async with client_of(redis_url=target) as other, Store.connect(target) as store:
        restored = Calls(other, "p")
        for view in ("", "/decisions?state=in_flight"):
            assert await restored.read(view) == await pool.read(view)
        assert await store.leases.by_pool() == {"p": 600}
        refused(await restored.post("/decisions", {"eligible": ["a"]}), 429, "at-limit", "eligible")
        assert await store.upkeep.expire("p", 10, now=time.time() + 601) == 1
        assert await restored.totals() == (80, 0, 0)
        assert len(await restored.decide_batch(9, ["b"])) == 3
