import asyncio
import json

import pytest

from olum.client import AsyncClient
from olum_client.asgi import SLOT, SlotMiddleware, header
from tests.client.lines import last_report, load, until_load
from tests.support.servers import free_port


class Request:
    """The server's side of one request, whose body is `chunks`."""

    def __init__(self, app, tenant=b"acme", chunks=(b"",)):
        self.unread, self.sent = asyncio.Queue(), []
        for number, chunk in enumerate(chunks, 1):
            self.unread.put_nowait({"type": "http.request", "body": chunk, "more_body": number < len(chunks)})
        scope = {"type": "http", "headers": [(b"x-tenant", tenant)] if tenant else []}
        self.served = asyncio.create_task(app(scope, self.unread.get, self._send))

    async def _send(self, message):
        self.sent.append(message)
        if message["type"] == "http.response.body" and not message.get("more_body"):
            self.disconnect()  # as servers tell it once the answer is complete
            await asyncio.sleep(0)

    def disconnect(self):
        self.unread.put_nowait({"type": "http.disconnect"})

    async def answer(self):
        await self.served
        return self.sent[0]["status"], b"".join(message["body"] for message in self.sent[1:])


async def echo(scope, receive, send):
    await send({"type": "http.response.start", "status": 200})
    while (message := await receive())["type"] == "http.request":
        if SLOT in scope:
            scope[SLOT].cost = (scope[SLOT].cost or 0) + len(message["body"])
        await send(message | {"type": "http.response.body"})
        if not message["more_body"]:
            return


@pytest.fixture
async def gateway(url, one_slot):
    async with AsyncClient(url) as client:

        def gateway(app=echo, tenant=None, pool="p", **options):
            return SlotMiddleware(app, client.pool(pool), tenant or header("X-Tenant"), **options)

        yield gateway


@pytest.mark.parametrize("max_buffered", [0, 2**20])
async def test_a_request_waits_keeps_its_body_and_is_charged_its_cost(gateway, one_slot, max_buffered):
    with one_slot.slot("other"):
        request = Request(gateway(max_buffered=max_buffered), chunks=[b"ab", b"cd", b"e"])
        await until_load(one_slot, 1, 1)
        assert (request.sent, request.unread.qsize()) == ([], 0 if max_buffered else 2)
    assert await request.answer() == (200, b"abcde")
    assert (last_report(one_slot)["outcome"], one_slot.group("acme")["time"]) == ("completed", 5)


async def test_the_slot_is_held_until_a_streamed_answer_ends(gateway, one_slot):
    has_begun, may_end = asyncio.Event(), asyncio.Event()

    async def stream(scope, receive, send):
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": b"a", "more_body": True})
        has_begun.set()
        await may_end.wait()
        await send({"type": "http.response.body", "body": b"b"})

    first = Request(gateway(stream))
    await has_begun.wait()
    second = Request(gateway(stream), b"globex")
    await until_load(one_slot, 1, 1)
    may_end.set()
    assert [await first.answer(), await second.answer()] == [(200, b"ab")] * 2


async def test_a_caller_that_disconnects_leaves_the_line(gateway, one_slot):
    with one_slot.slot("other"):
        request = Request(gateway(pytest.fail), chunks=[b"a", b"b"])
        await until_load(one_slot, 1, 1)
        request.disconnect()
        await request.served
        assert (request.sent, load(one_slot)) == ([], (0, 1))


async def test_a_caller_that_disconnects_later_pays_for_what_was_done(gateway, one_slot):
    async def until_disconnected(scope, receive, send):
        scope[SLOT].cost = 30
        request.disconnect()
        while (await receive())["type"] != "http.disconnect":
            pass

    request = Request(gateway(until_disconnected))
    await request.served
    assert (last_report(one_slot)["outcome"], last_report(one_slot)["charged"]) == ("cancelled", 30)


async def test_a_full_line_and_a_bad_name_concern_only_their_own_requests(gateway, one_slot):
    one_slot.update(new_groups={"max_waiting": 1})
    app = gateway()
    with one_slot.slot("other"):
        waiting = [Request(app), Request(app, None)]
        await until_load(one_slot, 2, 1)
        surplus = Request(app)
        assert (await surplus.answer())[0] == 429
        assert (b"retry-after", b"1") in surplus.sent[0]["headers"]
        for name in (b"x" * 129, b"a\x01", b"\xff"):
            status, body = await Request(app, name).answer()
            assert (status, "group" in json.loads(body)["detail"]) == (400, True)
    assert [await each.answer() for each in waiting] == [(200, b"")] * 2
    assert set(one_slot.status()["groups"]) == {"other", "acme", "anonymous"}


async def test_other_refusals(gateway, one_slot, caplog):
    one_slot.configure(["acme"], capacity=1, oversize="refuse")
    assert (await Request(gateway(), b"stranger").answer())[0] == 400
    assert (await Request(gateway(terms=lambda _: {"size": 2})).answer())[0] == 400
    with one_slot.slot("acme"):
        assert (await Request(gateway(timeout=0)).answer())[0] == 503
    status, body = await Request(gateway(pool="missing")).answer()
    assert (status, b"curl" in body, "curl -X PUT" in caplog.text) == (503, False, True)


async def test_the_apps_errors_are_its_own_and_count_as_failures(gateway, one_slot):
    async def raising(scope, receive, send):
        raise TimeoutError

    async def answering_500(scope, receive, send):
        await send({"type": "http.response.start", "status": 500})

    with pytest.raises(TimeoutError):
        await Request(gateway(raising)).served
    await Request(gateway(answering_500)).served
    assert [each["report"]["outcome"] for each in one_slot.latest_decisions()] == ["failed"] * 2


async def test_a_request_is_stopped_at_its_deadline(gateway, one_slot):
    one_slot.update(deadlines=[0.05])
    assert (await Request(gateway(lambda *_: asyncio.Event().wait())).answer())[0] == 504
    assert last_report(one_slot)["outcome"] == "timed_out"


async def test_a_request_without_a_tenant_skips_the_line(gateway, one_slot):
    async def nobody(scope):
        return None

    one_slot.update(capacity=0)
    assert await Request(gateway(tenant=nobody), chunks=[b"ok"]).answer() == (200, b"ok")


@pytest.mark.parametrize(("if_down", "status"), [("fail", 503), ("run", 200)])
async def test_while_olum_is_down(if_down, status):
    async with AsyncClient(f"http://127.0.0.1:{free_port()}") as client:
        app = SlotMiddleware(echo, client.pool("p"), header("X-Tenant"), if_down=if_down, patience=0)
        assert (await Request(app).answer())[0] == status
