import asyncio
from collections import Counter

import pytest

from olum.api import waiters
from tests.api.calls import ODD_NAMES, Calls, client_of, group_path, ok, refused


class Line(Calls):
    async def ask(self, group, key=None, **fields):
        headers = {"Idempotency-Key": key} if key else {}
        return await self.post("/tickets", {"group": group, **fields}, headers=headers)

    async def join(self, group, key=None, **fields):
        return ok(await self.ask(group, key, **fields), 201)

    async def get(self, ticket, **query):
        return await self.send("GET", f"/tickets/{ticket['id']}", params=query)

    async def look(self, ticket, **query):
        return ok(await self.get(ticket, **query))

    async def states(self, *tickets):
        return [(await self.look(ticket))["state"] for ticket in tickets]

    async def leave(self, ticket):
        return await self.send("DELETE", f"/tickets/{ticket['id']}")

    async def finish(self, ticket, duration=1, **fields):
        ok(await self.report((await self.look(ticket))["decision"], duration=duration, **fields))

    async def change(self, **settings):
        ok(await self.send("PATCH", "", settings))

    async def counts(self):
        status = await self.read("/status")
        return status["tickets"], status["in_flight"]

    async def until_counts(self, *counts):
        async with asyncio.timeout(10):
            while await self.counts() != counts:  # noqa: ASYNC110
                await asyncio.sleep(0.01)


@pytest.fixture
async def line(api):
    """One slot, and groups that are made on first use."""
    line = Line(api, "p")
    await line.configure(groups=[], deadlines=None, capacity=1, new_groups={})
    return line


@pytest.fixture
def only_wake_ups(monkeypatch):
    """Nothing but a wake-up ends a wait early."""
    monkeypatch.setattr(waiters, "TEND_SECONDS", 1000)
    monkeypatch.setattr(waiters, "_TEND_SECONDS_IF_DEAF", 1000)


async def until_waited_on(server, count=1):
    async with asyncio.timeout(10):
        while not (  # noqa: ASYNC110
            server.pubsub_numsub("olum:wake-ups")[0][1]
            and sum(b"waiters" in each for each in server.hvals("olum:{p}:tickets")) >= count
        ):
            await asyncio.sleep(0.01)


async def test_a_ticket_is_granted_at_once_if_there_is_room_and_its_decision_is_an_ordinary_one(line):
    await line.change(lease=20, deadlines=[5])
    ticket = await line.join("a", holder="gateway 1", size=0.5, kind="chat")
    decision = {"id": ticket["decision"]["id"], "group": "a", "deadline": 5, "exploring": False, "lease": 20}
    assert ticket == {
        "id": ticket["id"],
        "group": "a",
        "holder": "gateway 1",
        "state": "granted",
        "ahead": 0,
        "decision": decision,
    }
    assert await line.look(ticket) == ticket
    (listed,) = (await line.read("/decisions"))["decisions"]
    assert (listed["id"], listed["size"], listed["kind"]) == (decision["id"], 0.5, "chat")
    assert ok(await line.report(decision, duration=4)) == {"status": "applied"}
    assert await line.totals() == (2, 1, 0)


@pytest.mark.parametrize("way", ["report", "leave", "lease", "capacity", "group"])
async def test_the_step_that_frees_room_grants_it(line, store, way):
    await line.change(
        **{"group": {"capacity": 2, "groups": {"b": {"paused": True}}}, "lease": {"lease": 0.2}}.get(way, {})
    )
    first, second = await line.join("a"), await line.join("b")
    assert (second["state"], second["decision"], await line.counts()) == ("waiting", None, (1, 1))
    await asyncio.sleep(0.25 if way == "lease" else 0)
    await {
        "report": lambda: line.report(first["decision"], duration=1),
        "leave": lambda: line.leave(first),
        "lease": lambda: store.upkeep.expire("p", 1),
        "capacity": lambda: line.change(capacity=2),
        "group": lambda: line.send("PUT", group_path("b"), {}),
    }[way]()
    assert await line.counts() == (0, 2 if way in ("capacity", "group") else 1)
    assert (await line.look(second))["decision"]["group"] == "b"


