"""How standing offers follow the lines. Broker and Olum are real, and the test takes the part of the workers."""

import logging
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import count

import pytest
import redis

from olum_client import Client, Dispatcher, operations
from olum_client.adapters.chooser import Chooser
from olum_client.adapters.lines import Lines, offer_text, terms_text
from olum_client.adapters.standing import FEW, MOST_NAMED
from olum_client.dispatch.offers import NO_LIMIT
from tests.support.processes import wait_until
from tests.support.proxy import lossy_proxy
from tests.support.servers import Servers

CROWD = [f"t{i}" for i in range(MOST_NAMED + 50)]


class Broker:
    def __init__(self, url, olum, stack):
        self.lines = Lines(stack.enter_context(redis.Redis.from_url(url)))
        self._olum, self._stack, self._ids = olum, stack, count()

    def send(self, tenants, source="q", **description):
        text = offer_text({"kind": "work", "min_deadline": NO_LIMIT} | description)
        jobs = [(next(self._ids), tenant, text, "") for tenant in tenants]
        self.lines.redis.rpush(source, *(job[0] for job in jobs))
        self.lines.run_on(source, "file_jobs", "RPUSH", *(word for job in jobs for word in job))

    def worker(self, url=None, pool="tasks"):
        return Worker(self.lines, self._stack.enter_context(Dispatcher(pool, url or self._olum.url, timeout=30)))


class Worker:
    def __init__(self, lines, dispatcher):
        self.lines, self.dispatcher, self.chooser = lines, dispatcher, Chooser(lines, dispatcher)

    def turns(self, count=1, source="q"):
        return self.chooser.turns(count, self.chooser.look([source])[0])

    def run(self, count=1, source="q"):
        """The turns in which a task ran."""
        turns = self.turns(count, source)
        for turn in turns:
            taken = self.lines.run_on(source, "take_job", turn.group, terms_text(turn.offer))
            turn.end("completed" if taken else "cancelled")
        return [turn for turn in turns if turn.outcome == "completed"]


def stood(turns):
    return bool(turns) and all(turn.decision and turn.decision.offer is not None for turn in turns)


@pytest.fixture
def brokers(tmp_path, olum):
    with Servers(tmp_path) as servers, ExitStack() as stack:
        yield lambda: Broker(servers.start().url, olum, stack)


@pytest.fixture
def broker(brokers):
    return brokers()


@pytest.fixture
def pool(olum):
    with Client(olum.url) as client:
        yield client.pool("tasks")


def standing(pool):
    return pool.offer({"nobody": 0})


def test_a_newcomer_is_always_among_the_choices_and_requests_stay_few(broker, pool, caplog):
    broker.send([f"t{i}" for i in range(2000)] * 3)
    worker = broker.worker()
    wait_until(lambda: stood(worker.run()), "the offers to stand")
    assert standing(pool) == 2000
    caplog.set_level(logging.DEBUG)
    for i in range(20):
        broker.send([f"new{i}"])
        assert [turn.group for turn in worker.run()] == [f"new{i}"]
    assert caplog.text.count("/decisions") == 20


def test_a_crowd_at_its_rate_limits_is_seldom_asked_about_and_delays_no_newcomer(broker, pool, caplog, monkeypatch):
    monkeypatch.setattr("olum_client.dispatch.refusals._LONGEST_FOR_RATE", 3600)  # however slow the machine is
    pool.configure(new_groups={"rate_limits": [{"tasks": 1, "per": "30d"}]})
    broker.send(CROWD[:100] * 2)
    worker, other = broker.worker(), broker.worker()
    assert (len(worker.run(200)), worker.run()) == (100, [])
    wait_until(lambda: not worker.run() and pool.status()["in_flight"] == 0, "the reports")
    caplog.set_level(logging.DEBUG)
    assert not any(worker.run() for _ in range(30))
    assert caplog.text.count("/decisions") <= 2
    broker.send(["new"])
    wait_until(lambda: other.chooser.look(["q"]) and standing(pool) == 101, "another worker to send the offer")
    assert [turn.group for turn in worker.run()] == ["new"]


