import json
import logging

import pytest

from tests.api import senders
from tests.api.calls import ok, refused
from tests.api.senders import SECRET, TOKEN, annotation, as_bytes, submission, workflow_job
from tests.backup.helpers import load, save
from tests.docs.pages import blocks

EXAMPLE, STRIPE, ZENDESK = map(json.loads, blocks("docs/guides/webhooks.md", "json"))
BY_TOKEN = {"token_header": "X-Token", "secret": SECRET}
PLAIN = {"verify": BY_TOKEN, "report": {"ref": "id", "outcome": "'completed'", "duration": "took"}}
SIGNED = {
    senders.github: {"preset": "github", "secret": SECRET},
    senders.prolific: {"preset": "prolific", "secret": SECRET},
    senders.stripe: PLAIN | {"verify": STRIPE | {"secret": SECRET}, "when": "id"},
    senders.zendesk: PLAIN | {"verify": ZENDESK | {"secret": SECRET}, "when": "id"},
}
UPDATED = "ANNOTATION_UPDATED"


async def put(pool, settings, name="s"):
    return (await pool.send("PUT", f"/sources/{name}", settings)).raise_for_status()


async def use_preset(pool, preset, **changes):
    await put(pool, {"preset": preset, "secret": SECRET} | changes)


async def deliver(pool, body, headers=TOKEN, query=""):
    return await pool.post(f"/sources/s/webhooks{query}", content=as_bytes(body), headers=headers)


async def status_of(pool, body, sign=None):
    answer = ok(await deliver(pool, body, sign(body) if sign else TOKEN))
    assert answer.keys() == {"status"}
    return answer["status"]


async def offer(pool, ref):
    ok(await pool.post("/decisions", {"ref": ref}), 201)


async def report_of(pool, ref):
    return (await pool.read(f"/decisions?ref={ref}"))["decisions"][0]["report"]


async def counts(pool):
    return {result: count for result, count in (await pool.read("/sources/s"))["deliveries"].items() if count}


async def test_sources_are_made_listed_replaced_and_removed(pool, dump):
    before = dump()
    assert [(await put(pool, PLAIN, name)).status_code for name in ("z", "s", "s")] == [201, 201, 200]
    assert [source["name"] for source in (await pool.read("/sources"))["sources"]] == ["s", "z"]
    await deliver(pool, {"id": 1, "took": 1})
    await pool.configure(alpha=2)
    await pool.configure()
    await put(pool, PLAIN | {"when": "id"})
    assert (await pool.read("/sources/s"))["settings"] == PLAIN | {"when": "id", "verify": {"token_header": "X-Token"}}
    assert await counts(pool) == {"ignored": 1, "unknown_ref": 1}
    for name in "sz":
        assert (await pool.send("DELETE", f"/sources/{name}")).status_code == 204
    for method, path in [("GET", ""), ("DELETE", ""), ("POST", "/try")]:
        refused(await pool.send(method, f"/sources/s{path}"), 404, "unknown-source", "name")
    refused(await deliver(pool, {}), 401, "bad-signature", "name")
    assert dump()[b"olum:{p}:pool"].keys() == before[b"olum:{p}:pool"].keys()


async def test_a_pool_has_a_limited_number_of_sources(pool):
    for number in range(32):
        await put(pool, PLAIN, number)
    assert "32" in refused(await pool.send("PUT", "/sources/more", PLAIN), 422, "invalid-input", "name")
    assert (await put(pool, PLAIN, 0)).status_code == 200


async def test_a_backup_carries_sources(pool, redis_url, tmp_path):
    await put(pool, PLAIN)
    await offer(pool, 1)
    await save(redis_url, tmp_path / "backup")
    await pool.send("DELETE")
    await load(redis_url, tmp_path / "backup")
    assert await status_of(pool, {"id": 1, "took": 2}) == "applied"


async def test_the_secret_is_never_shown(pool, caplog):
    caplog.set_level(logging.DEBUG, "olum")
    await pool.configure(keep="1d")
    answers = [await put(pool, PLAIN), await pool.send("PUT", "/sources/s", PLAIN | {"secret": SECRET})]
    answers += [await deliver(pool, {}), await deliver(pool, {}, {"X-Token": SECRET + "x"})]
    answers += [await pool.send("GET", path) for path in ("", "/sources", "/sources/s", "/events")]
    assert answers[-1].json()["events"][-1]["changes"]["rules"] == {"sources": {"s": True}}
    assert caplog.records
    assert SECRET not in str([answer.text for answer in answers] + [vars(record) for record in caplog.records])


