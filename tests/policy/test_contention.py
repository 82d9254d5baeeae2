"""Where the rules meet: floors and caps among uneven tasks, wide tasks among narrow ones, and several dispatchers."""

import heapq
import random
from collections import Counter

import pytest

from olum.api.views.status import status
from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from tests.policy.driver import done, only, time_shares
from tests.policy.in_process import InProcess
from tests.policy.test_limits import keep_busy, part_of, starts


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], new_groups={}, deadlines=None)


def taking(**seconds):
    return lambda group: done(seconds.get(group, 1))


@pytest.mark.parametrize("eligible", [{"a": 1, "b": 1}, Standing({"a": 1, "b": 1})], ids=["named", "standing"])
async def test_having_no_task_left_wipes_no_debt(pool, eligible):
    assert time_shares(await pool.run(taking(a=15), 800, 1, eligible))["a"] == pytest.approx(0.5, abs=0.03)


async def test_a_floor_holds_against_a_stream_of_new_tenants(pool):
    await pool.configure(groups={"gold": {"min_share": 0.75}})
    log = []
    for step in range(400):
        log += await pool.run(taking(), 1, 1, {"gold": 9000, f"t{step}": 1, f"t{step + 1}": 1})
    assert time_shares(log)["gold"] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("eligible", [None, only("short", "long")], ids=["unnamed", "named"])
@pytest.mark.parametrize(
    ("bounds", "share"), [({"min_share": 0.8}, 0.8), ({"min_share": 0.2}, 0.5), ({"max_share": 0.6}, 0.5)]
)
async def test_bounds_are_exact_beside_much_longer_tasks(pool, eligible, bounds, share):
    await pool.configure(groups={"short": bounds, "long": {}})
    log = await pool.run(taking(long=50), 3000, 1, eligible)
    assert time_shares(log)["short"] == pytest.approx(share, abs=0.02)


async def test_caps_that_add_up_to_less_than_all_share_in_proportion(pool):
    await pool.configure(groups={"a": {"max_share": 0.1}, "b": {"max_share": 0.3}})
    assert time_shares(await pool.run(taking(), 400))["b"] == pytest.approx(0.75, abs=0.02)


async def test_one_wild_duration_does_not_give_a_floor_all_the_time_to_come(pool):
    await pool.configure(groups={"gold": {"min_share": 0.5}})
    await pool.run(taking(), 100, 1, only("gold", "other"))
    await pool.run(taking(buggy=1.8e9), 4, 1, only("gold", "buggy"))
    await pool.run(taking(), 200, 1, only("gold", "other"))
    assert time_shares(await pool.run(taking(), 200, 1, only("gold", "other")))["other"] > 0.45


async def test_a_floor_that_cannot_be_met_starves_nobody(pool):
    await pool.configure(capacity=8, groups={"gold": {"min_share": 0.9}})
    sizes = {"gold": 5, "wide": 8, "narrow": 1}
    log = await keep_busy(pool, lambda: [{group: Offer(size=size) for group, size in sizes.items()}], 1500, sizes.get)
    assert sum(group == "wide" for group, _ in log[750:]) >= 3
    assert part_of("gold", log) > 0.5


@pytest.mark.parametrize("home_of", [{}, {"wide": "p", "short": "p"}, {"wide": "p", "short": "q"}], ids=repr)
@pytest.mark.parametrize("standing", [False, True])
async def test_gaps_are_filled_and_the_wide_task_waits_for_one_generation_more(pool, home_of, standing):
    await pool.configure(capacity=8)
    await pool.observe("short", [done(1) | {"parent": home_of.get("short")}])
    running, now, shorts = [(100, 0, *await pool.decide(1, {"long": 1}))], 0, 0
    offers = {"wide": Offer(waiting=1, size=8, parent=home_of.get("wide"))}
    assert await starts(pool, 1, Standing(offers) if standing else offers) == []
    offers["short"] = Offer(waiting=9000, parent=home_of.get("short"))
    while "wide" not in [made["group"] for *_, made in running]:
        if now < 100:
            assert now == 0 or len(running) == 8
        now, _, ended = heapq.heappop(running) if shorts else (0, 0, None)
        await pool.report(*([[ended], [done(100 if ended["group"] == "long" else 3)]] if ended else [[], []]))
        for made in await starts(pool, 8, Standing(offers) if standing else offers):
            shorts += 1
            heapq.heappush(running, (now + 3, shorts, made))
    assert 100 <= now <= 103
    assert shorts > 7 * 33


