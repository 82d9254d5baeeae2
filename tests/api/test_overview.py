"""Who waits and why, as the service tells it."""

from urllib.parse import urlencode

import pytest

from tests.api.calls import ODD_NAMES, group_path, ok, refused

METERED = {"rate_limits": [{"tasks": 1, "per": "1000d"}]}


async def overview(pool, **query):
    return await pool.read(f"/status?{urlencode({'sort': 'name'} | query)}")


async def rows(pool, **query):
    return [row["name"] for row in (await overview(pool, **query))["overview"]["rows"]]


async def offer(pool, **offers):
    ok(await pool.post("/offers", {"offers": offers}))


async def explained(pool, group):
    return (await pool.read(group_path(group)))["explanation"]


def under(parent):
    return {"groups": {"a": {"parent": "team"}, "b": {}}, "parents": {"team": parent}}


@pytest.mark.parametrize(
    ("settings", "standing", "why", "parent"),
    [
        ({}, "waiting", "waits for its turn", None),
        ({"capacity": 2}, "pool_full", "2 of 2 in flight", None),
        ({"capacity": 3, "headroom": 1}, "headroom", "needs headroom", None),
        ({"capacity": 0}, "no_capacity", "capacity is 0", None),
        ({"budget": 0.5}, "budget_reserved", "the rest of the pool's budget", None),
        ({"groups": {"a": {"paused": True}, "b": {}}}, "paused", "until it is resumed", None),
        ({"groups": {"a": {"max_in_flight": 1}, "b": {}}}, "at_limit", "1 of 1 in flight", None),
        ({"groups": {"a": {}, "b": {"priority": 1}}}, "lower_priority", "goes before it", None),
        ({"groups": {"a": METERED, "b": {}}}, "rate_limited", "its own rate limit", None),
        (METERED, "rate_limited", "for the pool's rate limit", None),
        (under({"paused": True}), "paused", "until “team” is resumed", "team"),
        (under({"max_in_flight": 1}), "parent_full", "“team” has no room for it: 1 of 1", "team"),
        (under({"priority": -1}), "lower_priority", "goes before “team”", "team"),
        (under(METERED), "rate_limited", "the rate limit of “team”", "team"),
        (under({"max_in_flight": 0.5}) | {"oversize": "refuse"}, "oversize", "a limit of “team”", "team"),
    ],
)
async def test_each_cause_is_named_on_the_group_and_counted_for_the_pool(pool, settings, standing, why, parent):
    await pool.configure(deadlines=None, **settings)
    for offers in ({"a": 25}, {"b": 5}):
        await offer(pool, **offers)
        await pool.post("/decisions", {"eligible": "standing"})
    status, own = await overview(pool), await explained(pool, "a")
    assert (own["standing"], status["groups"]["a"]["explanation"]) == (standing, own)
    assert why in own["why"]
    first, *_ = causes = status["overview"]["causes"]
    assert (first["standing"], first["parent"], first["group"]) == (standing, parent, "a")
    assert sum(cause["waiting"] for cause in causes) == status["overview"]["waiting"] == 30 - status["decisions"]


async def test_a_higher_priority_that_cannot_start_is_not_the_cause(pool):
    await pool.configure(groups={"a": {}, "b": {"priority": 1, "max_in_flight": 1}, "idle": {"priority": 2}})
    await offer(pool, a=9, b=9)
    await pool.decide_batch(2, "standing")
    assert [(await explained(pool, name))["standing"] for name in ("a", "b", "idle")] == ["waiting", "at_limit", "idle"]


async def test_a_count_is_unknown_until_told_and_a_parent_has_that_of_its_groups(pool):
    await pool.configure(groups={"a": {"parent": "team"}, "b": {"parent": "team"}}, parents=["team"])
    await pool.decide()
    assert (await overview(pool))["overview"]["waiting"] is None
    await pool.decide_batch(1, {"a": 7, "b": 4})
    status = await overview(pool)
    assert status["overview"]["waiting"] == status["parents"]["team"]["explanation"]["waiting"] == 10


async def test_a_ticket_that_needs_a_request_says_so(pool):
    await pool.configure(grant="on_request")
    ok(await pool.post("/tickets", {"group": "a"}), 201)
    own = await explained(pool, "a")
    assert (own["standing"], own["waiting"], own["why"]) == ("waiting", 1, "It waits for a decision among tickets.")


async def test_pages_of_a_tree_repeat_ancestors_and_miss_nobody(pool):
    groups = {f"g{number}": {"parent": "inner"} for number in range(11)} | {"z": {}, "inner": {"parent": "outer"}}
    await pool.configure(groups=groups, parents={"outer": {}, "inner": {"parent": "outer"}, "vacant": {}})
    assert await rows(pool, limit=3) == ["outer", "inner", "g0", "g1", "g2"]
    assert await rows(pool, limit=3, offset=9) == ["outer", "inner", "g9", "g10", "inner"]
    assert await rows(pool, limit=3, offset=99) == ["vacant", "z"]
    assert await rows(pool, folded="inner\nunknown") == ["outer", "inner", "inner", "vacant", "z"]
    assert await rows(pool, search="G1") == ["outer", "inner", "g1", "g10"]
    await offer(pool, z=5, g7=3, g9=3, g10=1)
    assert await rows(pool, sort="waiting", limit=3) == ["outer", "inner", "g7", "g9", "g10"]
    assert await rows(pool, sort="waiting", search="g1") == ["outer", "inner", "g1", "g10"]
    status = await overview(pool, search="z", groups="g3\nnobody")
    assert (list(status["groups"]), list(status["parents"])) == (["g3", "z"], ["inner", "outer"])


@pytest.mark.parametrize("name", ODD_NAMES)
async def test_any_name_can_be_found_and_planned(pool, name):
    await pool.configure(groups=ODD_NAMES)
    assert (await rows(pool, search=name))[0] == name
    assert list((await pool.read(f"/plan?{urlencode({'groups': name})}"))["groups"]) == [name]


@pytest.mark.parametrize(
    ("query", "field"),
    [("search=a", "sort"), ("sort=age", "sort"), ("sort=name&limit=0", "limit"), ("sort=name&cursor=", "cursor")],
)
async def test_a_bad_listing_is_refused(pool, query, field):
    refused(await pool.send("GET", f"/status?{query}"), 422, "invalid-input", field)


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        ({}, {"weight": 9}, "weights"),
        ({}, {"priority": 1}, "priorities"),
        ({"weight": 9}, {"min_share": 0.2}, "floors"),
        ({"max_share": 0.5}, {"weight": 1.5}, "caps"),
        ({"weight": 2}, {}, None),
    ],
)
async def test_a_price_at_alpha_0_comes_with_its_cause(pool, a, b, cause):
    await pool.configure(groups={"a": a, "b": b})
    await pool.run("a", duration=1, reward=2)
    await pool.run("b", duration=1, reward=1)
    plan = await pool.read("/plan?alpha=0")
    assert (plan["price_of_fairness"] > 0) == ("because" in plan["summary"]) == (cause is not None)
    assert cause is None or f"because of {cause}." in plan["summary"]


@pytest.mark.parametrize("rule", [{"priority": 1}, {"rate_limits": [{"tasks": 99, "per": "1m"}]}])
async def test_there_is_no_efficiency_under_priorities_or_rate_limits(pool, rule):
    for group in "ab":
        await pool.run(group, duration=1)
    assert (await pool.read("/status"))["efficiency"] == pytest.approx(1)
    for settings in ({"groups": {"a": rule, "b": {}}}, under(rule)):
        await pool.configure(**settings)
        assert (await pool.read("/status"))["efficiency"] is None
