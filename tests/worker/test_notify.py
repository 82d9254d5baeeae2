import asyncio
import inspect
import signal
import time
from contextlib import asynccontextmanager

import pytest

from olum.model.origins import checked_origin
from olum.store.upkeep import Retention
from olum_worker import delivery, notify_watch, sending
from olum_worker.notify_watch import NotifyWatch
from olum_worker.sending import NotDelivered, NotifyConfig, Sender
from olum_worker.worker import Worker
from tests.api.calls import Calls, client_of, ok, refused
from tests.support.processes import PATIENCE_SECONDS, wait_until
from tests.support.receiver import SECRET, Receiver

OTHER_SECRET = "whsec_" + "b3RoZXJz" * 4
BACK_OFF = delivery.back_off


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(notify_watch, "TICK", 0.01)
    monkeypatch.setattr(delivery, "back_off", lambda _: 0.01)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def second():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
async def api(redis_url, receiver, second):
    async with client_of(redis_url=redis_url, notify_origin=(receiver.origin, second.origin)) as api:
        yield api


@pytest.fixture
async def pool(api, receiver):
    pool = Calls(api, "p")
    await pool.configure(keep="1d", notify={"url": receiver.url})
    return pool


@asynccontextmanager
async def delivering(store, *receivers, secrets=SECRET, watches=1):
    config = NotifyConfig(tuple(receiver.origin for receiver in receivers), secrets)
    async with asyncio.TaskGroup() as group:
        running = [group.create_task(NotifyWatch(store, config).run()) for _ in range(watches)]
        yield
        for each in running:
            each.cancel()


async def until(condition):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while True:
            if await met if inspect.isawaitable(met := condition()) else met:
                return
            await asyncio.sleep(0.01)


async def progress(pool):
    return (await pool.read("/status"))["notify"]


async def caught_up(pool):
    async def is_level():
        return not (await progress(pool))["behind_events"]

    await until(is_level)


async def stuck(pool):
    async def warnings():
        return (await pool.read("/status"))["warnings"]

    await until(warnings)
    (warning,) = await warnings()
    assert warning["code"] == "notify-stuck"
    return warning["message"]


@pytest.mark.parametrize("watches", [1, 3])
async def test_events_since_notify_was_set_come_once_and_in_order(api, store, receiver, monkeypatch, watches):
    monkeypatch.setattr(delivery, "TURN_SECONDS", 0.02)
    pool = Calls(api, "p")
    await pool.configure(keep="1d")
    await pool.run("a", duration=1)
    assert await progress(pool) is None
    async with delivering(store, receiver, watches=watches):
        ok(await pool.send("PATCH", "", {"notify": {"url": receiver.url}}))
        await pool.decide_batch(40)
        await caught_up(pool)
    assert receiver.accepted == (await pool.events())[3:]
    assert [sent["webhook-id"] for sent in receiver.attempts] == [f"p:{event['id']}" for event in receiver.accepted]


async def test_only_the_chosen_types_come_and_a_deadline_needs_no_pass(api, store, receiver):
    pool = Calls(api, "p")
    await pool.configure(keep="1d", notify={"url": receiver.url, "events": ["deadline_passed"]}, deadlines=[1000])
    await pool.decide_batch(250)
    ok(await pool.send("PATCH", "", {"deadlines": [0.05]}))
    async with delivering(store, receiver):
        made = await pool.decide()
        await until(lambda: receiver.accepted)
        await caught_up(pool)
    assert [(event["type"], event["decision_id"]) for event in receiver.accepted] == [("deadline_passed", made["id"])]


async def test_a_failing_receiver_shows_and_then_gets_everything(pool, api, store, receiver):
    receiver.status = 503
    await pool.run("a", duration=1)
    async with delivering(store, receiver):
        assert "answered 503" in await stuck(pool)
        behind = await progress(pool)
        assert (behind["behind_events"], behind["behind_seconds"] > 0) == (3, True)
        assert len({sent["webhook-id"] for sent in receiver.attempts}) == 1
        receiver.status = 200
        await caught_up(pool)
    assert receiver.accepted == await pool.events()
    assert ((await pool.read("/status"))["warnings"], (await progress(pool))["failures"]) == ([], 0)
    assert 'olum_notify_behind_seconds{pool="p"} 0.0' in (await api.get("/metrics")).text