async def test_a_reservation_ends_when_the_only_dispatcher_leaves_its_task_out(pool):
    await pool.configure(capacity=4)
    older = await starts(pool, 1, only("a"))
    assert await starts(pool, 1, {"wide": Offer(size=4)}) == []
    await pool.report(older, [done(1)])
    assert len(await starts(pool, 9, only("a"))) == 4


async def test_a_firm_reservation_lapses_for_decisions_and_for_the_status_alike():
    pool = await InProcess().configure(groups=["a", "wide"], deadlines=None, capacity=4)
    older, wide = await starts(pool, 1, only("a")), {"wide": Offer(size=4)}
    await starts(pool, 1, wide)
    await pool.run(taking(), 1, 1, only("a"))
    await starts(pool, 1, wide)
    await pool.report(older, [done(1)])
    assert await starts(pool, 1, only("a")) == []
    for seconds, blocker in (14, ("capacity", "wide")), (2, (None, None)):
        pool.now += seconds
        shown = status(await pool.snapshot())["groups"]["a"]
        assert (shown["limited_by"], shown["reserved_for"]) == blocker
    assert len(await starts(pool, 1, only("a"))) == 1


async def test_tasks_that_die_silently_pay_in_turns_but_not_in_the_accounts(pool):
    await pool.configure(lease=30)
    await pool.observe("dying", [done(0.01)])
    started = Counter()
    for _ in range(200):
        [made] = await pool.decide(1, {"dying": 500, "honest": 500})
        started[made["group"]] += 1
        await (pool.expire() if made["group"] == "dying" else pool.report([made], [done(30)]))
    assert started["dying"] == pytest.approx(100, abs=10)
    assert status(await pool.snapshot())["groups"]["dying"]["time"] == pytest.approx(0.01 * started["dying"])


async def test_a_late_report_takes_back_what_silence_cost_in_turns(pool):
    await pool.configure(groups=["a", "b"], capacity=1)
    silent = await pool.decide(1, only("a"))
    await pool.expire()
    assert time_shares(await pool.run(taking(), 50)) == {"b": 1}
    await pool.report(silent, [done(1)])
    assert time_shares(await pool.run(taking(), 100, 1, only("a", "b")))["a"] > 0.45


async def test_a_report_that_was_merely_lost_costs_no_hour_of_turns(pool):
    await pool.decide(1, only("a"))
    await pool.expire()
    assert time_shares(await pool.run(taking(), 100, 1, only("a", "b")))["a"] > 0.45


@pytest.mark.parametrize("waiting", [None, 500])
async def test_a_group_that_only_another_dispatcher_names_shows_as_unserved(pool, waiting):
    await pool.configure(groups=["a", "b"], capacity=1)
    rng, running = random.Random(0), []
    for _ in range(600):
        await pool.report(running, [done(1)] * len(running))
        first, second = "ab" if rng.random() < 0.9 else "ba"
        running = await pool.decide(1, {first: waiting})
        with pytest.raises(AtLimit):
            await pool.decide(1, {second: waiting})
    shown = status(await pool.snapshot())
    assert shown["groups"][second]["unserved_seconds"] is not None
    assert shown["groups"]["b"]["recent_share"] < 0.15
    assert shown["groups"]["b"]["entitled_share"] == pytest.approx(0.5, abs=0.05)
    assert shown["jain_index"] < 0.7


async def test_debts_outlast_clocks_that_start_again(pool):
    await pool.configure(groups={"tiny": {"weight": 1e-14}, "a": {}, "b": {}, "c": {}})
    await pool.run(taking(), 3, 1, only("tiny"))
    await pool.observe("a", [done(300) | {"charge": True}])
    await pool.run(taking(), 1, 1, only("b"))
    assert (await pool.snapshot()).state["epoch"] > 0
    log = await pool.run(taking(b=2), 900)
    assert [group for group, _, _ in log].index("a") == pytest.approx(450, abs=5)
    assert time_shares(log[500:]) == pytest.approx(dict.fromkeys("abc", 1 / 3), abs=0.02)


