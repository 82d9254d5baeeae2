import base64
import json
from datetime import UTC, datetime, timedelta

import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent
from pydantic import ValidationError
from standardwebhooks import Webhook

from olum.api.config import ServiceConfig
from olum.model.access import Grant
from tests.api.calls import Calls, client_of, ok, refused

OLD, NEW, OTHER = (f"whsec_{base64.b64encode(bytes([n]) * 32).decode()}" for n in (1, 2, 3))


@pytest.fixture
async def api(redis_url):
    async with client_of(redis_url=redis_url, webhook_secret=f"{OLD},{NEW}") as client:
        yield client


def signed(body, secret=NEW, age=0):
    moment = datetime.now(UTC) - timedelta(seconds=age)
    signature = Webhook(secret).sign("m1", moment, body)
    return {"webhook-id": "m1", "webhook-timestamp": str(int(moment.timestamp())), "webhook-signature": signature}


async def deliver(pool, body, headers=None, secret=NEW):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return await pool.post("/webhooks", content=body, headers=signed(body, secret) | (headers or {}))


async def completion(pool):
    return {"decision_id": (await pool.decide())["id"], "outcome": "completed", "duration": 2, "reward": 5}


def event(data):
    attributes = {"type": "task.ended", "source": "/market", "id": "e1", "datacontenttype": "application/json"}
    return CloudEvent(attributes, data)


@pytest.mark.parametrize("secret", [OLD, NEW])
async def test_a_redelivery_counts_once_under_either_secret(pool, secret):
    report = await completion(pool)
    assert ok(await deliver(pool, report, secret=secret)) == {"status": "applied"}
    assert ok(await deliver(pool, report, secret=secret)) == {"status": "duplicate"}
    assert await pool.totals() == (2, 5, 0)


async def test_one_good_signature_among_several_is_enough(pool):
    body = json.dumps(await completion(pool)).encode()
    headers = signed(body)
    headers["webhook-signature"] = f"{signed(body, OTHER)['webhook-signature']} junk {headers['webhook-signature']}"
    ok(await pool.post("/webhooks", content=body, headers=headers))


async def test_altered_stale_and_unsigned_deliveries_change_nothing(pool, dump):
    body = json.dumps(await completion(pool)).encode()
    before = dump()
    for headers in [
        {},
        signed(body + b" "),
        signed(body, OTHER),
        signed(body, age=400),
        signed(body, age=-400),
        signed(body) | {"webhook-id": "m2"},
        *(signed(body) | {"webhook-timestamp": bad} for bad in ("nan", "1e99", "soon")),
        *(signed(body) | {"webhook-signature": bad} for bad in ("v1", "v1,", b"v1,\xff")),
    ]:
        refused(await pool.post("/webhooks", content=body, headers=headers), 401, "bad-signature", "webhook-signature")
    assert dump() == before


async def test_with_no_secret_nothing_is_accepted(pool, redis_url):
    async with client_of(redis_url=redis_url) as bare:
        answer = await deliver(Calls(bare, "p"), await completion(pool))
    assert "OLUM_WEBHOOK_SECRET" in refused(answer, 401, "bad-signature", "webhook-signature")


async def test_a_pools_own_secret_replaces_the_services(pool):
    report = await completion(pool)
    assert (await pool.send("PUT", "/webhook-secrets", {"secrets": [OTHER]})).status_code == 204
    await pool.configure(alpha=2)
    assert (await deliver(pool, report)).status_code == 401
    ok(await deliver(pool, report, secret=OTHER))
    assert OTHER not in json.dumps(await pool.read())
    await pool.send("DELETE", "/webhook-secrets")
    ok(await deliver(pool, report))


@pytest.mark.parametrize("secret", ["whsec_c2hvcnQ=", "not base64 at all, however long it is!!", "whsec_", "é" * 40])
async def test_a_malformed_secret_is_refused(pool, secret):
    refused(await pool.send("PUT", "/webhook-secrets", {"secrets": [secret]}), 422, "invalid-input", "secrets.0")
    with pytest.raises(ValidationError, match="24 random bytes"):
        ServiceConfig(redis_url="", webhook_secret=secret)


