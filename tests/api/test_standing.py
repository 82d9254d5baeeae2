"""Standing offers, through the routes."""

import asyncio
from collections import Counter

import pytest

from olum.model.tasks import DecisionRequest
from olum.store.engine.runner import Runner
from olum.store.tasks import OFFERS_A_STEP
from tests.api.calls import FAR_FUTURE, ODD_NAMES, group_path, ok, refused
from tests.api.test_metrics import scrape

STANDING = {"eligible": "standing"}


async def offer(pool, offers):
    return ok(await pool.post("/offers", {"offers": offers}))["standing"]


@pytest.fixture(params=[0, 40], ids=["few", "many"])
async def tenants(pool, request):
    """Beside any others, 40 paused groups with offers make it one of many offers."""
    asleep = {f"asleep{index}": {"paused": True} for index in range(request.param)}
    await pool.configure(groups={"a": {}, "b": {}} | asleep, new_groups={}, forget_idle=60)
    await offer(pool, dict.fromkeys(asleep, 1))
    pool.others = request.param
    return pool


async def test_decisions_count_the_offers_down_until_none_is_left(tenants):
    assert await offer(tenants, {"a": 2, "new": {"waiting": 3}}) == tenants.others + 2
    first = ok(await tenants.post("/decisions", STANDING), 201)
    rest = await tenants.decide_batch(10, "standing")
    assert Counter(made["group"] for made in [first, *rest]) == {"a": 2, "new": 3}
    refused(await tenants.post("/decisions", STANDING), 409, "no-eligible-group", "eligible")
    assert (await tenants.read("/status"))["standing_offers"] == tenants.others


async def test_an_offer_replaces_the_last_and_0_withdraws_it(tenants):
    await offer(tenants, {"a": {"waiting": 9, "size": 4, "kind": "export"}, "b": 5})
    assert await offer(tenants, {"a": 1, "b": 0, "never-seen": 0}) == tenants.others + 1
    (made,) = await tenants.decide_batch(10, "standing")
    assert (made["group"], made["offer"]) == ("a", {})
    assert "never-seen" not in (await tenants.read("/status"))["groups"]


async def test_a_decision_is_about_the_task_that_was_offered(tenants):
    terms = {"size": 4, "kind": "export", "min_deadline": 30}
    await offer(tenants, {"a": terms})
    for made in await tenants.decide_batch(3, "standing"):
        detail = await tenants.read(f"/decisions/{made['id']}")
        assert (made["offer"], made["deadline"], detail["size"], detail["kind"]) == (terms, 30, 4, "export")
    assert (await tenants.read(group_path("a")))["waiting"] is None


async def test_offers_in_a_decision_are_stored_first_and_once(tenants):
    await offer(tenants, {"a": 5})
    body, key = STANDING | {"offers": {"a": 0, "b": 2}}, {"Idempotency-Key": "k"}
    first, repeat = [ok(await tenants.post("/decisions", body, headers=key), 201) for _ in range(2)]
    assert (first["group"], repeat) == ("b", first)
    refused(await tenants.post("/decisions", STANDING, headers=key), 422, "idempotency-mismatch", "Idempotency-Key")
    assert len(await tenants.decide_batch(10, "standing")) == 1


async def test_offers_in_a_decision_stay_when_a_limit_holds_it_back(tenants):
    ok(await tenants.send("PATCH", "", {"capacity": 1}))
    running = await tenants.decide("a")
    refused(await tenants.post("/decisions", STANDING | {"offers": {"b": 1}}), 429, "at-limit", "eligible")
    assert (await tenants.read(group_path("b")))["limited_by"] == "capacity"
    ok(await tenants.report(running, duration=1))
    assert ok(await tenants.post("/decisions", STANDING), 201)["group"] == "b"


async def test_other_requests_leave_the_offers_alone(tenants):
    await offer(tenants, {"a": 2})
    await tenants.decide_batch(3, {"a": 3})
    assert "offer" not in await tenants.decide()
    assert (await tenants.read(group_path("a")))["waiting"] == 2
    assert len(await tenants.decide_batch(10, "standing")) == 2


async def test_concurrent_requests_never_share_a_task(tenants):
    await offer(tenants, dict.fromkeys(ODD_NAMES, 2))
    answers = await asyncio.gather(*(tenants.post("/decisions", STANDING) for _ in range(3 * len(ODD_NAMES))))
    served = Counter(answer.json()["group"] for answer in answers if answer.status_code == 201)
    assert served == dict.fromkeys(ODD_NAMES, 2)
    assert {answer.status_code for answer in answers} == {201, 409}


