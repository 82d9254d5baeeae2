"""Settings of parents and limits, and what is refused."""

import pytest

from tests.api.calls import ODD_NAMES, group_path, ok, refused

TREE = {"groups": {"a": {"parent": "team"}, "b": {}}, "parents": {"team": {"parent": "all", "weight": 2}, "all": {}}}


def chain(levels):
    return {f"p{level}": {"parent": f"p{level - 1}"} if level else {} for level in range(levels)}


async def parents_of(pool):
    status = await pool.read("/status")
    return tuple({name: member["parent"] for name, member in status[part].items()} for part in ("groups", "parents"))


async def test_settings_come_back_as_put_takes_them(pool):
    await pool.configure(**TREE, capacity=8, headroom=1)
    settings = await pool.read()
    assert (settings["parents"]["team"]["parent"], settings["groups"]["a"]["parent"]) == ("all", "team")
    assert ok(await pool.send("PUT", "", settings)) == settings
    assert (await pool.read("/groups/a"))["settings"]["parent"] == "team"


async def test_a_parent_may_have_any_name_even_that_of_a_group(pool):
    await pool.configure(groups={name: {"parent": name} for name in ODD_NAMES}, parents=ODD_NAMES)
    assert await parents_of(pool) == ({name: name for name in ODD_NAMES}, dict.fromkeys(ODD_NAMES))
    assert {made["group"] for made in await pool.decide_batch(len(ODD_NAMES))} == set(ODD_NAMES)
    assert (await pool.read(group_path("/")))["parent"] == "/"


@pytest.mark.parametrize(
    ("patch", "field", "cause"),
    [
        ({"parents": {"all": {"parent": "team"}}}, "parents.all.parent", "cycle"),
        ({"parents": {"all": {"parent": "all"}}}, "parents.all.parent", "cycle"),
        ({"parents": {"all": {"parent": "nobody"}}}, "parents.all.parent", "no parent"),
        ({"groups": {"b": {"parent": "nobody"}}}, "groups.b.parent", "no parent"),
        ({"parents": {"team": None}}, "parents", "still in use"),
        ({"parents": {"all": None}}, "parents", "still in use"),
        ({"parents": chain(9)}, "parents.p8.parent", "8 levels"),
        ({"parents": chain(7) | {"all": {"parent": "p6"}}}, "parents.team.parent", "8 levels"),
        ({"parents": {"all": {"wieght": 2}}}, "parents.all.wieght", "weight"),
        ({"parents": {"all": {"min_share": 0.6}}, "groups": {"b": {"min_share": 0.6}}}, "groups", "floors"),
        ({"policy": "paper"}, "groups.a.parent", "cannot honour"),
        ({"headroom": 1}, "headroom", "capacity"),
        ({"capacity": -1}, "capacity", "greater than or equal to 0"),
        ({"groups": {"b": {"max_in_flight": -1}}}, "groups.b.max_in_flight", "greater than 0"),
    ],
)
async def test_what_cannot_be_is_refused_and_changes_nothing(pool, patch, field, cause):
    await pool.configure(**TREE)
    before = await pool.read(), await parents_of(pool)
    assert cause in refused(await pool.send("PATCH", "", patch), 422, "invalid-input", field)
    assert (await pool.read(), await parents_of(pool)) == before


async def test_eight_levels_work_and_floors_add_up_among_siblings_only(pool):
    parents = {name: settings | {"min_share": 0.9} for name, settings in chain(8).items()}
    await pool.configure(groups={"a": {"parent": "p7", "min_share": 0.9}}, parents=parents)
    await pool.run("a", duration=2)
    assert [parent["time"] for parent in (await pool.read("/status"))["parents"].values()] == [2] * 8


async def test_parents_trade_places_and_leave_in_one_change(pool):
    await pool.configure(**TREE)
    ok(await pool.send("PATCH", "", {"parents": {"team": {"parent": None}, "all": {"parent": "team"}}}))
    assert await parents_of(pool) == ({"a": "team", "b": None}, {"all": "team", "team": None})
    await pool.configure()
    assert await parents_of(pool) == ({"a": None, "b": None}, {})


