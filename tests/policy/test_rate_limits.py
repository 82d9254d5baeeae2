import random
from datetime import UTC, datetime, timedelta

import pytest

from olum.api.views.status import status
from olum.errors import AtLimit
from olum.lab.lua import lua_runtime
from olum.lua_bundle import bundle
from olum.model.offers import Offer
from tests.policy.driver import done, only
from tests.policy.sources import EACH_SOURCE, EACH_TOLD_SOURCE, Asker

LAST_MINUTE_OF_FEBRUARY = datetime(2028, 2, 29, 23, 59, tzinfo=UTC).timestamp()


@pytest.fixture
def pool(pool, monkeypatch):
    pool.take_over_the_clock(monkeypatch, LAST_MINUTE_OF_FEBRUARY)
    return pool


def limited(**limit):
    return {"rate_limits": [limit]}


async def refusal(asking):
    with pytest.raises(AtLimit) as refused:
        await asking
    return refused.value


async def configure_where(asker, where, limit, terms=None):
    """Group "a" is under the limit."""
    groups = {"a": {"parent": "team"} | (limit if where == "group" else {})}
    settings = {"parents": {"team": limit if where == "parent" else {}}} | (limit if where == "pool" else {})
    return await asker.configure(groups, terms, **settings)


@EACH_SOURCE
@pytest.mark.parametrize("where", ["group", "parent", "pool"])
async def test_a_bucket_allows_a_burst_and_then_its_rate(pool, source, where):
    asker = await configure_where(Asker(pool, source), where, limited(tasks=3, per=60))
    assert len(await asker.decide(5)) == 3
    for seconds_left in 20, 20, 5:
        pool.now += 20 - seconds_left
        refused = await refusal(asker.decide())
        assert (refused.retry_after, refused.resumes_in) == (seconds_left, pytest.approx(seconds_left, abs=1e-4))
    shown = status(await pool.snapshot())["groups"]["a"]
    assert (shown["limited_by"], shown["limiting_parent"]) == ("rate_limits", {"parent": "team"}.get(where))
    pool.now += refused.resumes_in
    assert len(await asker.decide(5)) == 1
    pool.now += 1000
    assert len(await asker.decide(5)) == 3


@EACH_SOURCE
@pytest.mark.parametrize("where", ["group", "parent", "pool"])
async def test_a_month_ends_on_its_last_day(pool, source, where):
    asker = await configure_where(Asker(pool, source), where, limited(tasks=4, per="month"))
    assert len(await asker.decide(9)) == 4
    pool.now += 59.5
    assert (await refusal(asker.decide())).resumes_in == pytest.approx(0.5, abs=1e-4)
    pool.now += 0.6
    assert len(await asker.decide(9)) == 4
    assert (await refusal(asker.decide())).retry_after == 31 * 86400


async def test_a_report_after_the_end_of_a_month_gives_the_new_one_nothing(pool):
    await pool.configure(groups={"a": limited(cost=100, per="month")}, deadlines=None)
    old = await pool.decide(1, {"a": Offer(cost=90)})
    pool.now += 61
    assert len(await pool.decide(9, {"a": Offer(cost=50)})) == 2
    await pool.report(old, [done(61) | {"cost": 1}])
    await refusal(pool.decide(1, {"a": Offer(cost=50)}))


def test_periods_end_where_the_calendar_has_them():
    end_of = lua_runtime().execute(bundle('return require("policy.admission.calendar").end_of').source)
    rng = random.Random(0)
    firsts = [datetime(year, month, 1, tzinfo=UTC) for year in (1999, 2000, 2028, 2100) for month in range(1, 13)]
    moments = [first - timedelta(seconds=before) for first in firsts for before in (0, 0.5)]
    for moment in moments + [datetime.fromtimestamp(rng.uniform(0, 5e9), UTC) for _ in range(500)]:
        day = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        ends = {
            "day": day + timedelta(1),
            "week": day + timedelta(7 - day.weekday()),
            "month": (day.replace(day=1) + timedelta(32)).replace(day=1),
        }
        assert {period: end_of(period, moment.timestamp()) for period in ends} == {
            period: end.timestamp() for period, end in ends.items()
        }


@EACH_TOLD_SOURCE
async def test_cost_is_held_as_offered_and_put_right_by_the_report(pool, source):
    asker = await Asker(pool, source).configure({"a": limited(cost=100, per="day")}, {"a": {"cost": 30}})
    made = await asker.decide(9)
    assert len(made) == 3
    await refusal(asker.decide())
    await pool.report(made[:1], [done(1) | {"cost": 5}])
    assert len(await asker.decide(9)) == 1
    await pool.report(made[1:2], [{"outcome": "cancelled"}])
    await pool.heartbeat(made[2:], [1], cost=36)
    await refusal(asker.decide())