def test_workers_that_see_the_same_task_spend_its_tenants_quota_once(broker, pool, monkeypatch):
    def start(worker, seen):
        with worker.chooser.undisputed(seen) as current:
            for turn in worker.chooser.turns(1, current):
                worker.lines.run_on("q", "take_job", turn.group, terms_text(turn.offer))
                turn.end()

    monkeypatch.setattr("olum_client.adapters.lines._CHOOSING_SECONDS", 60)  # however slow the machine is
    pool.configure(new_groups={"rate_limits": [{"tasks": 100, "per": "30d"}]})
    workers = [broker.worker() for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        for _ in range(5):
            broker.send(["acme"])
            list(threads.map(start, workers, [each.chooser.look(["q"])[0] for each in workers]))
    assert pool.status()["decisions"] == 5


def test_offers_stand_only_while_many_tenants_wait(broker, pool):
    worker = broker.worker()
    broker.send(CROWD[:FEW])
    assert not stood(worker.run())
    assert standing(pool) == 0
    broker.send(CROWD)
    wait_until(lambda: stood(worker.run()), "the offers to stand")
    wait_until(lambda: worker.run(20) and worker.chooser.look(["q"])[0].tenants <= FEW, "few tenants")
    wait_until(lambda: worker.chooser.look(["q"]) and standing(pool) == 0, "the withdrawal")
    assert worker.run()


@pytest.mark.parametrize("terms", [{"size": 1.0}, {"size": 1 / 3}, {"min_deadline": 0.2, "outlasted": 0.1}])
def test_a_decision_fits_the_task_that_was_offered(broker, pool, terms):
    pool.configure(new_groups={}, deadlines=[1, 10])
    broker.send(CROWD[:100], parent="gold", **terms)
    turns = broker.worker().run(10)
    assert (stood(turns), len(turns), pool.status()["decisions"]) == (True, 10, 10)
    assert turns[0].offer.items() > (terms | {"parent": "gold"}).items()


def test_an_offer_that_was_lost_comes_back(broker, pool):
    broker.send([*CROWD * 3, "light"])
    killed, survivor = broker.worker(), broker.worker()
    wait_until(lambda: survivor.chooser.look(["q"]) and stood(killed.turns()), "the offers to stand")
    pool.offer({"light": 0, "t7": 0})  # as a withdrawal that was overtaken would
    wait_until(lambda: survivor.chooser.look(["q"]) and standing(pool) == len(CROWD) + 1, "the rotation")


def test_stale_offers_are_put_right_and_hold_up_nothing(broker, pool):
    broker.send(CROWD[:100] * 5)
    worker = broker.worker()
    worker.run()
    pool.offer({f"gone{i}": 1 for i in range(20)} | {"t50": {"waiting": 1, "size": 0.01}})
    assert all(worker.run() for _ in range(30))
    wait_until(lambda: worker.chooser.look(["q"])[0].tenants == standing(pool), "one offer for each line")


def test_offers_return_after_olum_has_lost_its_data(broker, pool):
    broker.send(CROWD * 20)
    worker = broker.worker()
    worker.run()
    pool.delete()
    assert worker.run()
    wait_until(lambda: stood(worker.run()) and standing(pool) == len(CROWD), "the offers to stand again")


@pytest.mark.parametrize("lost", ["/offers", "/decisions/batch"])
def test_a_lost_answer_loses_no_offer_and_no_place(broker, olum, pool, lost):
    broker.send(CROWD)
    with lossy_proxy(int(olum.url.rpartition(":")[2])) as proxy:
        worker = broker.worker(proxy.url.replace("redis", "http"))
        proxy.lose_reply_to_request(lost)
        assert [turn.decision for turn in worker.run()] == [None]
        wait_until(lambda: not worker.dispatcher.trouble, "the catching up")
        wait_until(lambda: worker.chooser.look(["q"]) and standing(pool) == len(CROWD) - 1, "every offer")
        assert pool.status()["in_flight"] == 0


def test_an_olum_without_standing_offers_is_named_a_sample(broker, monkeypatch, caplog):
    offer = operations.offer
    monkeypatch.setattr(operations, "offer", lambda *given: replace(offer(*given), path="/v1/pools/tasks/none"))
    broker.send(CROWD)
    for worker in (broker.worker(), broker.worker()):
        turns = worker.run(5)
        assert [turn.decision.offer for turn in turns] == [None] * 5
    assert caplog.text.count("refuses standing offers") == 1
    assert "Going on without Olum" not in caplog.text


def test_a_tenant_that_was_moved_stays_and_a_limit_holds(broker, pool):
    pool.configure({"t1": {}}, new_groups={}, capacity=2)
    broker.send(CROWD[:100], parent="gold")
    worker = broker.worker()
    assert stood(worker.turns(2))
    assert (worker.turns(), worker.dispatcher.trouble, pool.group("t1")["parent"]) == ([], None, None)


def test_the_much_more_crowded_queue_takes_the_offers_over(broker, pool):
    worker = broker.worker()
    broker.send([f"small{i}" for i in range(100)] * 2, "small")
    assert stood(worker.run(source="small"))
    broker.send(CROWD * 2, "large")
    wait_until(lambda: stood(worker.run(source="large")), "the offers to stand")
    assert standing(pool) == len(CROWD)
    assert [turn.decision.offer for turn in worker.run(source="small")] == [None]


def test_two_pools_on_one_queue_do_not_share_changes(broker):
    broker.send(CROWD[:100] * 2)
    first, second = broker.worker(), broker.worker(pool="other")
    assert stood(first.run())
    assert [turn.decision.offer for turn in second.run()] == [None]
    assert stood(first.run())


@pytest.mark.slow
def test_two_brokers_on_one_pool_both_finish(brokers):
    workers, ran = [], Counter()
    for name in "ab":
        broker = brokers()
        broker.send([f"{name}{i}" for i in range(120)])
        workers.append(broker.worker())
    rng = random.Random(0)
    wait_until(lambda: ran.update(turn.group for turn in rng.choice(workers).run(5)) or len(ran) == 240, "every task")
    assert set(ran.values()) == {1}