async def test_the_manuals_source_reports_by_a_number(pool, api):
    await put(pool, EXAMPLE)
    await offer(pool, "17")
    token = {"X-Token": EXAMPLE["verify"]["secret"]}
    bodies = [
        annotation(17.0),
        annotation(17),
        annotation(17, lead_time=9),
        annotation(18),
        {"action": "TASKS_CREATED"},
    ]
    answers = [ok(await deliver(pool, body, token, "?from=studio"))["status"] for body in bodies]
    assert answers == ["applied", "duplicate", "ignored", "ignored", "ignored"]
    assert await pool.totals() == (4.5, 1, 0)
    causes = {"conflicting": 1, "unknown_ref": 1, "unwanted": 1}
    assert await counts(pool) == {"applied": 1, "duplicate": 1, "ignored": 3} | causes
    assert 'olum_source_deliveries_total{result="unwanted"} 1' in (await api.get("/metrics")).text


async def test_a_delivery_that_came_before_its_ref_can_be_sent_again(pool):
    await use_preset(pool, "label_studio")
    assert await status_of(pool, annotation(1)) == "ignored"
    await offer(pool, 1)
    assert await status_of(pool, annotation(1)) == "applied"


async def test_late_retries_undo_no_amendment(pool):
    await use_preset(pool, "label_studio")
    await offer(pool, 1)
    bodies = [annotation(1), annotation(1, UPDATED, 6), annotation(1, UPDATED, 8)]
    assert [await status_of(pool, body) for body in bodies] == ["applied", "amended", "amended"]
    assert [await status_of(pool, body) for body in reversed(bodies)] == ["duplicate"] * 3
    assert await pool.totals() == (8, 1, 0)


async def test_a_retried_skip_does_not_decline_for_the_next_person(pool):
    await use_preset(pool, "label_studio")
    for status in ("applied", "duplicate"):
        await offer(pool, 1)
        assert await status_of(pool, annotation(1, was_cancelled=True)) == status
    assert await pool.totals() == (0, 0, 1)


async def test_an_update_stands_in_for_a_lost_annotation(pool):
    await use_preset(pool, "label_studio")
    await offer(pool, 1)
    assert [await status_of(pool, body) for body in (annotation(1, UPDATED, 6), annotation(1))] == [
        "applied",
        "ignored",
    ]
    assert await pool.totals() == (6, 1, 0)


async def test_an_annotation_needs_no_lead_time(pool):
    await use_preset(pool, "label_studio", report={"reward": "`5`"}, amend=None)
    await offer(pool, 1)
    assert await status_of(pool, annotation(1, lead_time=None)) == "applied"
    assert await status_of(pool, annotation(1, UPDATED)) == "ignored"
    assert (await report_of(pool, 1))["reward"] == 5


async def test_without_conditions_a_different_report_amends(pool):
    await put(pool, PLAIN | {"amend": {"ref": "id", "duration": "took"}})
    await offer(pool, 1)
    assert [await status_of(pool, {"id": 1, "took": took}) for took in (2, 3)] == ["applied", "amended"]
    assert await pool.totals() == (3, 1, 0)


async def test_an_amendment_waits_for_its_report_and_ids_tell_equal_bodies_apart(pool):
    await put(pool, {"verify": BY_TOKEN, "id_header": "X-Id", "amend": {"decision_id": "id", "reward": "stars"}})
    decision = await pool.decide()

    async def review(event, stars):
        return await deliver(pool, {"id": decision["id"], "stars": stars}, TOKEN | {"X-Id": event})

    assert (await review("e1", 5)).status_code == 409
    ok(await pool.report(decision, duration=2))
    answers = [ok(await review(*told))["status"] for told in [("e1", 5), ("e2", 2), ("e3", 5), ("e2", 2)]]
    assert answers == ["amended", "amended", "amended", "duplicate"]
    assert await pool.totals() == (2, 5, 0)


@pytest.mark.parametrize(
    ("job", "outcome", "duration"),
    [
        (workflow_job("success"), "completed", 7),
        (workflow_job("failure"), "failed", 7),
        (workflow_job("timed_out"), "timed_out", 7),
        (workflow_job("skipped", completed_at="2031-03-04T09:59:59Z"), "cancelled", 0),
    ],
)
async def test_github(pool, job, outcome, duration):
    await use_preset(pool, "github")
    await offer(pool, 70000000001)
    others = [{"zen": "A ping."}, workflow_job(None, "queued", None), {"action": "completed", "workflow_run": {}}]
    assert [await status_of(pool, body, senders.github) for body in [*others, job]] == ["ignored"] * 3 + ["applied"]
    report = await report_of(pool, 70000000001)
    assert (report["outcome"], report["duration"]) == (outcome, duration)


@pytest.mark.parametrize(
    ("statuses", "outcome"),
    [
        (["ACTIVE", "AWAITING REVIEW", "APPROVED"], "completed"),
        (["AWAITING REVIEW", "REJECTED"], "failed"),
        (["REJECTED", "AWAITING REVIEW"], "failed"),
        (["AWAITING REVIEW", "REJECTED", "APPROVED", "REJECTED"], "completed"),
        (["TIMED-OUT"], "timed_out"),
        (["TIMED-OUT", "APPROVED"], "completed"),
        (["RETURNED"], "declined"),
        (["SCREENED OUT"], "cancelled"),
    ],
)
async def test_prolific(pool, statuses, outcome):
    await use_preset(pool, "prolific")
    await offer(pool, "s1")
    for status in statuses:
        await status_of(pool, submission(status), senders.prolific)
    assert (await report_of(pool, "s1"))["outcome"] == outcome


