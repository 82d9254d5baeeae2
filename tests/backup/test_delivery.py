from olum.store.store import Store
from tests.api.calls import Calls, client_of
from tests.backup.helpers import load, save

ORIGIN = "http://127.0.0.1:1"  # nothing is sent


async def test_delivery_goes_on_from_where_the_backup_found_it(store, redis_url, target, path):
    async with client_of(redis_url=redis_url, notify_origin=(ORIGIN,)) as api:
        pool = Calls(api, "p")
        await pool.configure(keep="1d", notify={"url": ORIGIN})
        made = await pool.decide()
    first = (await store.deliveries.take("p", "worker", 10))["event"]
    await store.deliveries.take("p", "worker", None, delivered=first["id"])
    await save(redis_url, path)
    await load(target, path)

    async with Store.connect(target) as restored:
        assert await restored.deliveries.index.entries() == {"p": ORIGIN}
        assert (await restored.deliveries.take("p", "another", 10))["event"]["decision_id"] == made["id"]
