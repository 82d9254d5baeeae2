import logging
import random
from collections import Counter, deque
from contextlib import suppress
from decimal import Decimal

import httpx
import pytest

from olum import errors
from olum.client import Client, Dispatcher
from olum.model.settings import MAX_GROUPS
from tests.support.processes import wait_until
from tests.support.proxy import lossy_proxy
from tests.support.servers import free_port


@pytest.fixture
def clock(monkeypatch):
    now = [1.0]
    monkeypatch.setattr("olum_client.dispatch.turn.monotonic", lambda: now[0])
    monkeypatch.setattr("olum_client.running.monotonic", lambda: now[0])
    return now


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def alone(port):
    with Dispatcher("p", f"http://127.0.0.1:{port}", outbox=500) as dispatcher:
        yield dispatcher


@pytest.fixture
def pool(url):
    with Client(url) as client:
        yield client.pool("p")


def run(dispatcher, clock, eligible, seconds, count):
    used = Counter()
    for _ in range(count):
        with dispatcher.next(eligible) as turn:
            clock[0] += seconds[turn.group]
        used[turn.group] += turn.size * turn.elapsed
    return used


def test_without_olum_many_groups_get_equal_cost_and_idling_earns_nothing(alone, clock):
    rng = random.Random(0)
    seconds = {f"g{i}": rng.uniform(0.1, 1) for i in range(40)}
    offers = {name: {"size": rng.choice([1, 2])} for name in seconds}
    early = dict(list(offers.items())[:20])
    for eligible in (early, offers, early, offers):
        used = run(alone, clock, eligible, seconds, 2000)
        assert used.keys() == eligible.keys()
        assert max(used.values()) - min(used.values()) <= 4  # twice the costliest task
    assert isinstance(alone.trouble, errors.OlumError)


def test_without_olum_a_batch_is_spread_and_no_longer_than_the_work(alone):
    assert Counter(turn.group for turn in alone.turns(9, {"a": 100, "b": 100, "c": 1, "d": 0})) == Counter(
        a=4, b=4, c=1
    )
    assert len(alone.turns(9, {"a": 2})) == 2
    assert alone.next({}) is None


def test_a_full_outbox_drops_the_oldest_and_the_rest_is_charged_once(alone, clock, port, processes, redis_url, caplog):
    run(alone, clock, ["old"], {"old": 1}, 100)
    run(alone, clock, {"new": {"parent": "gold", "size": 3}}, {"new": 2}, 500)
    assert (len(alone.outbox), alone.outbox.dropped) == (500, 100)
    assert caplog.text.count("outbox is full") == 1
    processes.serve("--redis-url", redis_url, "--port", port)
    wait_until(lambda: alone.trouble is None, "Olum to be found")
    groups = alone.pool.status()["groups"]
    assert {name: (each["time"], each["parent"]) for name, each in groups.items()} == {"new": (3000, "gold")}
    assert alone.next(["new"]).decision


@pytest.mark.parametrize("lost", ["/decisions/batch", "/reports/batch"])
def test_a_lost_answer_leaks_no_place_and_counts_nothing_twice(url, pool, lost):
    with lossy_proxy(int(url.rpartition(":")[2])) as proxy, Dispatcher("p", proxy.url.replace("redis", "http")) as via:
        proxy.lose_reply_to_request(lost)
        via.next(["a"]).end()
        wait_until(lambda: proxy.lost and via.trouble, "the loss")
        wait_until(lambda: not via.trouble, "the catching up")
        status = pool.status()
    assert (status["decisions"], status["in_flight"], status["reward"]) == (1, 0, 1)


def test_a_pool_that_vanishes_is_made_again_and_charged_the_running_task(url, pool):
    def is_charged():
        with suppress(errors.UnknownPool):  # A pool is listed a moment before it exists.
            return "p" in pool.client.pools() and pool.status()["reward"] == 7

    with Dispatcher("p", url) as dispatcher:
        with dispatcher.next(["a"]) as turn:
            turn.reward = 7
            pool.delete()
        wait_until(is_charged, "the charge")