@pytest.mark.parametrize("mode", [to_structured_event, to_binary_event])
@pytest.mark.parametrize("as_bytes", [False, True])
async def test_a_cloudevent_carries_a_report_or_a_batch(pool, mode, as_bytes):
    for data in (await completion(pool), {"reports": [await completion(pool), await completion(pool)]}):
        message = mode(event(json.dumps(data).encode() if as_bytes else data))
        ok(await deliver(pool, message.body, message.headers))
    assert await pool.totals() == (6, 15, 0)


async def test_a_bad_event_in_a_batch_does_not_stop_the_others(pool):
    carried = [await completion(pool), {"outcome": "done"}, None, await completion(pool)]
    body = b"[" + b",".join(to_structured_event(event(data)).body for data in carried) + b"]"
    results = ok(await deliver(pool, body, {"Content-Type": "application/cloudevents-batch+json"}))["results"]
    assert [result["status"] for result in results] == ["applied", "rejected", "rejected", "applied"]
    assert await pool.totals() == (4, 10, 0)


async def test_the_standards_own_envelope_works(pool):
    ok(await deliver(pool, {"type": "task.ended", "timestamp": "2026-01-01T00:00:00Z", "data": await completion(pool)}))
    assert await pool.totals() == (2, 5, 0)


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"", 400), (b"\xff", 400), (b"7", 422), (b"null", 422), ({"data_base64": "*"}, 422), ([{}] * 1001, 422)],
    ids=range(6),
)
async def test_a_signed_body_that_holds_no_report_is_refused(pool, body, status):
    assert (await deliver(pool, body)).status_code == status


async def test_a_refused_delivery_names_the_scheme_that_it_lacks(api):
    answer = await api.post("/v1/pools/p/webhooks", content=b"{}")
    assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Webhook-Signature")


async def test_the_cloudevents_handshake_consents_only_where_a_secret_is_set(api, redis_url):
    path, asking = "/v1/pools/p/webhooks", {"WebHook-Request-Origin": "events.example.org"}
    answer = await api.options(path, headers=asking | {"WebHook-Request-Rate": "120"})
    consent = [answer.headers[name] for name in ("WebHook-Allowed-Origin", "WebHook-Allowed-Rate", "Allow")]
    assert (answer.status_code, consent) == (200, ["events.example.org", "*", "OPTIONS, POST"])
    assert "WebHook-Allowed-Origin" not in (await api.options(path)).headers
    assert (await api.options(path, headers={"WebHook-Request-Origin": "two words"})).status_code == 422
    async with client_of(redis_url=redis_url) as without_secret:
        answer = await without_secret.options(path, headers=asking)
    assert (answer.status_code, "WebHook-Allowed-Origin" in answer.headers) == (403, False)


async def test_a_key_that_may_report_stands_in_for_the_signature(pool, store, redis_url):
    message, second = to_structured_event(event(await completion(pool))), json.dumps(await completion(pool))
    grants = [Grant("r", "report"), Grant("v", "read"), Grant("o", "report", ("other",))]
    keys = [await store.api_keys.create(grant) for grant in grants]
    async with client_of(redis_url=redis_url) as api:

        async def send(key):
            headers = message.headers | {"Authorization": f"Bearer {key}"}
            return await Calls(api, "p").post("/webhooks", content=message.body, headers=headers)

        assert [(await send(key)).status_code for key in ["unknown", *keys[1:]]] == [401, 403, 403]
        assert ok(await send(keys[0])) == {"status": "applied"}
        consent = await api.options("/v1/pools/p/webhooks", headers={"WebHook-Request-Origin": "broker.example"})
        assert consent.headers["WebHook-Allowed-Origin"] == "broker.example"
    assert ok(await deliver(pool, second.encode(), {"Authorization": "Bearer for-a-proxy"})) == {"status": "applied"}
