import pytest

from tests.api.calls import ODD_NAMES, Calls, group_path, ok, refused

DEFAULT_GROUP = {"weight": 1, "paused": False, "min_share": 0, "max_share": 1}


async def test_put_creates_then_updates_and_delete_leaves_nothing(api, dump):
    pool = Calls(api, "Pool_1.x-y")
    assert [(await pool.configure()).status_code for _ in range(2)] == [201, 200]
    await pool.post("/decisions", headers={"Idempotency-Key": "k"})
    await pool.run("a", duration=1)
    await pool.observe("a", {"duration": 1, "id": "t"})
    assert ok(await api.get("/v1/pools")) == {"pools": ["Pool_1.x-y"]}

    assert (await pool.send("DELETE")).status_code == 204
    assert set(dump()) == {b"olum:format"}
    refused(await pool.send("GET"), 404, "unknown-pool", "pool")


async def test_defaults(pool):
    assert await pool.read() == {
        "groups": {"a": DEFAULT_GROUP, "b": DEFAULT_GROUP},
        "deadlines": [10],
        "alpha": 1,
        "policy": "auto",
        "feedback": "own",
        "min_on_time": 0,
        "report_grace": 3600,
        "on_silence": "timed_out",
    }
    assert (await pool.configure(policy="paper")).json()["v"] == 20


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": "inf", "budget": 0.1, "half_life": 1e15, "min_on_time": 0.9, "on_silence": "ignore"},
        {"groups": {"a": {"weight": 1 / 3, "paused": True, "min_share": 0.1, "max_share": 0.7}}, "report_grace": 0},
        {"groups": {str(number): {"min_share": 0.1} for number in range(10)}},
        {"overrun": "charge", "new_groups": DEFAULT_GROUP | {"max_share": 0.5}, "forget_idle": 60},
        {"policy": "paper", "v": 0.3, "feedback": "full", "groups": {"a": {"utility": {"kind": "exp", "scale": 2}}}},
        {"policy": "paper", "alpha": 0, "groups": {"a": {"utility": {"kind": "alpha", "alpha": 0}}}},
    ],
)
async def test_get_returns_what_was_put_in_a_form_that_put_takes(pool, settings):
    await pool.configure(**settings)
    stored = await pool.read()
    groups = {name: DEFAULT_GROUP | given for name, given in settings.get("groups", {"a": {}, "b": {}}).items()}
    assert stored == stored | settings | {"groups": groups}
    assert ok(await pool.send("PUT", "", stored)) == stored


async def test_times_take_units_and_deadlines_are_sorted(pool):
    await pool.configure(
        deadlines=["3d", "90s", "15m", "PT2H", "2h", "250ms", 5, "P1DT1M"],
        budget="1.5h",
        half_life="P1W",
        report_grace="1m",
    )
    stored = await pool.read()
    assert stored["deadlines"] == [0.25, 5, 90, 900, 7200, 86460, 259200]
    assert (stored["budget"], stored["half_life"], stored["report_grace"]) == (5400, 604800, 60)


async def test_the_largest_paper_pool_is_accepted_and_takes_no_more_groups(pool):
    await pool.configure(policy="paper", groups=[f"g{number}" for number in range(10_000)])
    assert (await pool.decide("g9999"))["group"] == "g9999"
    refused(await pool.send("PUT", "/groups/extra"), 422, "invalid-input", "group")


async def test_an_update_keeps_estimates_and_spares_decisions_in_flight(pool):
    await pool.run("a", duration=2, reward=6)
    decision = await pool.decide("a")
    await pool.configure(deadlines=[10, 20], alpha=2)
    assert (await pool.read("/groups/a"))["estimates"][0]["reward_rate"] == 3

    await pool.configure(deadlines=[4], groups=["b"])
    assert (await pool.decide())["deadline"] == 4
    assert ok(await pool.report(decision, duration=9)) == {"status": "applied"}
    assert await pool.totals() == (11, 7, 1)


async def test_one_group_is_added_replaced_and_removed(pool):
    assert ok(await pool.send("PUT", "/groups/c", {"weight": 3}), 201) == DEFAULT_GROUP | {"weight": 3}
    ok(await pool.send("PUT", "/groups/c", {"paused": True}))
    assert (await pool.read("/groups/c"))["settings"] == DEFAULT_GROUP | {"paused": True}

    for name in "cb":
        assert (await pool.send("DELETE", f"/groups/{name}")).status_code == 204
    for method in ("GET", "DELETE"):
        refused(await pool.send(method, "/groups/c"), 404, "unknown-group", "group")
    refused(await pool.send("DELETE", "/groups/a"), 409, "last-group", "group")
    assert list((await pool.read())["groups"]) == ["a"]


async def test_odd_names_stay_as_given(pool):
    for name in ODD_NAMES:
        ok(await pool.send("PUT", group_path(name)), 201)
        assert (await pool.decide(name))["group"] == name
        assert (await pool.read(group_path(name)))["name"] == name
    assert list((await pool.read("/status"))["groups"]) == sorted(["a", "b", *ODD_NAMES])
    assert (await pool.read("/groups/a/b"))["name"] == "a/b"


async def test_names_are_compared_in_nfc(pool):
    composed, decomposed = "caf\u00e9", "cafe\u0301"
    await pool.configure(groups=[decomposed])
    ok(await pool.send("PUT", group_path(decomposed), {"weight": 2}))
    await pool.observe(decomposed, {"duration": 1})
    assert (await pool.decide(decomposed))["group"] == composed
    assert (await pool.decide_batch(1, {decomposed: 1}))[0]["group"] == composed
    assert list((await pool.read())["groups"]) == [composed]


async def test_every_route_of_an_unknown_pool_is_404_and_creates_nothing(api, dump):
    pool = Calls(api, "missing")
    for method, path, body in [
        *(("GET", path, None) for path in ("", "/status", "/plan", "/groups/a", "/decisions", "/decisions/1")),
        ("DELETE", "", None),
        ("DELETE", "/groups/a", None),
        ("PUT", "/groups/a", {}),
        ("PATCH", "", {"groups": ["a"]}),
        ("PATCH", "/groups/a", {}),
        ("POST", "/decisions", None),
        ("POST", "/decisions/batch", {"count": 2}),
        ("POST", "/reports", {"decision_id": "1", "outcome": "timed_out"}),
        ("POST", "/reports/batch", {"reports": []}),
        ("POST", "/observations", {"observations": []}),
    ]:
        refused(await pool.send(method, path, body), 404, "unknown-pool", "pool")
    assert dump() == {}