def test_limits_are_no_outage(url, pool):
    pool.configure(new_groups={}, capacity=1)
    with Dispatcher("p", url) as dispatcher:
        first = dispatcher.next(["a"])
        assert (dispatcher.next(["b"]), dispatcher.trouble) == (None, None)
        first.end()
        wait_until(lambda: dispatcher.next(["b"]), "the place")
    assert pool.status()["in_flight"] == 0


def test_too_many_in_flight_is_no_outage(processes, redis_url):
    url = processes.serve("--redis-url", redis_url, "--max-in-flight", 1).url
    with Dispatcher("p", url, timeout=30) as dispatcher:
        first = dispatcher.next(["a"])
        assert (dispatcher.next(["b"]), dispatcher.standing_turns(1, {"b": {}}), dispatcher.trouble) == (None, [], None)
        first.end()
        assert wait_until(lambda: dispatcher.next(["b"]), "the place").decision


def test_a_gateways_429_is_no_outage(url, pool, monkeypatch):
    with Dispatcher("p", url, timeout=30) as dispatcher:
        first, refused = dispatcher.next(["a"]), []
        with monkeypatch.context() as patch:
            patch.setattr(
                dispatcher.pool.client,
                "_attempt",
                lambda request: refused.append(request.url.path) or httpx.Response(429, request=request),
            )
            first.end()
            wait_until(lambda: refused.count("/v1/pools/p/reports/batch") > 1, "the report to be tried again")
            assert (dispatcher.next(["b"]), dispatcher.trouble) == (None, None)
        wait_until(lambda: pool.status()["reward"] == 1, "the report")


BAD_OFFERS = [
    *({"size": size} for size in (0, -1, float("nan"), 10**400, "large", object(), [1])),
    *({"waiting": waiting} for waiting in (-1, "many", 2**60, True, deque([1]))),
    {"kind": "k" * 500, "parent": "p" * 500},
    {"min_deadline": 9, "max_deadline": 1},
    {"waiting": 1, "colour": "red"},
]


@pytest.mark.parametrize("name", ["bad", "a.size", "x" * 500])
def test_a_bad_offer_concerns_its_own_group_alone(url, pool, name):
    pool.configure(new_groups={"max_in_flight": 1}, lease=30)
    with Dispatcher("p", url, timeout=30) as dispatcher:
        assert dispatcher.next({"a": 9}).group == "a"
        for number, offer in enumerate(BAD_OFFERS, 1):
            turns = dispatcher.turns(5, {"a": {"waiting": 8, "size": 1}, name: offer})
            assert [(turn.group, turn.size, bool(turn.decision)) for turn in turns] == [(name, 1, True)], offer
            turns[0].end()
            wait_until(lambda done=number: pool.status()["reward"] == done, "the report")
        assert dispatcher.trouble is None


def test_a_group_that_the_pool_does_not_take_runs_one_task_at_a_time_and_lifts_no_limit(url, pool, clock):
    pool.configure({"a": {"max_in_flight": 2}}, lease=30)
    with Dispatcher("p", url, timeout=30) as dispatcher:
        turns = dispatcher.turns(9, {"a": 9, "stranger": 9})
        assert Counter(turn.group for turn in turns) == {"a": 2, "stranger": 1}
        assert (dispatcher.next({"a": 7, "stranger": 8}), dispatcher.next(["stranger"])) == (None, None)
        assert dispatcher.trouble is None
        pool.update_group("a", max_in_flight=None)
        for turn in turns:
            turn.end()
        used = run(dispatcher, clock, ["a", "stranger"], {"a": 1, "stranger": 2}, 60)
    assert used["stranger"] == pytest.approx(used["a"], abs=3)


