"""Real workers, and more tenants than one request names."""

import os
import signal
from collections import Counter

import pytest
from rq import Queue

from olum_client.adapters.standing import MOST_NAMED
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

TENANTS = [f"t{i}" for i in range(MOST_NAMED + 150)]


def start(rig, queue=None):
    if rig.task == "work":
        return rig.worker(*(["--queues", queue] if queue else []))
    return rig.worker(*([queue] if queue else []), kind="SimpleWorker")


def send_crowd(rig, each, queue=None, **arguments):
    if queue:
        arguments |= {"options": {"queue": queue}} if rig.task == "work" else {"queue": Queue(queue, rig.redis)}
    names = {f"{queue} {tenant} {i}": tenant for i in range(each) for tenant in TENANTS}
    for name, tenant in names.items():
        rig.send(name, tenant, **arguments)
    return list(names)


def standing(rig):
    return rig.pool.offer({"nobody": 0})


def test_light_tenants_go_ahead_of_a_crowd(rig):
    send_crowd(rig, 3, seconds=0.06)
    start(rig)
    rig.wait_for(1)
    wait_until(lambda: standing(rig) == len(TENANTS) and "not sorted" not in rig.command("waiting"), "the sorting")
    rig.send("holding", "holder", until="go")
    wait_until(lambda: "holding" in rig.names("start"), "the slot to be held")
    light = {f"light {i}" for i in range(12)}
    for name in light:
        rig.send(name, name, seconds=0.06)
    if rig.task == "work":
        wait_until(lambda: not rig.redis.llen("celery"), "the sorting")
    rig.redis.set("go", 1)
    wait_until(lambda: light <= set(rig.names("start")), "the light tenants")
    order = rig.names("start")
    assert set(order[order.index("holding") + 1 :][: len(light)]) == light


def test_two_crowded_queues_in_one_pool_both_finish_and_leave_no_offer(rig):
    names = send_crowd(rig, 1, "mail") + send_crowd(rig, 1, "exports")
    workers = [start(rig, "mail"), start(rig, "exports")]
    rig.wait_for(len(names))
    assert rig.counts("start") == Counter(names)
    wait_until(lambda: standing(rig) == 0 and rig.pool.status()["reward"] == len(names), "the books to be closed")
    assert not any("without Olum" in each.output or "refuses" in each.output for each in workers)


def test_a_crowd_outlasts_a_killed_worker_and_a_killed_olum(rig, olum):
    rig.pool.configure(new_groups={}, lease=1)
    rig.send("interrupted", "doomed", hangs=1)
    doomed = start(rig)
    rig.wait_for(1, "start")
    names = send_crowd(rig, 2, seconds=0.005)
    survivor = start(rig)
    rig.wait_for(50)
    doomed.descendants()
    os.killpg(doomed.process.pid, signal.SIGKILL)
    olum.service.stop(signal.SIGKILL)
    rig.wait_for(len(rig.names("end")) + 50)
    olum.start()
    rig.wait_for(len(names))
    assert rig.counts("start") == Counter(["interrupted", *names])
    assert "Going on without Olum" in survivor.output
    wait_until(lambda: standing(rig) == 0 and rig.pool.status()["reward"] == len(names), "the books to be closed")


def test_the_last_celery_worker_withdraws_the_offers_with_the_lines(celery):
    send_crowd(celery, 1, seconds=0.2)
    worker = start(celery)
    celery.wait_for(2)
    assert standing(celery) > MOST_NAMED / 2
    worker.stop()
    assert standing(celery) == 0
