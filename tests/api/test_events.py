import asyncio
import random
import time
from collections import Counter, defaultdict

import pytest

from olum.model.access import Grant
from olum.store.upkeep import Retention
from tests.api.calls import FAR_FUTURE, Calls, client_of, group_path, ok, refused


@pytest.fixture
async def kept(pool):
    await pool.configure(keep="180d", report_grace=100)
    return pool


async def types(pool, **query):
    return [event["type"] for event in await pool.events(**query)]


async def test_without_keep_there_are_none(pool, store, server):
    await pool.run("a", duration=1)
    await pool.decide()
    await store.upkeep.expire("p", 9, now=FAR_FUTURE)
    assert (await pool.read("/events"), server.exists("olum:{p}:deadlines_due")) == ({"events": [], "next": None}, 0)


async def test_each_step_of_a_contract_is_told_once_with_the_decision_as_it_was(kept, store):
    made = ok(await kept.post("/decisions", {"eligible": ["a"], "ref": "job"}), 201)
    for _ in range(2):
        await store.upkeep.expire("p", 9, now=time.time() + 11)
        ok(await kept.change_decision(made, deadline=20))
    for seconds in 15, 21, 22, 200:
        await store.upkeep.expire("p", 9, now=time.time() + seconds)
    for _ in range(2):
        ok(await kept.report(made, duration=18, reward=5))
        ok(await kept.amend(made, reward=2))
    events = (await kept.events())[1:]
    assert [(each["type"], each["decision"]["deadline"], each["charged"], each["earned"]) for each in events] == [
        ("decided", 10, 0, 0),
        ("deadline_passed", 10, 0, 0),
        ("extended", 20, 0, 0),
        ("deadline_passed", 20, 0, 0),
        ("expired", 20, 20, 0),
        ("reported", 20, 18, 5),
        ("amended", 20, 18, 2),
    ]
    assert {(each["group"], each["decision_id"], each["ref"]) for each in events} == {("a", made["id"], "job")}
    assert events[-1]["decision"] == await kept.read(f"/decisions/{made['id']}")


async def test_a_task_that_ends_in_time_passes_no_deadline(kept, store, server):
    await kept.run("a", duration=1)
    assert not server.exists("olum:{p}:deadlines_due")
    await store.upkeep.expire("p", 9, now=FAR_FUTURE)
    assert await types(kept) == ["settings_changed", "decided", "reported"]


async def test_a_ticket_tells_its_holder_and_its_wait(kept):
    ticket = ok(await kept.post("/tickets", {"group": "a", "holder": "desk 4"}), 201)
    await kept.send("DELETE", f"/tickets/{ticket['id']}")
    _, decided, reported = await kept.events()
    assert (decided["holder"], decided["decision"]["waited"]) == ("desk 4", 0)
    assert reported["decision"]["report"]["outcome"] == "cancelled"


async def test_a_change_of_settings_names_its_key_and_what_changed(pool, redis_url, store):
    key = await store.api_keys.create(Grant("deploys", "admin"))
    async with client_of(redis_url=redis_url) as api:
        api.headers["Authorization"] = f"Bearer {key}"
        pool = Calls(api, "p")
        for _ in range(2):
            await pool.configure(keep="1d", alpha="inf")
        await pool.send("PATCH", group_path("a"), {"weight": 2})
        await pool.send("PATCH", "", {"groups": {"b": None}, "parents": {"team": {}}})
        await pool.send("PUT", "", {"groups": [f"g{i}" for i in range(150)], "keep": "1d"})
        await pool.send("PATCH", "", {"keep": None})
        await pool.send("PATCH", "", {"alpha": 2})
        began, weighed, pruned, replaced, ended = events = await pool.events()
    assert {event["key"] for event in events} == {"deploys"}
    assert began["changes"] == {"rules": {"alpha": "inf", "keep": 86400}, "groups": {}, "parents": {}, "more": 0}
    assert (weighed["group"], weighed["changes"]["groups"]["a"]["weight"]) == ("a", 2)
    assert (pruned["changes"]["groups"], list(pruned["changes"]["parents"])) == ({"b": None}, ["team"])
    assert (replaced["changes"]["rules"], replaced["changes"]["more"]) == ({"alpha": 1, "deadlines": None}, 52)
    assert ended["changes"]["rules"] == {"keep": None}


