import json
import os
import signal
import time
from collections import Counter
from importlib.metadata import version
from time import sleep

import pytest
from celery import chain, chord

from tests.support.processes import wait_until

IS_OLDEST = version("celery").startswith("5.4.")
LATE_ACKS = {
    "task_acks_late": True,
    "broker_transport_options": {"visibility_timeout": 4, "unacked_restore_interval": 0.1, "unacked_mutex_expire": 1},
}


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["prefork", "threads", "solo"])
def test_chains_and_chords_stay_with_their_tenant(celery, pool):
    work = celery.app.tasks["work"]
    celery.worker("--pool", pool, slots=3)
    parts = [work.s(name=f"part {i}") for i in range(30)]
    result = chain(work.s(name="first", tenant="acme"), chord(parts, work.s(name="last"))).delay()
    wait_until(lambda: result.result == "last", "the result")
    assert set(celery.counts("start").values()) == {1}
    wait_until(lambda: celery.pool.status()["reward"] == 32, "the reports")
    assert list(celery.settled()["groups"]) == ["acme"]


@pytest.mark.slow
def test_a_delayed_task_waits_in_the_broker_and_holds_no_slot(celery):
    worker = celery.worker()
    celery.send("tomorrow", "acme", delay=86400)
    due = time.time() + 1
    celery.send("soon", "acme", delay=1)
    celery.send("now", "acme")
    celery.wait_for(2)
    assert celery.names("start") == ["now", "soon"]
    assert celery.events("start")[1]["at"] >= due
    assert celery.outcomes("acme") == {"completed": 2}
    assert json.loads(celery.command("waiting", "--json"))["queues"][0]["delayed"] == 1
    worker.stop()
    assert celery.redis.llen("celery") == 1


@pytest.mark.slow
def test_a_delayed_task_keeps_its_place_among_its_tenants(celery):
    """As in a plain queue, it stays behind those that were sent before it, and goes ahead of the later ones."""
    celery.send("running", "acme", until="go")
    celery.worker()
    celery.wait_for(1, "start")
    for i in range(3):
        celery.send(f"due {i}", "acme", delay=2)
    celery.send("before", "acme")
    celery.send("behind", "acme", delay=0.5)
    for i in range(80):
        celery.send(f"after {i}", "acme")
    wait_until(lambda: "85  acme" in celery.command("waiting"), "all to be due")
    celery.redis.set("go", 1)
    celery.wait_for(86)
    assert celery.names("start")[1:7] == ["due 0", "due 1", "due 2", "before", "behind", "after 0"]
    assert not celery.redis.exists("olum-lines:celery:waiting", "olum-lines:celery\nahead", "olum-lines:celery\neta")


@pytest.mark.slow
def test_more_delayed_tasks_than_one_script_moves_hold_up_nothing(celery):
    celery.send("running", "acme", until="go")
    celery.worker()
    celery.wait_for(1, "start")
    celery.send("first", "acme")
    for _ in range(2100):
        celery.send("tomorrow", "acme", delay=86400, options={"ignore_result": True})
    celery.send("last", "acme")
    wait_until(lambda: not celery.redis.llen("celery"), "the sorting")
    celery.redis.set("go", 1)
    celery.wait_for(3)
    assert celery.names("start") == ["running", "first", "last"]
    assert celery.redis.zcard("olum-lines:celery\ndelayed") == 2100


@pytest.mark.slow
def test_a_solo_worker_sorts_while_its_task_runs_and_stops_after_it(celery):
    celery.send("running", "acme", until="go")
    worker = celery.worker("--pool", "solo", wait=False)
    celery.wait_for(1, "start")
    for i in range(20):
        celery.send(f"waiting {i}", "acme")
    wait_until(lambda: "20  acme" in celery.command("waiting"), "the sorting")
    worker.process.terminate()
    worker.wait_for_output("Warm shutdown")
    celery.redis.set("go", 1)
    assert worker.wait() == 0
    assert (celery.names("end"), celery.redis.llen("celery")) == (["running"], 20)


