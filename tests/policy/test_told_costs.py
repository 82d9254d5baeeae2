"""A task's own cost takes the place of size times seconds, except in limits on what runs at once, and deadlines."""

from collections import Counter

import pytest

from olum.errors import BudgetReserved
from olum.model.offers import Offer
from tests.policy.driver import done, only
from tests.policy.sources import EACH_SOURCE, Asker

TOKENS, SECONDS = {"a": 2000, "b": 100}, {"a": 1, "b": 5}


async def spent(pool):
    state = (await pool.snapshot()).state
    return state["spent"], state["reserved"]


@EACH_SOURCE
@pytest.mark.parametrize("told_by", ["offer", "report"])
async def test_groups_share_cost_and_not_time(pool, source, told_by):
    is_offered = told_by == "offer" and source != "all"
    terms = {name: {"cost": cost} for name, cost in TOKENS.items()} if is_offered else None
    asker = await Asker(pool, source).configure({"a": {}, "b": {}}, terms)
    for _ in range(20):
        made = await asker.decide(42)
        groups = [each["group"] for each in made]
        await pool.report(
            made, [done(SECONDS[name]) | ({} if is_offered else {"cost": TOKENS[name]}) for name in groups]
        )
    assert (await pool.snapshot()).time_share[:2].tolist() == pytest.approx([0.5, 0.5], abs=0.03)
    assert Counter(groups)["a"] == pytest.approx(2, abs=1)


@pytest.mark.parametrize(
    ("offered", "heartbeat", "ending", "charged"),
    [
        (70, None, done(2), 70),
        (70, None, done(2) | {"cost": 9}, 9),
        (70, None, done(2) | {"cost": 0}, 0),
        (70, 90, done(2), 90),
        (None, 50, done(2), 50),
        (None, None, done(99) | {"cost": 9}, 9),
        (70, None, {"outcome": "timed_out"}, 70),
        (70, None, {"outcome": "cancelled"}, 0),
        (70, None, {"outcome": "cancelled", "cost": 3}, 3),
        (70, None, None, 70),
        (None, 50, None, 50),
    ],
)
async def test_the_last_cost_that_was_told_is_charged(pool, offered, heartbeat, ending, charged):
    await pool.configure(capacity=3, lease=60)
    made = await pool.decide(1, {"a": Offer(size=3, cost=offered)})
    if heartbeat:
        await pool.heartbeat(made, [1], cost=heartbeat)
    assert await spent(pool) == (0, heartbeat or offered or 30)
    await (pool.report(made, [ending]) if ending else pool.expire())
    assert (await spent(pool), (await pool.snapshot()).state["overrun"]) == ((charged, 0), 0)


async def test_a_late_report_puts_the_cost_right_and_only_the_same_cost_repeats_it(pool):
    await pool.configure()
    made = await pool.decide(1, {"a": Offer(cost=70)})
    await pool.expire()
    told = done(2) | {"cost": 20}
    assert await pool.report(made * 2, [told, told]) == [{"status": "late"}, {"status": "duplicate"}]
    assert await pool.report(made, [done(2) | {"cost": 21}]) != [{"status": "duplicate"}]
    assert await spent(pool) == (20, 0)


async def test_a_budget_counts_cost_and_a_capacity_counts_size(pool):
    await pool.configure(budget=100, capacity=5)
    assert len(await pool.decide(9, {"a": Offer(cost=60)})) == 2
    with pytest.raises(BudgetReserved):
        await pool.decide()
    await pool.configure(budget=None)
    assert len(await pool.decide(9, {"a": Offer(cost=1000)})) == 3


async def test_reward_is_judged_per_unit_of_cost(pool):
    await pool.configure()
    await pool.observe("a", [done(2, reward=10) | {"cost": 500, "charge": True}] * 20)
    snapshot = await pool.snapshot()
    assert (snapshot["time"][0], snapshot.rate[0]) == (10_000, pytest.approx(10 / 500))
    assert (await pool.decision((await pool.decide(1, only("b")))[0]))["expected"] == pytest.approx(500)
