"""However things change while a task runs, neither its guessed cost nor an assumed timeout may leave a trace."""

import pytest

from tests.policy.driver import cut_off, done, only, time_shares

HOURS_8 = 28_800


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=["a", "b", "x"], deadlines=[60, HOURS_8], min_on_time=0.9)


CHANGES = {
    "a group joins": [{"groups": ["a", "b", "c", "x"]}],
    "a group leaves": [{"groups": ["a", "b"]}],
    "one leaves and another joins": [{"groups": ["a", "b", "c"]}],
    "a group pauses": [{"groups": {"a": {"paused": True}, "b": {}, "x": {}}}],
    "all pause": [{"groups": {name: {"paused": True} for name in "abx"}}],
    "all pause and return": [{"groups": {name: {"paused": True} for name in "abx"}}, {"groups": ["a", "b", "x"]}],
    "a weight changes": [{"groups": {"a": {"weight": 9}, "b": {}, "x": {}}}],
    "the policy changes and back": [{"policy": "paper", "min_on_time": 0}, {"policy": "auto"}],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("waiting", [None, only("a", "x")], ids=["all", "some"])
@pytest.mark.parametrize("late", [False, True])
async def test_queues_end_within_the_time_really_used(pool, change, waiting, late):
    decisions = await pool.decide(30, waiting)
    if late:
        await pool.expire()
    for settings in CHANGES[change]:
        await pool.configure(**settings)
    await pool.report(decisions, [done(1)] * 30)
    assert max(map(abs, (await pool.queues()).values())) <= 30


async def test_new_estimates_move_no_guesses(pool):
    await pool.configure(alpha=0.5)
    decisions = await pool.decide(30)
    for group, reward in (("a", 1), ("b", 10), ("x", 100)):
        await pool.observe(group, [done(1, reward)] * 100)
    decisions += await pool.decide()
    await pool.report(decisions, [done(1)] * 31)
    assert max(map(abs, (await pool.queues()).values())) <= 31


async def test_a_group_that_cancels_after_an_instant_does_not_take_every_turn(pool):
    log = await pool.run(lambda group: {"outcome": "cancelled", "duration": 1e-5} if group == "a" else done(50), 200)
    assert sum(group != "a" for group, _, _ in log) >= 60
    assert time_shares(log)["b"] == pytest.approx(0.5, abs=0.05)


async def test_a_deadline_that_the_data_does_not_reach_has_no_on_time_ratio(pool):
    await pool.observe("a", [done(1), cut_off(60)] * 10)
    snapshot = await pool.snapshot()
    assert (snapshot.deadline[0], str(snapshot.on_time[0])) == (HOURS_8, "nan")


async def test_a_group_capped_at_nothing_is_owed_nothing_for_running_alone(pool):
    await pool.configure(alpha=0, groups={"a": {"max_share": 0}, "b": {}})
    await pool.decide(1, only("a"))
    assert await pool.queues() == pytest.approx({"a": 0, "b": 0}, abs=1e-9)