@pytest.mark.parametrize("sign", SIGNED, ids=lambda sign: sign.__name__)
async def test_only_a_fresh_signature_of_this_body_gets_it_parsed(pool, dump, sign):
    await put(pool, SIGNED[sign])
    assert await status_of(pool, {}, sign) == "ignored"
    refused(await deliver(pool, b"{", sign(b"{")), 400, "malformed-json", "body")
    before, good = dump(), sign(b"{")
    forged = [{}, TOKEN, sign(b"{ "), sign(b"{", "another-secret")]
    forged += [good | {name: junk} for name in good for junk in (b"\xff", "t=,v1=", "9" * 400, "t=nan", "sha256=")]
    forged += [sign(b"{", age=age) for age in (400, -400) if sign is not senders.github]
    assert {(await deliver(pool, b"{", headers)).status_code for headers in forged} == {401}
    assert dump() == before


async def test_a_token_must_match_whole(pool):
    await put(pool, PLAIN | {"verify": {"token_header": "Authorization", "prefix": "Bearer ", "secret": SECRET}})
    tokens = [f"Bearer {SECRET}", SECRET, f"Bearer {SECRET[:-1]}", f"Bearer {SECRET}x", "Bearer", b"\xff"]
    answers = [await deliver(pool, {"id": 1, "took": 1}, {"Authorization": token}) for token in tokens]
    assert [answer.status_code for answer in answers] == [200] + [401] * 5


async def test_trying_changes_nothing(pool, dump):
    await use_preset(pool, "label_studio")
    await offer(pool, 17)
    before, fields = dump(), {"ref": "17", "outcome": "completed", "duration": 4.5}
    for body, expected in [
        (annotation(17), {"report": fields}),
        (annotation(17, UPDATED), {"amend": fields}),
        ([], {}),
    ]:
        assert ok(await pool.post("/sources/s/try", body)) == {"report": None, "amend": None} | expected
        assert ok(await deliver(pool, body, query="?dry_run=true")) == {"report": None, "amend": None} | expected
    refused(await pool.post("/sources/s/try", annotation(17, lead_time=-1)), 422, "invalid-input", "report.duration")
    assert dump() == before


async def test_a_delivery_that_maps_badly_names_the_field_and_not_its_content(pool):
    await put(pool, PLAIN | {"report": PLAIN["report"] | {"reward": "stars && abs(stars)"}})
    for body, field in [
        ({"took": 1}, "report.ref"),
        ({"id": ["private"], "took": 1}, "report.ref"),
        ({"id": 1, "took": "private"}, "report.duration"),
        ({"id": 1}, "report.duration"),
        ({"id": 1, "took": 1, "stars": "private"}, "report.reward"),
    ]:
        detail = refused(await deliver(pool, body), 422, "invalid-input", field)
        assert "private" not in detail
    assert (await pool.read("/sources/s"))["last_problem"] == detail
    assert await counts(pool) == {"refused": 5}


async def test_bad_sources_are_refused_by_field(pool, dump):
    before, by_hmac = dump(), {"signature_header": "X-Sig", "secret": SECRET}
    for settings, field in [
        ({}, "verify"),
        ({"preset": "gitlab", "secret": SECRET}, "preset"),
        ({"preset": "github"}, "secret"),
        ({"preset": "github", "secret": ""}, "secret"),
        ({"preset": "github", "secret": SECRET + "\n"}, "secret"),
        ({"verify": BY_TOKEN}, "report"),
        (PLAIN | {"verify": {"token_header": "X-Token"}}, "verify.secret"),
        (PLAIN | {"verify": BY_TOKEN | by_hmac}, "verify"),
        (PLAIN | {"verify": BY_TOKEN | {"encoding": "hex"}}, "verify.encoding"),
        (PLAIN | {"verify": BY_TOKEN | {"token_header": "X Token"}}, "verify.token_header"),
        *((PLAIN | {"verify": by_hmac | {"signed": text}}, "verify.signed") for text in ("x", "{body}{body}", "{id}")),
        (PLAIN | {"verify": by_hmac | {"signed": "{timestamp}{body}"}}, "verify.signed"),
        (PLAIN | {"verify": by_hmac | {"timestamp_header": "X-Time"}}, "verify.signed"),
        (PLAIN | {"when": "a = b"}, "when"),
        (PLAIN | {"report": {"outcome": "a"}}, "report.ref"),
        (PLAIN | {"report": {"ref": "a"}}, "report.outcome"),
        (PLAIN | {"report": {"ref": "a", "outcom": "b"}}, "report.outcom"),
        (PLAIN | {"amend": {"ref": "a"}}, "amend"),
    ]:
        refused(await pool.send("PUT", "/sources/s", settings), 422, "invalid-input", field)
    assert dump() == before
