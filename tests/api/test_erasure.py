import logging

import pytest

from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.api.calls import Calls, group_path, ok, refused

PERSON, REF, HOLDER = 'the-"person"é', "their-ref", "their-desk"
TRACES = [b"person", REF.encode(), HOLDER.encode()]


def everything(server):
    read = {
        b"hash": server.hgetall,
        b"zset": lambda key: server.zrange(key, 0, -1),
        b"list": lambda key: server.lrange(key, 0, -1),
        b"stream": server.xrange,
    }
    return {key: repr(read[server.type(key)](key)).encode() for key in server.scan_iter("olum:{p}:*")}


def keys_with_traces(server):
    return {key.decode()[9:] for key, text in everything(server).items() if any(trace in text for trace in TRACES)}


@pytest.fixture
async def pool(api, store):
    """The person has left traces in every part that can hold one. `pool.running` is in flight."""
    pool = Calls(api, "p")
    groups = {PERSON: {"rate_limits": [{"tasks": 9999, "per": 1}]}, "b": {}}
    await pool.configure(groups=groups, keep="1d", grant="on_request")
    offers = {PERSON: {"kind": "k"}, "b": {}}
    made = ok(await pool.post("/decisions/batch", {"count": 500, "eligible": offers}), 201)["decisions"]
    reports = [{"decision_id": each["id"], "outcome": "completed", "duration": 2, "waited": 1} for each in made]
    ok(await pool.post("/reports/batch", {"reports": reports}))
    for number in range(2):
        ok(await pool.post("/tickets", {"group": PERSON, "holder": HOLDER, "ref": f"{REF}{number}"}), 201)
    pool.running = ok(await pool.post("/decisions", {"eligible": "tickets"}, headers={"Idempotency-Key": "k"}), 201)
    ok(await pool.post("/decisions", {"eligible": ["b"], "ref": "another's"}), 201)
    ok(await pool.post("/offers", {"offers": {PERSON: {"size": 2}}}))
    await Worker(store, Retention()).run_pass()
    return pool


async def test_nothing_of_the_person_is_left_and_the_records_still_add_up(pool, server, caplog):
    assert keys_with_traces(server) >= {"decisions", "events", "answers", "history", "tickets", "refs", "groups"}
    before = await pool.events(limit=1000)
    with caplog.at_level(logging.INFO, "olum"):
        assert (await pool.send("DELETE", f"{group_path(PERSON)}?erase=true")).status_code == 204
    assert keys_with_traces(server) == set()
    assert [record.fields["path"] for record in caplog.records if "olum" in record.name] == [
        "/v1/pools/p/groups/(erased)"
    ]
    ok(await pool.report(pool.running, duration=1))
    after = await pool.events(limit=1000)
    for field in "id", "type", "charged":
        assert [event.get(field) for event in after[:-2]] == [event.get(field) for event in before]
    stand_in = {PERSON: "(erased 1)"}
    groups = [stand_in.get(event.get("group"), event.get("group")) for event in before]
    assert [event.get("group") for event in after] == [*groups, "(erased 1)", "(erased 1)"]
    assert {event.get("ref") for event in after} == {None, "another's"}
    assert set((await pool.read("/history"))["points"][0]["groups"]) == {"(erased 1)", "b"}
    assert keys_with_traces(server) == set()


async def test_a_person_who_was_removed_earlier_can_still_be_erased(pool, server):
    await pool.send("DELETE", group_path(PERSON))
    assert keys_with_traces(server)
    refused(await pool.send("DELETE", group_path(PERSON)), 404, "unknown-group", "group")
    assert (await pool.send("DELETE", f"{group_path(PERSON)}?erase=true")).status_code == 204
    assert keys_with_traces(server) == set()


async def test_a_grant_that_the_person_never_collected_frees_its_room(api):
    pool = Calls(api, "q")
    await pool.configure(capacity=0, groups={"a": {"priority": 1}, "b": {}})
    _, other = [ok(await pool.post("/tickets", {"group": group}), 201) for group in "ab"]
    ok(await pool.send("PATCH", "", {"capacity": 1}))
    await pool.send("DELETE", "/groups/a?erase=true")
    assert (await pool.read(f"/tickets/{other['id']}"))["state"] == "granted"


async def test_the_worker_finishes_an_erasure_while_the_pool_goes_on(pool, server, store, monkeypatch):
    async def die(_):
        pass

    monkeypatch.setattr(store.erasure, "_finish", die)
    await store.erasure.erase("p", PERSON)
    count, steps = len(await pool.events(limit=1000)), 0
    while await store.erasure.step("p"):
        await pool.decide("b")
        steps += 1
        ids = [event["id"] for event in await pool.events(limit=1000)]
        assert len(ids) == len(set(ids)) == count + steps
        if server.exists("olum:{p}:events_checked"):
            await Worker(store, Retention()).run_pass()
    assert (steps > 4, keys_with_traces(server)) == (True, set())