def test_a_turn_is_kept_alive_and_learns_when_it_is_given_up(url, pool):
    pool.configure(new_groups={}, lease=1)
    with Dispatcher("p", url, timeout=30) as dispatcher, dispatcher.next(["a"]) as turn:
        wait_until(lambda: (pool.decision(turn.decision.id)["elapsed"] or 0) > 1.2, "heartbeats beyond the lease")
        assert not turn.given_up
        pool.report(turn.decision, "cancelled")
        assert turn.wait_given_up(60)


def test_quick_tasks_share_requests_and_spare_decisions_are_given_back(url, pool, caplog):
    caplog.set_level(logging.DEBUG)
    with Dispatcher("p", url) as dispatcher:
        for _ in range(300):
            dispatcher.next(["a", "b"]).end()
        wait_until(lambda: pool.status()["in_flight"] == 0, "the spare decisions to go")
        assert pool.status()["reward"] == 300
    assert 0 < caplog.text.count("POST " + url + "/v1/pools/p/decisions") < 200


def test_a_newcomer_does_not_wait_behind_decisions_that_were_fetched_ahead(url):
    with Dispatcher("p", url) as dispatcher:
        for _ in range(200):
            dispatcher.next({"busy": 1000}).end()
        assert dispatcher.next({"busy": 1000, "new": 1}).group == "new"


@pytest.fixture
def spares_keep(monkeypatch):
    """However slow the machine is."""
    monkeypatch.setattr("olum_client.dispatch.lookahead.WINDOW_SECONDS", 3600)


def test_an_expected_turn_is_decided_once_and_a_newcomers_goes_before_it(url, pool, spares_keep):
    with Dispatcher("p", url) as dispatcher:
        for _ in range(3):
            dispatcher.expect({"busy": 100}, 1)
        (first,) = pool.decisions_in_flight()
        dispatcher.expect({"busy": 100, "new": 1}, 1)
        turns = dispatcher.next({"busy": 100, "new": 1}), dispatcher.next({"busy": 100})
        assert [turn.group for turn in turns] == ["new", "busy"]
        assert (turns[1].decision.id, pool.status()["decisions"]) == (first["id"], 2)


def test_turns_are_expected_for_the_tasks_that_are_about_to_end(url, pool, clock, spares_keep):
    with Dispatcher("p", url) as dispatcher:
        dispatcher.expect({"a": 9})
        run(dispatcher, clock, {"a": 9}, {"a": 60}, 1)
        for turn in dispatcher.turns(2, {"a": 8}):
            turn.start()
        made = []
        for seconds in (30, 29.9):
            clock[0] += seconds
            dispatcher.expect({"a": 6})
            made.append(pool.status()["decisions"])
    assert made == [3, 5]


def test_a_turn_is_charged_from_when_its_task_began(url, pool, clock):
    with Dispatcher("p", url) as dispatcher:
        turn = dispatcher.next(["a"])
        clock[0] = 5
        turn.start(at=2)
        clock[0] = 9
        turn.end()
    assert pool.group("a")["time"] == 7


def test_an_expected_turn_that_is_not_wanted_frees_its_place(url, pool):
    with Dispatcher("p", url) as dispatcher:
        dispatcher.expect(["a"], 1)
        wait_until(lambda: pool.group("a")["outcomes"]["cancelled"] == 1, "the cancelling")
        assert pool.status()["in_flight"] == 0


def test_at_a_limit_expecting_does_not_keep_asking(url, pool, spares_keep, caplog):
    pool.configure(new_groups={}, capacity=1)
    with Dispatcher("p", url) as dispatcher:
        dispatcher.next(["a"])
        caplog.set_level(logging.DEBUG)
        for _ in range(5):
            dispatcher.expect(["a"], 1)
    assert caplog.text.count("/v1/pools/p/decisions") == 1