@pytest.mark.slow
def test_a_worker_that_purges_at_start_purges_the_lines_too(celery):
    for name in ("running", "waiting"):
        celery.send(name, "acme", hangs=1)
    worker = celery.worker()
    wait_until(lambda: celery.events("start") and not celery.redis.llen("celery"), "the sorting")
    kill_with_children(worker)
    celery.worker("--purge")
    celery.send("after", "acme")
    celery.wait_for(1)
    assert celery.names("start") == ["running", "after"]


def test_priorities_queues_and_a_key_prefix_work_as_without_olum(celery):
    settings = {"broker_transport_options": {"global_keyprefix": "shop:", "sep": ":"}}
    celery.configure(**settings)
    celery.send("unread", "acme", options={"queue": "other"})
    celery.send("low", "acme", options={"priority": 9})
    for queue in ("celery", "celery", "mail", "mail"):
        celery.send(queue, "globex", options={"queue": queue}, seconds=0.05)
    celery.worker("--queues", "celery,mail", celery=settings)
    celery.wait_for(5)
    assert celery.names("start") in (["celery", "mail"] * 2 + ["low"], ["mail", "celery"] * 2 + ["low"])
    assert celery.redis.llen("shop:other") == 1
    assert not celery.redis.keys("olum*")


@pytest.mark.slow
def test_what_a_worker_will_not_run_blocks_nothing(celery):
    celery.redis.lpush("celery", "not a message")
    celery.app.send_task("no such task", kwargs={"tenant": "acme"})
    celery.send("expired", "acme", options={"expires": 0.01})
    for i in range(10):
        celery.app.tasks["rationed"].delay(name=f"rationed {i}", tenant="acme")
    worker = celery.worker()
    wait_until(lambda: "6  acme" in celery.command("waiting"), "the worker to take what it may")
    celery.send("sound", "globex")
    wait_until(lambda: "sound" in celery.names("end"), "the sound task")
    assert celery.names("start") == ["rationed 0", "sound"]
    assert "set aside as unreadable" in celery.command("waiting")
    worker.stop()
    assert celery.outcomes("acme")["completed"] == 1
    assert celery.redis.llen("celery") == 9


@pytest.mark.slow
def test_a_running_task_can_be_revoked(celery):
    task = celery.send("hung", "acme", hangs=1)
    celery.send("next", "acme")
    celery.worker()
    celery.wait_for(1, "start")
    task.revoke(terminate=True)
    celery.wait_for(1)
    assert celery.outcomes("acme") == {"completed": 1, "cancelled": 1}


def kill_with_children(worker):
    worker.descendants()
    os.killpg(worker.process.pid, signal.SIGKILL)
    worker.wait()


@pytest.mark.slow
def test_a_killed_worker_loses_no_task_and_repeats_only_those_that_it_ran(celery):
    celery.pool.configure(new_groups={}, lease=1)
    names = [f"{tenant} {i}" for tenant in "abc" for i in range(150)]
    doomed, _ = celery.worker(slots=2, celery=LATE_ACKS), celery.worker(slots=2, celery=LATE_ACKS)
    for name in names:
        celery.send(name, name[0], seconds=0.02)
    children = {child.pid for child in doomed.descendants()}
    wait_until(lambda: sum(each["pid"] in children for each in celery.events("end")) > 20, "the worker to be busy")
    kill_with_children(doomed)

    def all_have_ended():
        if IS_OLDEST:  # its workers look for lost messages only once in 100 s
            options = LATE_ACKS["broker_transport_options"]
            with celery.app.connection_for_read(transport_options=options) as connection:
                connection.default_channel.qos.restore_visible(interval=1)
        return set(celery.names("end")) == set(names) and not celery.redis.hlen("unacked")

    wait_until(all_have_ended, "every task")
    interrupted = [each["name"] for each in celery.events("start") if each["pid"] in children][-4:]
    assert celery.counts("start") - Counter(names) <= Counter(interrupted)
    assert celery.settled()["size_in_flight"] == 0