async def test_the_decision_that_the_manual_works_through(pool):
    await pool.configure(capacity=4, groups={"a": {}, "b": {"weight": 2}, "wide": {}})
    for group, tasks in ("a", 3), ("b", 4), ("wide", 1):
        await pool.observe(group, [done(10) | {"charge": True}] * tasks)
    older, offers = await pool.decide(1, only("b")), {"a": 100, "b": 100, "wide": Offer(waiting=1, size=4)}
    fill_in = await pool.decide(1, offers)
    snapshot = await pool.snapshot()
    assert (fill_in[0]["group"], snapshot.state["virtual_time"]) == ("b", 20)
    assert (snapshot["tag"] + snapshot["held"] / snapshot["weight"] + 20).tolist() == [30, 30, 20]
    await pool.report(older, [done(10)])
    assert await starts(pool, 1, offers) == []
    shown = status(await pool.snapshot())["groups"]
    assert {(shown[group]["limited_by"], shown[group]["reserved_for"]) for group in "ab"} == {("capacity", "wide")}
    await pool.report(fill_in, [done(10)])
    assert (await pool.decide(1, offers))[0]["group"] == "wide"


@pytest.mark.parametrize("parent", [None, "team"])
async def test_groups_that_are_made_on_first_use_may_have_caps(pool, parent):
    await pool.configure(new_groups={"max_share": 0.3, "parent": parent}, groups={"old": {"parent": parent}})
    await pool.run(taking(), 1, 1, only("old"))
    assert time_shares(await pool.run(taking(), 300, 1, only("old", "new")))["new"] == pytest.approx(0.3, abs=0.02)


async def test_a_floor_above_the_fair_share_runs_up_no_lasting_debt(pool):
    await pool.configure(groups={"gold": {"min_share": 0.9}, "other": {}})
    await pool.run(taking(), 600)
    await pool.put_group("gold")
    assert time_shares(await pool.run(taking(), 200))["gold"] == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("eligible", [dict, Standing], ids=["named", "standing"])
async def test_filling_in_for_long_leaves_no_debt_to_a_newcomer(pool, eligible):
    await pool.configure(capacity=4)
    await pool.decide(1, only("long"))
    offers = {"wide": Offer(waiting=1, size=4), "filler": Offer()}
    await pool.run(taking(), 600, 1, eligible(offers))
    shares = time_shares(await pool.run(taking(), 600, 1, eligible(offers | {"new": Offer()})))
    assert shares["new"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("nested", [False, True])
async def test_a_new_alpha_reaches_a_group_that_is_seldom_served(pool, nested):
    light = {"weight": 1e-3}
    await pool.configure(groups={"a": {}, "b": {"parent": "p"} if nested else light}, parents={"p": light})
    await pool.run(taking(), 20)
    await pool.configure(alpha="inf")
    assert time_shares(await pool.run(taking(), 200))["b"] == pytest.approx(0.5, abs=0.03)


async def test_the_least_weight_and_floor_that_are_accepted_break_no_tag(pool):
    await pool.configure(groups={"a": {"weight": 1e-310}, "b": {"min_share": 1e-320}})
    await pool.run(taking(), 3, 1, only("a"))
    await pool.run(taking(), 3)
    await pool.put_group("a")
    assert time_shares(await pool.run(taking(), 200))["a"] == pytest.approx(0.5, abs=0.03)


async def test_the_status_names_what_blocks_a_task_beside_a_standing_offer():
    pool = await InProcess().configure(groups=["a", "w"], deadlines=None, capacity=4)
    await pool.offer({"w": 1})
    older = await pool.decide(1, only("a"))
    assert await starts(pool, 1, {"w": Offer(size=4)}) == []
    assert status(await pool.snapshot())["groups"]["w"]["limited_by"] == "capacity"
    await pool.decide(1, Standing({"w": Offer(size=4), "a": 9}))
    await pool.report(older, [done(1)])
    pool.now += 60
    assert status(await pool.snapshot())["groups"]["a"]["reserved_for"] == "w"
    assert await starts(pool, 1, Standing()) == []


async def test_a_task_that_a_batch_reserved_for_can_be_withdrawn(pool):
    await pool.configure(capacity=4)
    assert len(await pool.decide(2, {"w": Offer(size=3)})) == 1
    with pytest.raises(NoEligibleGroup):
        await pool.decide(1, {"w": 0})
    assert "reservation" not in (await pool.snapshot()).state