async def test_an_offer_keeps_its_group_from_being_forgotten_and_goes_with_it(tenants, store):
    await offer(tenants, {"waits": 1, "removed": 1, "left": 1})
    await offer(tenants, {"left": 0})
    await tenants.send("DELETE", group_path("removed"))
    await store.upkeep.forget_groups("p", 100, now=FAR_FUTURE)
    assert {"waits", "removed", "left"} & set((await tenants.read("/status"))["groups"]) == {"waits"}
    await tenants.send("PUT", group_path("removed"), {})
    assert [made["group"] for made in await tenants.decide_batch(10, "standing")] == ["waits"]


async def test_status_and_metrics_show_what_waits_and_for_how_long(api, pool, store, monkeypatch):
    await pool.configure(new_groups={})
    await offer(pool, {"a": 7, "c": {"waiting": 2, "parent": "team"}, "d": {"waiting": 3, "parent": "team"}})
    since = (await store.pools.snapshot("p"))["unserved_since"][0]
    raw = Runner.raw
    monkeypatch.setattr(Runner, "raw", lambda *call, **fields: raw(*call, **fields, now=float(since) + 1000))
    status, samples = await pool.read("/status"), await scrape(api)
    shown = {name: (member["waiting"], member["unserved_seconds"]) for name, member in status["groups"].items()}
    assert shown == {"a": (7, 1000), "b": (None, None), "c": (2, 1000), "d": (3, 1000)}
    assert status["parents"]["team"]["waiting"] == samples["parent_waiting", "team", "p"] == 5
    assert (samples["group_waiting", "a", "p"], samples["group_unserved_seconds", "a", "p"]) == (7, 1000)
    of_pool = [samples[name, "p"] for name in ("standing_offers", "offered_tasks", "longest_unserved_seconds")]
    assert of_pool == [3, 12, 1000]

    await offer(pool, {"a": 8, "c": 2, "d": 0})
    served = ok(await pool.post("/decisions", STANDING), 201)["group"]
    groups = (await pool.read("/status"))["groups"]
    assert {name for name in "acd" if groups[name]["unserved_seconds"] == 1000} == {"a", "c"} - {served}
    assert (groups["d"]["waiting"], groups["d"]["unserved_seconds"]) == (0, None)


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("/offers", {}, "offers"),
        ("/offers", {"offers": ["a"]}, "offers"),
        ("/offers", {"offers": {"a": 1, "b": -1}}, "offers.b"),
        ("/offers", {"offers": {"a": True}}, "offers.a"),
        ("/offers", {"offers": {"a": {"size": 0}}}, "offers.a.size"),
        ("/offers", {"offers": {"a": 1, "unknown": 1}}, "offers"),
        ("/offers", {"offers": {"a": 1, "b": {"parent": "team"}}}, "offers.b.parent"),
        ("/decisions", {"eligible": "Standing"}, "eligible"),
        ("/decisions", {"offers": {"a": 1}}, "offers"),
        ("/decisions", STANDING | {"to_store": {"a": 1}}, "to_store"),
        ("/decisions", STANDING | {"offers": {"a": 1, "unknown": 1}}, "offers"),
        ("/decisions/batch", {"count": 1, "eligible": ["a"], "offers": {"a": 1}}, "offers"),
        ("/decisions/batch", STANDING | {"count": 1, "offers": dict.fromkeys(map(str, range(1001)), 1)}, "offers"),
    ],
)
async def test_bad_offers_are_refused_whole(pool, dump, path, body, field):
    before = dump()
    refused(await pool.post(path, body), 422, "invalid-input", field)
    assert dump() == before


async def test_offers_that_go_in_steps_are_all_checked_first(pool, dump):
    await pool.configure(new_groups={})
    many, before = {f"new{index}": 1 for index in range(2 * OFFERS_A_STEP)}, dump()
    mistake = {"offers": many | {"a": {"parent": "team"}}}
    refused(await pool.post("/offers", mistake), 422, "invalid-input", "offers.a.parent")
    assert dump() == before
    assert await offer(pool, many) == len(many)


async def test_paper_refuses_them(pool):
    await offer(pool, {"a": 1})
    assert "withdraw" in refused(await pool.send("PATCH", "", {"policy": "paper"}), 422, "invalid-input", "policy")
    await offer(pool, {"a": 0})
    await pool.configure(policy="paper")
    assert "auto" in refused(await pool.post("/offers", {"offers": {"a": 1}}), 422, "invalid-input", "offers")
    refused(await pool.post("/decisions", STANDING), 422, "invalid-input", "eligible")


def test_a_request_can_be_read_back_from_its_dump():
    request = DecisionRequest.model_validate(STANDING | {"offers": {"a": 1}})
    assert DecisionRequest.model_validate(request.model_dump()) == request