def test_a_newcomer_that_cannot_be_expected_does_not_wait_behind_a_spare(url, pool, spares_keep):
    pool.configure(new_groups={}, capacity=2)
    with Dispatcher("p", url) as dispatcher:
        with dispatcher.next({"busy": 99}):
            dispatcher.expect({"busy": 98}, 1)
            dispatcher.expect({"busy": 98, "new": 1}, 1)
        assert wait_until(lambda: dispatcher.next({"busy": 98, "new": 1}), "a place").group == "new"


@pytest.mark.parametrize("limited", ["new_groups", "parents"])
def test_a_group_at_its_limit_is_not_passed_over_for_the_place_it_frees(url, pool, clock, monkeypatch, limited):
    monkeypatch.setattr("olum_client.dispatch.flusher._FIRST_SECONDS", 60)  # however slow the machine is
    seconds, one = {f"g{i}": 1 if i else 0.1 for i in range(6)}, {"max_in_flight": 1}
    pool.configure(**{"new_groups": {}} | {limited: one if limited == "new_groups" else dict.fromkeys(seconds, one)})
    offers = {name: {"parent": name if limited == "parents" else None} for name in seconds}
    with Dispatcher("p", url) as dispatcher:
        used = run(dispatcher, clock, offers, seconds, 225)
    assert used["g0"] / used.total() == pytest.approx(1 / 6, abs=0.025)  # every other turn would give it 0.09


def test_without_olum_nothing_is_expected_and_turns_go_on(alone):
    alone.expect(["a"], 1)
    assert alone.next(["a"]).decision is None


def test_one_bad_task_costs_only_its_own_charge(url, pool, caplog):
    pool.configure({"known": {}}, lease=30)
    with Dispatcher("p", url) as dispatcher:
        for turn in dispatcher.turns(3, {"known": {"waiting": 2, "parent": "other"}, "stranger": 1}):
            turn.end()
    assert pool.status()["reward"] == 2
    assert "A task of 'stranger' is not charged" in caplog.text


def test_any_number_is_a_reward_and_other_values_cost_only_their_own_charge(url, pool):
    with Dispatcher("p", url) as dispatcher:
        for reward in (Decimal("9.5"), object(), float("nan"), 1):
            with dispatcher.next([7]) as turn:
                turn.reward = reward
    assert pool.status()["groups"]["7"]["reward"] == 10.5


def test_an_existing_pool_gets_only_what_it_lacks(url, pool):
    pool.configure({"a": {"weight": 3}}, lease=7)
    Dispatcher("p", url, needs={"lease": 30, "new_groups": {}}).close()
    settings = pool.settings()
    assert (settings["lease"], settings["groups"]["a"]["weight"], settings["new_groups"]["weight"]) == (7, 3, 1)


def test_a_wrong_key_is_refused_at_once(url):
    with pytest.raises(errors.Unauthenticated):
        Dispatcher("p", url, "another-key-than-the-services")


@pytest.mark.slow
def test_a_name_that_a_full_pool_turns_away_still_runs_and_lifts_no_limit(url, pool):
    pool.configure(new_groups={"max_in_flight": 1}, lease=600)
    for start in range(0, MAX_GROUPS, 5000):
        pool.report(pool.decide(map(str, range(start, start + 5000))), "cancelled")
    with Dispatcher("p", url, timeout=30) as dispatcher:
        turns = [turn for _ in range(3) for turn in dispatcher.turns(5, {"0": 9, "beside": 9})]
        turns += dispatcher.turns(5, {"alone": 9}) + dispatcher.turns(5, {"alone": 9})
        assert [(turn.group, bool(turn.decision)) for turn in turns] == [
            ("0", True),
            ("beside", False),
            ("alone", False),
        ]
        with pytest.raises(errors.InvalidInput, match="turned"):
            dispatcher.standing_turns(1, {"1": {}, "standing": {}})
        with pytest.raises(errors.InvalidInput, match="turned"):
            dispatcher.offer({"1": {}, "standing": {}})
        assert dispatcher.trouble is None