async def test_a_silent_receiver_holds_up_no_other_pool(pool, api, store, receiver, second, monkeypatch):
    monkeypatch.setattr(notify_watch, "REQUESTS_AT_ONCE", 1)
    monkeypatch.setattr(sending, "TIMEOUT", 1000)
    receiver.answering.clear()
    other = Calls(api, "other")
    async with delivering(store, receiver, second):
        await until(lambda: receiver.attempts)
        await other.configure(keep="1d", notify={"url": second.url})
        await caught_up(other)
    assert (len(receiver.attempts), len(second.accepted)) == (1, 1)


async def test_a_silent_receiver_is_given_up_on(pool, store, receiver, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT", 0.05)
    receiver.answering.clear()
    async with delivering(store, receiver):
        assert "did not answer" in await stuck(pool)


async def test_an_endless_answer_is_not_read_to_its_end(pool, store, receiver, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT", 1000)
    receiver.is_endless = True
    async with delivering(store, receiver):
        await caught_up(pool)
    assert len(receiver.accepted) == 1


async def test_neither_a_redirect_nor_a_proxy_is_followed(pool, store, receiver, second, monkeypatch):
    for name, value in {"http_proxy": second.origin, "all_proxy": second.origin, "no_proxy": ""}.items():
        monkeypatch.setenv(name, value)
        monkeypatch.setenv(name.upper(), value)
    receiver.status, receiver.headers = 307, {"location": second.url}
    async with delivering(store, receiver, second):
        assert "redirects are not followed" in await stuck(pool)
    assert second.attempts == []


async def test_the_worker_checks_the_origin_again(pool, store, receiver, second):
    async with delivering(store, second):
        assert f"--notify-origin {receiver.origin}" in await stuck(pool)
    assert receiver.attempts == []


async def test_events_wait_for_a_secret_and_the_pools_own_come_first(pool, store, receiver):
    receiver.secret = OTHER_SECRET
    async with delivering(store, receiver, secrets=None):
        assert "--webhook-secret" in await stuck(pool)
    assert receiver.attempts == []
    own = ["whsec_" + "b2xkZXN0" * 4, OTHER_SECRET]
    (await pool.send("PUT", "/webhook-secrets", {"secrets": own})).raise_for_status()
    async with delivering(store, receiver):
        await caught_up(pool)
    assert receiver.accepted == await pool.events()


async def test_only_the_holder_moves_the_cursor(pool, store):
    await pool.decide()
    first = (await store.deliveries.take("p", "stalled", lease=0))["event"]
    assert (await store.deliveries.take("p", "next", lease=1000))["event"] == first
    assert "event" not in await store.deliveries.take("p", "stalled", 1000, delivered=first["id"])
    await store.deliveries.fail("p", "stalled", "late news", 1000)
    assert ((await progress(pool))["behind_events"], (await progress(pool))["failures"]) == (2, 0)
    assert (await store.deliveries.take("p", "next", 1000, delivered=first["id"]))["event"]["type"] == "decided"


async def test_a_worker_that_stops_gives_its_lease_back(pool, store, receiver):
    receiver.answering.clear()
    async with delivering(store, receiver):
        await until(lambda: receiver.attempts)
    assert "event" in await store.deliveries.take("p", "next", 1)


async def test_a_worker_that_stalled_past_its_lease_sends_nothing(pool, store, receiver):
    event, now = (await store.deliveries.take("p", "stalled", 1))["event"], asyncio.get_running_loop().time()
    async with Sender(NotifyConfig((receiver.origin,), SECRET)) as sender:
        await sender.send("p", receiver.url, "", event, now)
        with pytest.raises(NotDelivered):
            await sender.send("p", receiver.url, "", event, now - delivery.LEASE)
        await sender.send("p", receiver.url, "", event, now)
    assert len(receiver.attempts) == 2


async def test_the_back_off_holds_for_all_workers_until_the_url_changes(pool, store, second):
    first = (await store.deliveries.take("p", "one", 1000))["event"]
    await store.deliveries.fail("p", "one", "down", 1000)
    assert ["event" in await store.deliveries.take("p", holder, 1000) for holder in ("one", "two")] == [False, False]
    ok(await pool.send("PATCH", "", {"notify": {"url": second.url}}))
    taken = await store.deliveries.take("p", "two", 1000)
    assert (taken["event"], taken["url"]) == (first, second.url)
    assert BACK_OFF(0) < BACK_OFF(1) < BACK_OFF(5) < BACK_OFF(10**6) <= delivery.LONGEST_BACK_OFF


async def test_what_keep_drops_undelivered_is_counted(pool, api, store, receiver):
    async with delivering(store, receiver):
        await caught_up(pool)
    await pool.decide_batch(700)
    while await store.upkeep.forget("p", Retention(), 9, now=time.time() + 2 * 86400):
        pass
    status = await pool.read("/status")
    assert (status["notify"]["dropped"], status["notify"]["behind_events"], await pool.events()) == (700, 0, [])
    assert [warning["code"] for warning in status["warnings"]] == ["notify-dropped"]
    assert 'olum_notify_dropped_total{pool="p"} 700.0' in (await api.get("/metrics")).text


async def test_the_index_follows_the_setting_and_a_pass_mends_it(pool, store, receiver):
    await store.connection.command("DEL", "olum:notifying:{olum:pools}")
    await Worker(store, Retention()).run_pass()
    assert await store.deliveries.index.entries() == {"p": receiver.origin}
    ok(await pool.send("PATCH", "", {"notify": None}))
    assert (await store.deliveries.index.entries(), await progress(pool)) == ({}, None)


@pytest.mark.parametrize("url", ["https://127.0.0.1:{port}/", "http://localhost:{port}/", "http://127.0.0.1/", "x"])
async def test_the_service_refuses_another_origin(pool, receiver, url):
    notify = {"url": url.format(port=receiver.server_port)}
    assert "--notify-origin" in refused(
        await pool.send("PATCH", "", {"notify": notify}), 422, "invalid-input", "notify.url"
    )
    put = await pool.send("PUT", "", {"groups": ["a"], "keep": "1d", "notify": notify})
    refused(put, 422, "invalid-input", "notify.url")
    assert (await pool.read())["notify"]["url"] == receiver.url


def test_an_origin_has_one_spelling_and_nothing_else():
    assert checked_origin("HTTPS://App.Example.org:443/") == "https://app.example.org"
    for text in "example.org", "https://example.org/hooks", "https://*.example.org", "https://me@example.org", "":
        with pytest.raises(ValueError, match="one origin"):
            checked_origin(text)


@pytest.mark.slow
@pytest.mark.server
def test_serve_gives_its_worker_the_origin_and_the_secret(processes, receiver, tmp_path):
    flags = ["--notify-origin", receiver.origin, "--webhook-secret", SECRET]
    service = processes.serve("--data-dir", tmp_path / "data", *flags)
    settings = {"groups": ["a"], "keep": "1d", "notify": {"url": receiver.url}}
    service.http.put("/v1/pools/p", json=settings).raise_for_status()
    wait_until(lambda: receiver.accepted, "an event")


@pytest.mark.slow
async def test_another_worker_goes_on_where_one_was_killed(pool, store, processes, redis_url, receiver):
    await pool.decide_batch(5)
    receiver.answering.clear()
    victim = processes.worker(redis_url, env={"OLUM_NOTIFY_ORIGIN": receiver.origin, "OLUM_WEBHOOK_SECRET": SECRET})
    await until(lambda: receiver.attempts)
    victim.stop(signal.SIGKILL)
    receiver.answering.set()
    await store.connection.command("HSET", "olum:{p}:pool", "clock_offset", delivery.LEASE)  # in place of waiting
    async with delivering(store, receiver, watches=2):
        await caught_up(pool)
    events = await pool.events()
    assert receiver.accepted == [events[0], *events]