async def test_a_group_moves_by_its_own_route(pool):
    await pool.configure(**TREE)
    assert ok(await pool.send("PATCH", "/groups/a", {"weight": 2}))["parent"] == "team"
    ok(await pool.send("PATCH", "/groups/b", {"parent": "all"}))
    refused(await pool.send("PUT", "/groups/a", {"parent": "nobody"}), 422, "invalid-input", "parent")
    assert (await parents_of(pool))[0] == {"a": "team", "b": "all"}


async def test_parents_made_on_first_use_outlast_a_deploy_and_go_with_their_last_group(pool):
    await pool.configure(groups=[], new_groups={"parent": "others"})
    await pool.decide_batch(2, {"x": {"parent": "dept"}, "y": 1})
    await pool.configure(groups=[], new_groups={"parent": "others"})
    assert await parents_of(pool) == ({"x": "dept", "y": "others"}, {"dept": None, "others": None})
    assert "parents" not in await pool.read()
    ok(await pool.send("PATCH", "", {"parents": {"others": {"weight": 3}}}))
    for name in "xy":
        assert (await pool.send("DELETE", f"/groups/{name}")).status_code == 204
    assert await parents_of(pool) == ({}, {"others": None})


@pytest.mark.parametrize("group", ["a", "b"])
async def test_an_offer_cannot_move_a_group(pool, group):
    await pool.configure(**TREE, new_groups={})
    asked = await pool.post("/decisions", {"eligible": {"new": {"parent": "x"}, group: {"parent": "all"}}})
    assert "PATCH" in refused(asked, 422, "invalid-input", f"eligible.{group}.parent")
    assert set((await parents_of(pool))[0]) == {"a", "b"}


async def test_the_last_group_stays_although_a_parent_has_settings(pool):
    await pool.configure(groups={"a": {"parent": "team"}}, parents=["team"])
    refused(await pool.send("DELETE", "/groups/a"), 409, "last-group", "group")


async def test_a_request_at_a_limit_is_told_to_come_back_and_keeps_its_key(pool):
    await pool.configure(capacity=1)
    first, key = await pool.decide(), {"Idempotency-Key": "k"}
    answer = await pool.post("/decisions", headers=key)
    refused(answer, 429, "at-limit", "eligible")
    assert answer.headers["Retry-After"] == "1"
    ok(await pool.report(first, duration=1))
    ok(await pool.post("/decisions", headers=key), 201)


@pytest.mark.parametrize("setting", [{"capacity": 4}, {"lease": 5}, {"parents": ["p"]}])
async def test_paper_refuses_limits_and_parents(pool, setting):
    await pool.configure(policy="paper")
    refused(await pool.send("PATCH", "", setting), 422, "invalid-input", next(iter(setting)))


async def test_a_reason_names_the_ancestors_and_tells_of_limits(pool):
    await pool.configure(
        groups={"a": {"parent": "team"}, "b": {"parent": "all", "max_in_flight": 1}}, parents=TREE["parents"]
    )
    made = await pool.decide_batch(1, ["b"]) + await pool.decide_batch(1)
    ok(await pool.report(made[0], duration=1e-3))
    made += await pool.decide_batch(1, ["a", "b"])
    _, of_a, of_b = [(await pool.read(f"/decisions/{decision['id']}"))["reason"] for decision in made]
    assert (of_a["parents"], of_b["parents"]) == (["all", "team"], ["all"])
    assert of_a["summary"].startswith("It was the turn of all / team. There, a was first in line")
    assert (of_b["runner_up"]["group"], of_b["runner_up"]["is_parent"]) == ("team", True)
    await pool.configure(groups={"a": {}, "b": {"max_in_flight": 1}})
    assert (
        "A limit held back others."
        in (await pool.read(f"/decisions/{(await pool.decide())['id']}"))["reason"]["summary"]
    )


async def test_an_observation_places_the_group_that_it_makes(pool):
    await pool.configure(groups=[], new_groups={})
    await pool.observe("x", {"duration": 5, "charge": True, "parent": "dept"})
    assert (await pool.read("/status"))["parents"]["dept"]["time"] == 5
    moved = {"observations": [{"group": "x", "outcome": "failed", "duration": 1, "parent": "other"}]}
    refused(await pool.post("/observations", moved), 422, "invalid-input", "observations.0.parent")
