from olum.api.views.status import status
from olum.store.store import Store
from tests.backup.helpers import load, save
from tests.policy.driver import Driver, cut_off
from tests.policy.machine import DOUBLING, jobs, work


async def test_history_that_is_set_aside_comes_back_after_a_restore(store, redis_url, target, path):
    pool = await Driver(store).configure(groups=["a"], deadlines=DOUBLING)
    await pool.observe("a", [cut_off(3)])
    await work(pool, jobs("a", 100, 2) + jobs("a", 20, 50), 1)
    assert status(await pool.snapshot())["groups"]["a"]["last_change"]["what"] == "slower"
    await save(redis_url, path)
    await load(target, path)

    async with Store.connect(target) as other:
        restored = Driver(other)
        for each in (pool, restored):
            await work(each, jobs("a", 20, 2), 1)
        curve = await restored.curve()
        assert curve == await pool.curve()
        assert curve[0]["samples"] == 141