@EACH_SOURCE
async def test_a_group_at_its_limit_is_idle_and_gains_no_credit(pool, source):
    asker = await Asker(pool, source).configure({"a": limited(tasks=50, per="day"), "b": {}})

    async def turns_of_a(rounds, count):
        return [group for group, *_ in await pool.run(lambda _: done(1), rounds, count, ask=asker.decide)].count("a")

    assert [await turns_of_a(15, 10), await turns_of_a(100, 1)] == [50, 0]
    assert status(await pool.snapshot())["fairness_gap"] < 0.03
    pool.now += 61
    assert await turns_of_a(60, 1) == pytest.approx(30, abs=5)  # as a light group may, it leads by the allowance


@EACH_TOLD_SOURCE
async def test_cheap_tasks_do_not_starve_a_dear_one_of_shared_tokens(pool, source):
    terms = {"cheap": {"cost": 1}, "dear": {"cost": 50}}
    asker = await Asker(pool, source).configure({"cheap": {}, "dear": {}}, terms, **limited(cost=60, per=60))
    spent = {"cheap": 0, "dear": 0}
    while sum(spent.values()) < 1500:
        try:
            made = await asker.decide(20)
        except AtLimit as refused:
            pool.now += refused.resumes_in
            continue
        await pool.report(made, [done(1)] * len(made))
        for each in made:
            spent[each["group"]] += terms[each["group"]]["cost"]
    assert spent["dear"] / sum(spent.values()) == pytest.approx(0.5, abs=0.1)


@EACH_TOLD_SOURCE
async def test_a_task_that_is_too_dear_for_the_rest_of_the_month_holds_up_no_other(pool, source):
    terms = {"cheap": {"cost": 10}, "dear": {"cost": 60}}
    groups = {"cheap": {}, "dear": {"priority": 1}}
    asker = await Asker(pool, source).configure(groups, terms, **limited(cost=100, per="month"))
    assert await asker.groups(9) == ["dear"] + ["cheap"] * 4


@pytest.mark.parametrize("groups", [2, 40])
async def test_tickets_that_are_too_dear_for_the_rest_of_a_day_go_on_when_it_is_raised(pool, groups):
    names = [f"g{index}" for index in range(groups)]
    terms = {name: {"cost": 60} for name in names}
    asker = await Asker(pool, "tickets").configure({name: {} for name in names}, terms, **limited(cost=100, per="day"))
    assert len(await asker.decide(2)) == 1
    for _ in range(3):
        assert (await refusal(asker.decide())).retry_after == (60 if groups == 2 else 5)
    await pool.configure(**limited(cost=1e6, per="day"))
    pool.now += 5
    assert set(await asker.groups(2 * groups)) == set(names)


async def test_the_status_goes_by_the_cost_of_a_waiting_ticket(pool):
    await pool.configure(groups={"a": limited(cost=30, per="day")}, deadlines=None, grant="on_request")
    await pool.join("a", cost=25)
    await pool.decide(1, {"a": Offer(cost=10)})
    assert status(await pool.snapshot())["groups"]["a"]["limited_by"] == "rate_limits"


@EACH_SOURCE
async def test_a_changed_limit_keeps_what_is_used_and_holds_at_once(pool, source):
    asker = await Asker(pool, source).configure({"a": limited(tasks=2, per="week")})
    assert len(await asker.decide(9)) == 2
    await pool.put_group("a", weight=2, **limited(tasks=2, per="week"))
    await refusal(asker.decide())
    await pool.put_group("a", rate_limits=[{"tasks": 9, "per": 60}, {"tasks": 5, "per": "week"}])
    assert len(await asker.decide(9)) == 3
    await pool.put_group("a")
    assert len(await asker.decide(9)) == 9


async def test_work_that_was_done_without_a_decision_counts(pool):
    await pool.configure(groups={"a": limited(tasks=2, per="day")}, deadlines=None)
    await pool.observe("a", [done(1) | {"charge": True}, done(1)])
    assert len(await pool.decide(9)) == 1


async def test_a_report_may_come_sooner_than_a_rate_limit_resumes(pool):
    await pool.configure(groups={"a": limited(tasks=1, per="1h"), "b": {"max_in_flight": 1}}, deadlines=None)
    await pool.decide(2)
    for eligible in None, only("a", "b"):
        refused = await refusal(pool.decide(1, eligible))
        assert (refused.retry_after, round(refused.resumes_in)) == (1, 3600)


@pytest.mark.server
async def test_a_group_is_not_forgotten_while_it_has_used_some_of_a_limit(pool):
    await pool.configure(groups=[], deadlines=None, new_groups=limited(tasks=1, per="month"), forget_idle=1)
    await pool.report(await pool.decide(1, only("a")), [done(1)])
    for seconds, groups in (30, ["a"]), (40, []):
        pool.now += seconds
        await pool.store.upkeep.forget_groups(pool.name, 10)
        assert list((await pool.snapshot()).names) == groups
