"""Tasks that are larger than a limit, and a fleet that has scaled down."""

import pytest

from olum.api.views.status import status
from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from tests.policy.sources import EACH_SOURCE, Asker

LIMITS = {
    "own": {"groups": {"wide": {"max_in_flight": 4}}},
    "parent": {"groups": {"wide": {"parent": "team"}}, "parents": {"team": {"max_in_flight": 4}}},
    "capacity": {"groups": {"wide": {}}, "capacity": 4},
    "rate": {"groups": {"wide": {"rate_limits": [{"cost": 40, "per": "day"}]}}},
}


@pytest.mark.parametrize("source", ["named", "standing", "many standing"])
@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("oversize", ["run_alone", "refuse"])
async def test_it_runs_alone_or_is_passed_over_with_a_warning(pool, source, limit, oversize):
    settings = LIMITS[limit] | {"oversize": oversize}
    groups = {"wide": settings.pop("groups")["wide"] | {"priority": 1}, "x": {}}
    if limit == "parent":
        settings["parents"] = {"team": settings["parents"]["team"] | {"priority": 1}}
    asker = await Asker(pool, source).configure(groups, {"wide": {"size": 5, "cost": 41}}, **settings)
    assert await asker.groups(1) == ["x" if oversize == "refuse" else "wide"]
    shown = status(await pool.snapshot())
    assert (shown["groups"]["wide"]["limited_by"] == "oversize") == (oversize == "refuse")
    assert [each["code"] for each in shown["warnings"]] == ["oversize"] * (oversize == "refuse")


async def test_a_new_name_with_only_such_a_task_is_told_why(pool):
    await pool.configure(groups=[], deadlines=None, new_groups={}, capacity=4, oversize="refuse")
    with pytest.raises(NoEligibleGroup, match='"wide" is larger'):
        await pool.decide(1, {"wide": Offer(size=5)})
    assert "wide" in status(await pool.snapshot())["warnings"][0]["message"]


@EACH_SOURCE
@pytest.mark.parametrize("oversize", ["run_alone", "refuse"])
async def test_nothing_starts_at_a_capacity_of_0_and_one_task_a_group_below_the_headroom(pool, source, oversize):
    groups = {"a": {}, "b": {}}
    asker = await Asker(pool, source).configure(groups, capacity=0, headroom=5, oversize=oversize)
    with pytest.raises(AtLimit):
        await asker.decide()
    assert status(await pool.snapshot())["groups"]["a"]["limited_by"] == "capacity"
    await pool.configure(capacity=3)
    assert await asker.groups(9) == ["a", "b"]