async def test_a_groups_tickets_go_by_rank_and_then_by_age(line):
    running = await line.join("a")
    await line.join("other", ttl=0.01)
    tickets = [await line.join("a", rank=rank) for rank in (0, -5, 0, 7, 7)]
    assert [ticket["ahead"] for ticket in tickets] == [0, 1, 1, 0, 1]
    assert [(await line.look(ticket))["ahead"] for ticket in tickets] == [2, 4, 3, 0, 1]
    await asyncio.sleep(0.02)
    for position in (3, 4, 0, 2, 1):
        await line.finish(running)
        running = tickets[position]
        assert await line.states(running) == ["granted"]


async def test_tickets_that_come_together_keep_their_order_and_their_own_terms(line):
    await line.change(capacity=0)
    tickets = await asyncio.gather(*(line.join("a", size=size, rank=size) for size in (1, 4, 2, 3)))
    await line.change(capacity=7)
    assert await line.states(*tickets) == ["waiting", "granted", "waiting", "granted"]
    assert (await line.read("/status"))["size_in_flight"] == 7


async def test_floods_of_long_and_short_tasks_get_the_same_time(line):
    seconds, used = {"long": 1, "short": 0.1}, Counter()
    waiting = {group: [await line.join(group) for _ in range(3)] for group in seconds}
    for _ in range(150):
        (decision,) = (await line.read("/decisions?state=in_flight"))["decisions"]
        group = decision["group"]
        await line.finish(waiting[group].pop(0), seconds[group])
        waiting[group].append(await line.join(group))
        used[group] += seconds[group]
    assert used["long"] / used.total() == pytest.approx(0.5, abs=0.05)


async def test_a_waiter_on_another_replica_is_woken(line, redis_url, server, only_wake_ups):
    first = await line.join("a")
    async with client_of(redis_url=redis_url) as other:
        waiter = asyncio.create_task(Line(other, "p").join("b", wait=60))
        await until_waited_on(server)
        await line.finish(first)
        assert (await asyncio.wait_for(waiter, 10))["state"] == "granted"


async def test_a_lost_wake_up_only_delays_a_grant(line, server, monkeypatch):
    monkeypatch.setattr("olum.store.tickets.wake_ups.WakeUps._read", lambda *_: None)
    first = await line.join("a")
    waiter = asyncio.create_task(line.join("b", wait=60, ttl=0.1))
    await until_waited_on(server)
    await line.finish(first)
    assert (await asyncio.wait_for(waiter, 10))["state"] == "granted"


async def test_waiters_are_woken_as_a_rate_limit_allows(line, server, only_wake_ups):
    await line.change(capacity=0, rate_limits=[{"tasks": 1, "per": 0.05}])
    waiting = asyncio.gather(*(line.join("a", wait=60) for _ in range(4)))
    await until_waited_on(server, 4)
    await line.change(capacity=None)
    assert {ticket["state"] for ticket in await asyncio.wait_for(waiting, 10)} == {"granted"}


async def test_a_wait_ends_when_its_time_is_up_and_keeps_the_ticket_alive_meanwhile(line):
    await line.join("a")
    ticket = await line.join("b", wait=0.5, ttl=0.3)
    assert (ticket["state"], (await line.look(ticket, wait=0.5))["state"]) == ("waiting", "waiting")
    await asyncio.sleep(0.35)
    assert "join again" in refused(await line.get(ticket), 404, "unknown-ticket", "id")


async def test_a_lapsed_ticket_is_not_granted(line):
    first, _, patient = await line.join("a"), await line.join("b", ttl=0.05), await line.join("b")
    await asyncio.sleep(0.1)
    ok(await line.report(first["decision"], duration=1))
    assert (await line.counts(), await line.states(patient)) == ((0, 1), ["granted"])


async def test_a_grant_that_nobody_collects_is_cancelled_but_a_collected_one_runs_on(line, store):
    first, absent, last = await line.join("a", ttl=0.05), await line.join("a", ttl=0.6), await line.join("a")
    await asyncio.sleep(0.1)
    await store.tickets.tend("p")
    assert await line.counts() == (2, 1)
    assert (await line.leave(first)).status_code == 204
    await asyncio.sleep(0.65)
    await store.tickets.tend("p")
    refused(await line.get(absent), 404, "unknown-ticket", "id")
    assert await line.states(last) == ["granted"]
    assert (await line.read("/groups/a"))["outcomes"]["cancelled"] == 2


async def test_a_grant_whose_lease_ran_out_unseen_is_not_handed_over(line, store):
    first, second = await line.join("a"), await line.join("a")
    await line.finish(first)
    await store.upkeep.expire("p", 1, now=1e11)
    refused(await line.get(second), 404, "unknown-ticket", "id")