async def test_they_are_paged_and_chosen_by_time_and_group(kept):
    await kept.decide_batch(600, ["a"])
    for group in "bab":
        await asyncio.sleep(0.003)
        await kept.decide(group)
    everything = await kept.events(limit=1000)
    assert (len(everything), await kept.events(limit=151)) == (604, everything)
    assert await kept.events(group="b", limit=1) == everything[-3::2]
    assert await kept.events(**{"from": everything[-3]["at"], "to": everything[-1]["at"]}, limit=1) == everything[-3:-1]
    assert await kept.events(to="1960-01-01T00:00:00Z") == []
    assert ok(await kept.send("GET", "/events", params={"after": everything[-1]["id"]})) == {"events": [], "next": None}


@pytest.mark.parametrize("query", ["after=x", "after=" + "9" * 30 + "-0", "from=yesterday", "limit=0", "group="])
async def test_a_bad_query_names_its_parameter(kept, query):
    refused(await kept.send("GET", f"/events?{query}"), 422, "invalid-input", query.partition("=")[0])


async def test_keep_stands_in_for_the_flags(kept, store, server):
    made = ok(await kept.post("/decisions", {"ref": "job"}), 201)
    ok(await kept.report(made, duration=1))
    for days, status, events in (179, 200, 3), (181, 404, 0):
        while await store.upkeep.forget("p", Retention(age=1, count=0), 9, now=time.time() + days * 86400):
            pass
        found = await kept.send("GET", f"/decisions/{made['id']}")
        assert (found.status_code, len(await kept.events())) == (status, events)
    assert not server.exists("olum:{p}:refs")


def accounts_from(events):
    latest = {event["decision_id"]: event for event in events if "decision" in event}
    accounts = defaultdict(Counter)
    for event in latest.values():
        decision = event["decision"]
        accounts[event["group"]].update(
            decisions=1,
            time=event["charged"],
            reward=event["earned"],
            in_flight=decision["state"] == "in_flight",
            overrun_seconds=(decision["report"] or {}).get("overrun_seconds", 0),
        )
    return accounts


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
async def test_the_accounts_are_those_that_the_events_alone_give(pool, store, seed):
    rng = random.Random(seed)
    rules = {"overrun": rng.choice(["cut", "charge"]), "lease": rng.choice([None, 50])}
    rules |= {"accept_within": rng.choice([None, 30]), "deadlines": rng.choice([[5, 20], [5, 20], None])}
    await pool.configure(keep="1d", report_grace=60, **rules)
    made, sent = [], []

    def ending():
        outcome = rng.choice(["completed", "completed", "failed", "timed_out", "cancelled", "declined"])
        reward = {"reward": rng.randint(0, 9)} if outcome == "completed" else {}
        return {"outcome": outcome, "duration": rng.uniform(0, 30), **reward}

    def request():
        path, named = f"/decisions/{(one := rng.choice(made[-8:]))['id']}", {"decision_id": one["id"]}
        cost = {"cost": rng.randint(1, 99)} if rng.random() < 0.15 else {}
        amendment = dict(rng.sample(list(ending().items()), rng.randint(1, 2)))
        return rng.choice(
            [
                *[("POST", "/reports", named | ending() | cost)] * 2,
                *[("PATCH", f"{path}/report", amendment)] * 2,
                ("PATCH", path, {"deadline": rng.uniform(5, 60)}),
                ("POST", "/heartbeats", {"running": [named | cost | {"elapsed": rng.uniform(0, 30)}]}),
                *(rng.sample(sent, 1) if sent else []),
            ]
        )

    for _ in range(60):
        made += await pool.decide_batch(2, {rng.choice("ab"): {"size": rng.choice([1, 2.5])}})
        for _ in range(4):
            sent.append(request())
            assert (await pool.send(*sent[-1])).status_code in (200, 409, 422)
        if rng.random() < 0.2:
            await store.upkeep.expire("p", rng.choice([2, 200]), now=time.time() + rng.choice([40, 1000]))
    events, groups = await pool.events(), (await pool.read("/status"))["groups"]
    assert {"reported", "amended", "expired"} <= {event["type"] for event in events}
    for name, account in accounts_from(events).items():
        assert {figure: groups[name][figure] for figure in account} == pytest.approx(dict(account), abs=1e-6)
