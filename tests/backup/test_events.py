from tests.api.calls import Calls, client_of, ok
from tests.backup.helpers import everything, load, save


async def test_a_backup_carries_events_and_refs_and_the_record_goes_on(api, redis_url, target, path):
    pool = Calls(api, "p")
    await pool.configure(keep="1d")
    for _ in range(2):
        await pool.decide_batch(999)
    ok(await pool.post("/decisions", {"ref": "job"}), 201)
    events = await pool.events(limit=1000)
    await save(redis_url, path)
    await load(target, path)
    assert everything(target) == everything(redis_url)
    async with client_of(redis_url=target) as restored:
        pool = Calls(restored, "p")
        ok(await pool.post("/reports", {"ref": "job", "outcome": "declined"}))
        *before, last = await pool.events(limit=1000)
    assert (len(events), before, last["type"]) == (2000, events, "reported")