async def test_leaving_after_the_report_changes_no_account(line):
    ticket = await line.join("a")
    await line.finish(ticket, 3)
    assert (await line.leave(ticket)).status_code == 204
    refused(await line.leave(ticket), 404, "unknown-ticket", "id")
    assert await line.totals() == (3, 1, 0)


@pytest.mark.parametrize("key", [None, "k"])
async def test_a_caller_that_goes_takes_its_ticket_along_unless_it_can_find_it_again(line, server, store, key):
    await line.join("a")
    waiter = asyncio.create_task(line.join("b", key, wait=60, ttl=0.5))
    await until_waited_on(server)
    waiter.cancel()
    await asyncio.sleep(0.1)
    assert await line.counts() == (1 if key else 0, 1)
    await asyncio.sleep(0.5)
    await store.tickets.tend("p")
    assert await line.counts() == (0, 1)


async def test_a_repeat_with_a_key_gets_the_same_ticket(line):
    first, again = await asyncio.gather(line.join("a", "k1"), line.join("a", "k1"))
    second = await line.join("a", "k2")
    assert (first, second) == (again, await line.join("a", "k2", wait=0.01))
    refused(await line.ask("a", "k2", size=2), 422, "idempotency-mismatch", "Idempotency-Key")
    await line.finish(first)
    assert (await line.join("a", "k1"), (await line.join("a", "k2"))["state"]) == (first, "granted")
    assert (await line.read("/status"))["decisions"] == 2


async def test_max_waiting_of_a_group_and_of_the_pool(line):
    await line.change(max_waiting=2, groups={"a": {"max_waiting": 1}, "never": {"max_waiting": 0}})
    assert (await line.join("never"))["state"] == "granted"
    refused(await line.ask("never"), 429, "too-many-waiting", "group")
    await line.join("a")
    answer = await line.ask("a", rank=9)
    assert ('"a"' in refused(answer, 429, "too-many-waiting", "group"), answer.headers["retry-after"]) == (True, "1")
    await line.join("b")
    assert "the pool" in refused(await line.ask("new"), 429, "too-many-waiting", "group")
    status = await line.read("/status")
    assert {name: group["waiting"] for name, group in status["groups"].items()} == {"a": 1, "b": 1, "never": 0}


async def test_on_request_only_a_decision_among_tickets_grants_one(line):
    await line.change(grant="on_request", capacity=None)
    refused(await line.post("/decisions", {"eligible": "tickets"}), 409, "no-eligible-group", "eligible")
    ada, nameless = await line.join("a", holder="ada"), await line.join("b")
    await line.decide("a")
    assert await line.states(ada, nameless) == ["waiting", "waiting"]
    waiter = asyncio.create_task(line.look(ada, wait=60))
    made = {decision["group"]: decision for decision in await line.decide_batch(5, "tickets")}
    assert made["a"]["ticket"] == {"id": ada["id"], "holder": "ada"}
    assert made["b"]["ticket"] == {"id": nameless["id"], "holder": None}
    assert (await asyncio.wait_for(waiter, 10))["decision"]["id"] == made["a"]["id"]


async def test_an_oversize_ticket_is_refused_also_when_a_limit_is_lowered(line):
    await line.change(capacity=4, oversize="refuse", rate_limits=[{"cost": 100, "per": "1h"}])
    assert "of the pool" in refused(await line.ask("new", size=5), 422, "invalid-input", "size")
    refused(await line.ask("new", cost=101), 422, "invalid-input", "cost")
    assert (await line.read("/status"))["groups"] == {}
    await line.change(capacity=0)
    wide, narrow = await line.join("a", size=4), await line.join("a")
    await line.change(capacity=2)
    refused(await line.get(wide), 422, "invalid-input", "size")
    assert await line.states(narrow) == ["granted"]


async def test_a_wide_ticket_is_not_starved_by_narrow_ones(line):
    await line.change(capacity=3)
    narrow = [await line.join("narrow") for _ in range(20)]
    wide = await line.join("wide", size=3)
    for ticket in narrow[:8]:
        if await line.states(ticket) == ["granted"]:
            await line.finish(ticket)
    assert await line.states(wide) == ["granted"]


