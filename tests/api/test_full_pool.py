"""A pool that has its most groups turns new names away, and serves the others."""

import pytest

from tests.api.calls import ok, refused


@pytest.fixture(autouse=True)
async def _with_room_for_one_more(pool, monkeypatch):
    await pool.configure(new_groups={})
    monkeypatch.setattr("olum.store.tasks.MAX_GROUPS", 3)


async def test_the_others_are_served_and_the_answer_and_the_status_tell_who_was_not(pool, api):
    made = await pool.decide_batch(9, {"a": 1, "idle": 0, "x": 1, "y": 1, "z": 1})
    assert sorted(each["group"] for each in made) == ["a", "x"]
    assert [each.get("turned_away") for each in made] == [["y", "z"], None]
    status = await pool.read("/status")
    assert (list(status["groups"]), status["turned_away"]) == (["a", "b", "x"], 2)
    assert [(each["code"], each["message"][-2:]) for each in status["warnings"]] == [("names-turned-away", "y.")]
    assert 'olum_turned_away_total{pool="p"} 2' in (await api.get("/metrics")).text


async def test_a_new_name_with_no_work_is_not_even_turned_away(pool):
    await pool.decide("x")
    assert "turned_away" not in ok(await pool.post("/decisions", {"eligible": {"a": 1, "idle": 0}}), 201)
    assert (await pool.read("/status"))["warnings"] == []


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/decisions", {"eligible": {"a": 0, "y": 1}}, "eligible"),
        ("/decisions", {"eligible": "standing", "offers": {"y": 1}}, "offers"),
        ("/offers", {"offers": {"y": 1}}, "offers"),
    ],
)
async def test_with_nobody_else_to_serve_the_request_is_refused(pool, route, body, field):
    await pool.decide("x")
    assert 'at most 3 groups, so "y" was turned away' in refused(
        await pool.post(route, body), 422, "invalid-input", field
    )


async def test_the_others_standing_offers_are_stored(pool):
    answer = ok(await pool.post("/offers", {"offers": {"a": 2, "x": 1, "y": 1}}))
    assert answer == {"standing": 2, "turned_away": ["y"]}
    made = ok(await pool.post("/decisions", {"eligible": "standing", "offers": {"x": 0, "z": 1}}), 201)
    assert (made["group"], made["turned_away"]) == ("a", ["z"])
