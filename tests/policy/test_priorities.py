import pytest

from olum.api.views.status import status
from olum.errors import AtLimit
from olum.model.offers import Offer
from tests.policy.driver import done, only, time_shares
from tests.policy.sources import EACH_SOURCE, Asker

HIGH, LOW = {"priority": 2}, {"priority": -1}


async def shares(asker, seconds, rounds=200, count=1):
    log = await asker.pool.run(lambda group: done(seconds[group]), rounds, count, ask=asker.decide)
    return dict.fromkeys(seconds, 0) | time_shares(log)


@EACH_SOURCE
async def test_a_higher_priority_goes_first_and_lower_ones_get_what_it_cannot_use(pool, source):
    groups = {"low": LOW, "middle": {"max_in_flight": 2}, "high": HIGH | {"max_in_flight": 3}}
    asker = await Asker(pool, source).configure(groups)
    assert await asker.groups(7) == ["high"] * 3 + ["middle"] * 2 + ["low"] * 2


@EACH_SOURCE
async def test_equals_share_time_though_another_priority_takes_turns_between_theirs(pool, source):
    groups = {"high": HIGH | {"max_in_flight": 1}, "long": {}, "short": {"weight": 3}}
    seconds = {"high": 50, "long": 2, "short": 1}
    got = await shares(await Asker(pool, source).configure(groups), seconds, count=2)
    assert got["short"] / (got["short"] + got["long"]) == pytest.approx(0.75, abs=0.03)
    assert status(await pool.snapshot())["fairness_gap"] < 0.01


@EACH_SOURCE
@pytest.mark.parametrize(("high", "low"), [({"max_share": 0.7}, {}), ({}, {"min_share": 0.3})], ids=["cap", "floor"])
async def test_floors_and_caps_hold_across_priorities(pool, source, high, low):
    asker = await Asker(pool, source).configure({"high": HIGH | high, "low": LOW | low, "lowest": {"priority": -9}})
    expected = {"high": 0.7, "low": 0.3, "lowest": 0}
    assert await shares(asker, {"high": 1, "low": 2, "lowest": 1}) == pytest.approx(expected, abs=0.03)
    shown = status(await pool.snapshot())
    assert {name: shown["groups"][name]["target_share"] for name in expected} == pytest.approx(expected)
    assert shown["fairness_gap"] < 0.03


async def test_a_priority_counts_among_siblings_only(pool):
    groups = {"a1": {"parent": "a", "priority": 9}, "a2": {"parent": "a"}, "b": {}}
    asker = await Asker(pool, "named").configure(groups, parents=["a"])
    got = await shares(asker, dict.fromkeys(groups, 1))
    assert got == pytest.approx({"a1": 0.5, "a2": 0, "b": 0.5}, abs=0.05)


@EACH_SOURCE
async def test_a_time_at_another_priority_leaves_neither_debt_nor_credit(pool, source):
    asker = await Asker(pool, source).configure({"a": HIGH, "b": {}})
    assert await shares(asker, {"a": 1, "b": 1}, 100) == {"a": 1, "b": 0}
    await pool.put_group("a")
    assert await shares(asker, {"a": 1, "b": 1}, 60) == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.1)
    assert "tiers" not in (await pool.snapshot()).state


async def test_room_that_is_reserved_goes_to_a_higher_priority_and_no_lower_one_delays_that(pool):
    await pool.configure(groups={"small": {}, "wide": {}, "urgent": HIGH}, deadlines=None, capacity=4)
    running = await pool.decide(3, only("small"))
    with pytest.raises(AtLimit):
        await pool.decide(1, {"wide": Offer(size=4)})
    offers = {"wide": Offer(size=4), "small": Offer(), "urgent": Offer(size=3)}
    for made in running[:2]:
        with pytest.raises(AtLimit, match="urgent"):
            await pool.decide(1, offers)
        await pool.report([made], [done(1)])
    assert (await pool.decide(1, offers))[0]["group"] == "urgent"


async def test_the_reason_tells_of_the_priority(pool):
    await pool.configure(groups={"a": {}, "b": HIGH}, deadlines=None)
    decision = await pool.decision((await pool.decide())[0])
    assert (decision["group"], decision["turn"], decision["runner_up"]) == ("b", "priority", "a")