async def test_the_tickets_of_a_removed_group_are_dropped(line, store, server):
    running, old = await line.join("a"), await line.join("b", ttl=0.3)
    await line.join("b", ttl=0.3)
    await line.send("DELETE", group_path("b"))
    new = await line.join("b")
    refused(await line.get(old), 404, "unknown-ticket", "id")
    assert (new["ahead"], await line.counts()) == (0, (1, 1))
    await asyncio.sleep(0.35)
    for ticket in running, new:
        await line.leave(ticket)
    assert not server.exists(*(f"olum:{{p}}:{part}" for part in ("tickets", "queues", "ticket_due", "grant_due")))


async def test_the_waiters_of_a_removed_group_learn_of_it(line, server, only_wake_ups):
    await line.change(capacity=0)
    waiter = asyncio.create_task(line.ask("b", wait=60))
    await until_waited_on(server)
    await line.send("DELETE", group_path("b"))
    refused(await asyncio.wait_for(waiter, 10), 404, "unknown-ticket", "id")


async def test_a_group_with_a_ticket_is_not_forgotten(line, store):
    await line.change(capacity=0, forget_idle=1)
    ticket = await line.join("a")
    await store.upkeep.forget_groups("p", 10, now=1e11)
    assert await line.states(ticket) == ["waiting"]


async def test_the_status_tells_who_waits_for_what_and_for_how_long(line):
    await line.change(groups={"b": {"parent": "team"}})
    first, second, _ = await line.join("a"), await line.join("b"), await line.join("b")
    status = await line.read("/status")
    b = status["groups"]["b"]
    assert (b["tickets"], b["waiting"], b["limited_by"], b["wait_mean"]) == (2, 2, "capacity", None)
    assert (status["parents"]["team"]["waiting"], b["unserved_seconds"] > 0) == (2, True)
    await asyncio.sleep(0.1)
    await line.finish(first)
    await line.finish(second, waited=1000)
    status = await line.read("/status")
    assert status["groups"]["a"]["wait_p95"] == 0
    assert 0.1 < status["groups"]["b"]["wait_mean"] == status["parents"]["team"]["wait_mean"] < 100


async def test_names_stay_text(line):
    await line.change(capacity=0)
    tickets = [await line.join(name, name[:1].encode().hex() + str(i), holder=name) for i, name in enumerate(ODD_NAMES)]
    await line.change(capacity=None)
    granted = [await line.look(ticket) for ticket in tickets]
    assert [(each["holder"], each["decision"]["group"]) for each in granted] == [(name, name) for name in ODD_NAMES]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"wait": 61}, "wait"),
        ({"ttl": 0}, "ttl"),
        ({"ttl": "31d"}, "ttl"),
        ({"rank": 0.5}, "rank"),
        ({"waiting": 1}, "waiting"),
        ({"holder": "x" * 256}, "holder"),
        ({"group": "x" * 129}, "group"),
        ({"group": "a", "parent": "team"}, "parent"),
        ({"group": "unknown"}, "group"),
    ],
)
async def test_a_bad_ticket_names_its_field_and_changes_nothing(api, pool, dump, fields, field):
    before = dump()
    refused(await pool.post("/tickets", {"group": "a"} | fields), 422, "invalid-input", field)
    assert dump() == before


async def test_paper_and_tickets_do_not_go_together(pool):
    await pool.configure(grant="on_request")
    ticket = ok(await pool.post("/tickets", {"group": "a"}), 201)
    to_paper = {"policy": "paper", "grant": None}
    assert "1 wait" in refused(await pool.send("PATCH", "", to_paper), 422, "invalid-input", "policy")
    await pool.send("DELETE", f"/tickets/{ticket['id']}")
    ok(await pool.send("PATCH", "", to_paper))
    refused(await pool.post("/tickets", {"group": "a"}), 422, "invalid-input", "tickets")
    refused(await pool.post("/decisions", {"eligible": "tickets"}), 422, "invalid-input", "eligible")


async def test_waiters_leave_connections_for_reports(line, redis_url, server):
    await line.join("a")
    async with client_of(redis_url=redis_url, max_connections=2) as client:
        small = Line(client, "p")
        waiter = asyncio.create_task(small.join("b", wait=60))
        await until_waited_on(server)
        ticket = await small.join("b", wait=60)
        refused(await small.get(ticket, wait=60), 429, "overloaded")
        assert await small.states(ticket) == ["waiting"]
        waiter.cancel()
        await line.until_counts(1, 1)
