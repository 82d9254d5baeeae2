"""Workers of this release beside plain ones, earlier ones and an autoscaler."""

import os
import signal
from collections import Counter

import pytest
import yaml

from tests.adapters.rig import RELEASED, ROOT
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

NO_PREFETCH = {"task_acks_late": True, "worker_prefetch_multiplier": 1}


def kill(worker):
    worker.descendants()
    os.killpg(worker.process.pid, signal.SIGKILL)
    worker.wait()


def scaled_lists():
    manifest = yaml.safe_load((ROOT / "deploy/keda/celery.yaml").read_text())
    return [trigger["metadata"]["listName"] for trigger in manifest["spec"]["triggers"]]


def scaled_count(celery):
    return sum(celery.redis.pipeline().llen(scaled_lists()[0]).llen(scaled_lists()[1]).execute())


@pytest.mark.parametrize("settings", [{}, NO_PREFETCH], ids=["default", "no prefetch"])
def test_plain_workers_run_what_a_busy_canary_has_sorted(celery, settings):
    celery.send("holding", "a", until="go")
    celery.worker(celery=settings)
    celery.wait_for(1, "start")
    names = [f"{tenant} {i}" for tenant in "ab" for i in range(60)]
    for name in names:
        celery.send(name, name[0], seconds=0.01)
    wait_until(lambda: not celery.redis.llen("celery"), "the sorting")
    celery.worker(plain=True, celery=settings)
    celery.wait_for(len(names))
    celery.redis.set("go", 1)
    ended = celery.names("end")[: len(names)]
    assert [name for name in ended if name[0] == "a"] + [name for name in ended if name[0] == "b"] == names
    assert {name[0] for name in ended[:30]} == {"a", "b"}
    assert scaled_count(celery) == 0


def test_the_autoscalers_count_holds_with_no_worker_left(celery):
    celery.send("running", "a", hangs=1)
    worker = celery.worker()
    celery.wait_for(1, "start")
    for i in range(269):
        celery.send(f"task {i}", "abc"[i % 3])
    wait_until(lambda: not celery.redis.llen("celery"), "the sorting")
    kill(worker)
    celery.send("unsorted", "a")
    assert scaled_count(celery) == 270
    celery.worker(slots=2)
    celery.wait_for(270)
    assert scaled_count(celery) == 0


def test_a_worker_takes_what_an_earlier_release_has_sorted(rig):
    rig.pool.configure(new_groups={"paused": True}, lease=30)
    names = [f"{tenant} {i}" for tenant in "ab" for i in range(15)]
    for name in names:
        rig.send(name, name[0])
    earlier = rig.worker(client=RELEASED)
    if is_celery := rig.task == "work":
        rig.send("delayed", "c", delay=6)
    wait_until(lambda: rig.redis.exists("olum-lines") and "15  b" in rig.command("waiting"), "the sorting")
    wait_until(lambda: "not sorted" not in rig.command("waiting"), "the sorting")
    kill(earlier)
    rig.worker()
    if is_celery:
        wait_until(lambda: scaled_count(rig) >= len(names), "the count to be put right")
    rig.pool.update(new_groups={"paused": False}, groups={name: {"paused": False} for name in "abc"})
    rig.wait_for(len(names) + is_celery)
    assert sorted(rig.names("start"), key=lambda name: name[0]) == names + ["delayed"] * is_celery


def test_an_earlier_release_works_beside_this_one(rig):
    workers = rig.worker(client=RELEASED), rig.worker()
    names = [f"{tenant} {i}" for tenant in "abc" for i in range(30)]
    for i, name in enumerate(names):
        delay = {"delay": 1} if rig.task == "work" and i % 5 == 0 else {}
        rig.send(name, name[0], seconds=0.05, **delay)
    rig.wait_for(len(names))
    assert rig.counts("start") == Counter(names)
    assert {each["client"] for each in rig.events("start")} == {"released", "current"}
    assert not any("Traceback" in worker.output for worker in workers)
    if rig.task == "work":
        wait_until(lambda: scaled_count(rig) == 0, "the count to be put right")
