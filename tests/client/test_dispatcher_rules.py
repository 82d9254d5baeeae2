"""The dispatcher under rate limits, priorities and refused sizes, and what it tells of costs and waits."""

import logging
import time

import pytest

from olum_client import Client, Dispatcher
from tests.support.processes import wait_until
from tests.support.servers import free_port

MONTHLY = {"rate_limits": [{"tasks": 1000, "per": "month"}]}


@pytest.fixture
def pool(url):
    with Client(url) as client:
        yield client.pool("p")


@pytest.fixture
def dispatcher(url, pool):
    """Made once the pool has its settings."""
    made = []

    def make(**settings):
        pool.configure(**{"new_groups": {}} | settings)
        made.append(Dispatcher("p", url, timeout=30))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def clock(monkeypatch):
    """Of refusals. It stands still until the test moves it."""
    now = [time.monotonic()]
    monkeypatch.setattr("olum_client.dispatch.refusals.monotonic", lambda: now[0])
    return now


@pytest.fixture
def requests(caplog):
    caplog.set_level(logging.DEBUG)
    return lambda: caplog.text.count("/v1/pools/p/decisions")


def test_a_spent_quota_is_asked_about_once_a_second_and_delays_nobody_else(dispatcher, pool, clock, requests):
    one = dispatcher(groups={"spent": {"rate_limits": [{"tasks": 1, "per": "30d"}]}})
    assert one.next(["spent"]).decision
    assert [one.next(["spent"]) for _ in range(50)] == [None] * 50
    assert (requests(), one.retry_in(9), one.trouble) == (2, 9, None)
    assert one.next(["spent", "new"]).group == "new"
    pool.update_group("spent", rate_limits=None)
    clock[0] += 1.01
    assert one.next(["spent"]).decision


def test_the_wait_after_a_refusal_ends_when_the_rate_allows(dispatcher, clock):
    one = dispatcher(rate_limits=[{"tasks": 1, "per": 2}])
    wait_until(lambda: one.next(["a"]) is None, "a refusal")
    assert 0 < one.retry_in(9) <= 2
    assert one.retry_in(0) == 0
    clock[0] += 3
    assert (one.retry_in(9), one.retry_in(9)) == (0, 9)


@pytest.mark.parametrize("settings", [{"capacity": 0}, {"capacity": 1, "oversize": "refuse"}], ids=str)
def test_a_lasting_refusal_is_no_outage_and_is_asked_about_less_and_less(dispatcher, pool, clock, requests, settings):
    one, counts = dispatcher(**settings), []
    for _ in range(2):
        for _ in range(1000):
            clock[0] += 0.01
            assert one.next({"a": {"size": 2}}) is None
        counts.append(requests())
    assert (counts[1] - counts[0] <= 20, one.trouble) == (True, None)
    pool.update(capacity=2)
    clock[0] += 0.51
    assert one.next({"a": {"size": 2}}).decision


def test_a_refusal_holds_neither_for_another_task_nor_after_a_report(dispatcher, clock):
    one = dispatcher(capacity=2, oversize="refuse")
    for _ in range(3):
        clock[0] += 3
        assert one.next({"a": {"size": 3}}) is None
    running = one.next({"a": {"size": 2}})
    for _ in range(3):
        clock[0] += 3
        assert one.next(["a"]) is None
    running.end()
    assert wait_until(lambda: one.next(["a"]), "the place").decision


@pytest.mark.parametrize(
    "settings",
    [MONTHLY, {"new_groups": MONTHLY}, {"groups": {"a": MONTHLY}}, {"parents": {"gold": MONTHLY}}],
    ids=["pool", "new_groups", "group", "parent"],
)
def test_no_quota_is_spent_on_asking_ahead(dispatcher, pool, settings):
    one, offers = dispatcher(**settings), {"a": {"waiting": 99, "parent": None if "groups" in settings else "gold"}}
    for _ in range(20):
        one.next(offers).end()
    one.expect(offers, 3)
    assert pool.status()["decisions"] == 20


def test_other_groups_rules_do_not_stop_asking_ahead(dispatcher):
    one = dispatcher(groups={"limited": MONTHLY, "high": {"priority": 1}})
    among = [["a", "b"], ["high"], ["a", "high"], ["limited"], None]
    assert [one.may_ask_ahead(groups) for groups in among] == [True, True, False, False, False]


def test_asking_ahead_follows_the_settings_as_they_change(dispatcher, pool, monkeypatch):
    monkeypatch.setattr("olum_client.dispatch.restraint._READ_SECONDS", 0)
    monkeypatch.setattr("olum_client.dispatch.restraint._REST_PER_READ", 0)
    one = dispatcher()

    def asks_ahead():
        one.next(["a"]).end()
        return one.may_ask_ahead(["a"])

    wait_until(asks_ahead, "spare turns")
    pool.update(**MONTHLY)
    wait_until(lambda: not asks_ahead(), "the limit to be noticed")
    pool.update(rate_limits=None)
    wait_until(asks_ahead, "spare turns again")


def test_no_spare_turn_lets_a_lower_priority_go_first(dispatcher):
    one = dispatcher(groups={"high": {"priority": 1}})
    for _ in range(50):
        one.next({"low": 999}).end()
    assert [one.next({"low": 999, "high": 9}).group for _ in range(5)] == ["high"] * 5


def test_a_key_that_cannot_read_the_settings_wastes_few_turns(url, pool, redis_url, processes, monkeypatch):
    monkeypatch.setattr("olum_client.dispatch.pace._QUICK_SECONDS", 0)  # so that it asks for one at a time
    pool.configure(new_groups=MONTHLY)
    made = processes.start("olum", "keys", "create", "runner", "--role", "dispatch", "--redis-url", redis_url)
    assert made.wait() == 0
    key = max(made.output.split(), key=lambda word: word.startswith("olum_") * len(word))
    with Dispatcher("p", url, key, timeout=30) as one:
        for number in range(100):
            one.expect({"a": {"size": 2}}, 1)
            one.next({"a": {"size": 1}}).end()  # so the spare turn does not fit
            assert one.trouble is None, number
    assert pool.status()["decisions"] == 102


def test_costs_and_waits_are_reported_and_an_unused_turn_costs_nothing(dispatcher, pool):
    one = dispatcher()
    with one.next({"as offered": {"cost": 5}}) as turn:
        turn.waited = 7
    with one.next({"corrected": {"cost": 5}}) as turn:
        turn.cost = 30
    unused = one.next({"unused": {"cost": 5}})
    unused.waited = 1
    one.close()
    told = {name: (each["time"], each["wait_mean"]) for name, each in pool.status()["groups"].items()}
    assert told == {"as offered": (5, pytest.approx(7, rel=0.05)), "corrected": (30, None), "unused": (0, None)}


def test_a_task_with_a_bad_cost_or_wait_is_reported_without_them(dispatcher, pool):
    one = dispatcher()
    for bad in (-1, "much", float("nan")):
        with one.next({"a": {"cost": bad}}) as turn:
            turn.cost = turn.waited = bad
    one.close()
    assert (pool.status()["reward"], pool.status()["wait_mean"]) == (3, None)


def test_a_cost_from_an_outage_is_charged_afterwards(processes, redis_url):
    port = free_port()
    with Dispatcher("p", f"http://127.0.0.1:{port}") as alone:
        with alone.next({"a": {"cost": 5}}) as turn:
            turn.waited = 7
        processes.serve("--redis-url", redis_url, "--port", port)
        wait_until(lambda: alone.trouble is None, "Olum to be found")
        assert alone.pool.group("a")["time"] == 5