@pytest.mark.slow
def test_the_command_frees_what_killed_workers_left_in_lines(celery):
    celery.send("running", "acme", hangs=1)
    for i in range(600):
        celery.send(f"waiting {i}", "acme")
    worker = celery.worker()
    wait_until(lambda: celery.events("start") and not celery.redis.llen("celery"), "the sorting")
    kill_with_children(worker)
    assert celery.command("release").startswith("600 tasks")
    assert celery.command("waiting").split()[-4:] == ["600", "(not", "sorted", "yet)"]
    celery.worker(plain=True)
    celery.wait_for(600)
    assert celery.names("end") == [f"waiting {i}" for i in range(600)]


@pytest.mark.slow
def test_lines_stay_while_another_worker_serves_them(celery):
    leaving, _ = celery.worker(), celery.worker()
    celery.send("tomorrow", "acme", delay=86400)
    wait_until(lambda: not celery.redis.llen("celery"), "the sorting")
    leaving.stop()
    assert "Moved" not in leaving.output


@pytest.mark.slow
def test_remote_control_can_grow_the_pool_and_drop_a_queue(celery):
    for i in range(5):
        celery.send(f"task {i}", "acme", until="go")
    celery.worker("--autoscale", "1,1")
    celery.wait_for(1, "start")
    celery.app.control.autoscale(3, 3)
    celery.wait_for(3, "start")
    celery.app.control.cancel_consumer("celery")
    wait_until(lambda: celery.redis.llen("celery") == 2, "the lines to be moved back")
    celery.redis.set("go", 1)


@pytest.mark.slow
def test_a_worker_goes_on_after_losing_its_broker(celery):
    worker = celery.worker(slots=2)
    celery.send("running", "acme", until="go")
    celery.wait_for(1, "start")
    celery.broker.ask("CLIENT", "KILL", "TYPE", "pubsub")
    worker.wait_for_output("Connection to broker lost")
    after = celery.send("after", "acme")
    if IS_OLDEST:  # having reconnected, it may hand the task to the process that is busy, with or without the adapter
        worker.wait_for_output(rf"{after.id}\] received")
    else:
        celery.wait_for(1)
        sleep(1.5)  # longer than a task that Celery had forgotten would keep its place
    celery.redis.set("go", 1)
    celery.wait_for(2)
    assert celery.outcomes("acme")["completed"] == (1 if IS_OLDEST else 2)  # which never hears of the first one's end


@pytest.mark.slow
def test_long_tasks_behind_quick_ones_are_not_hoarded(celery):
    for i in range(300):
        celery.send(f"quick {i}", "acme")
    for i in range(40):
        celery.send(f"long {i}", "acme", until="go")
    celery.worker()
    celery.wait_for(301, "start")
    wait_until(lambda: "39  acme" in celery.command("waiting"), "all others to be back in line")
    wait_until(lambda: celery.pool.status()["in_flight"] == 1, "their places to be free")
    celery.redis.set("go", 1)
    celery.wait_for(340)
    assert celery.names("start")[300:] == [f"long {i}" for i in range(40)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((), {"env": {"TEST_BROKER": "memory://"}}, "needs a Redis broker, and this one is memory"),
        (("--pool", "custom"), {"env": {"CELERY_CUSTOM_WORKER_POOL": "celery.concurrency.base:BasePool"}}, "not base"),
        (("--pool", "threads"), {"learn_limits": ["work"]}, "a thread cannot be stopped"),
        ((), {"learn_limits": ["wrok"]}, "does not have: wrok"),
    ],
)
def test_what_it_cannot_serve_is_refused_at_start(celery, arguments, options, cause):
    worker = celery.worker(*arguments, wait=False, **options)
    assert worker.wait() != 0
    assert cause in worker.output
    assert "Traceback" not in worker.output
