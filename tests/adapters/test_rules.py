"""Real workers under rate limits, priorities, a capacity of 0 and refused sizes, and the waits that they report."""

import time
from datetime import datetime, timedelta

import pytest
import rq

from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

SPENT = {"rate_limits": [{"tasks": 1, "per": "30d"}]}


def refusals(worker):
    return sum("/decisions" in line and " 201 " not in line for line in worker.output.splitlines())


def test_a_rate_limit_is_neither_passed_nor_spun_on_and_concerns_its_tenant_alone(rig):
    rig.pool.configure({"steady": {"rate_limits": [{"tasks": 1, "per": 0.2}]}, "spent": SPENT})
    for name in [*(f"steady {i}" for i in range(8)), "spent 0", "spent 1"]:
        rig.send(name, name.split()[0])
    worker = rig.worker(log_requests=True)
    rig.wait_for(9)
    assert rig.settled()["decisions"] == 9
    decisions = [each for each in rig.pool.latest_decisions() if each["group"] == "steady"]
    made = [datetime.fromisoformat(each["made_at"]).timestamp() for each in decisions]
    assert (len(made), max(made) - min(made) > 7 * 0.199) == (8, True)
    starts = [each["at"] for each in rig.events("start")]
    began, before = time.monotonic(), refusals(worker)
    assert 0 < before <= 3 * 9 + 2 * (time.time() - starts[0])
    wait_until(lambda: refusals(worker) >= before + 3, "the worker to ask again")
    assert time.monotonic() - began > 1  # one may have been on its way
    rig.send("newcomer", "newcomer")
    rig.wait_for(10)
    assert "spent 1" not in rig.names("start")
    rig.pool.update_group("spent", rate_limits=None)
    rig.wait_for(11)
    assert "without Olum" not in worker.output


def test_a_capacity_of_0_holds_all_then_priority_goes_first_and_an_oversize_task_waits_alone(rig):
    groups = {"high": {"priority": 1}, "large": {"max_in_flight": 2}}
    given = rig.pool.configure(groups, capacity=0, oversize="refuse", rate_limits=[{"cost": 1e6, "per": "day"}])
    rig.send("large", "large", size=3)
    for name in [f"{tenant} {i}" for i in range(10) for tenant in ("low", "high")]:
        rig.send(name, name.split()[0])
    worker = rig.worker(log_requests=True)
    wait_until(lambda: refusals(worker) >= 3, "refusals")
    assert rig.names("start") == []
    kept = rig.pool.settings()
    assert {name for name in kept if kept[name] != given.get(name)} == {"new_groups", "lease"}
    rig.pool.update(capacity=9)
    rig.wait_for(20)
    assert [name.split()[0] for name in rig.names("start")] == ["high"] * 10 + ["low"] * 10
    wait_until(lambda: " 409 " in worker.output, "the refusal of the large task")
    rig.send("later", "low")
    rig.wait_for(21)
    assert "large" not in rig.names("start")
    rig.pool.update_group("large", max_in_flight=3)
    rig.wait_for(22)
    assert "without Olum" not in worker.output


def test_waits_count_from_when_a_task_was_due_and_anew_for_a_retry(rig, monkeypatch):
    def send_by_a_clock_that_is_off(seconds, name, **arguments):
        with monkeypatch.context() as patch:
            if rig.task == "work":
                arguments["options"] = {"headers": {"olum_sent_at": time.time() + seconds}}
            else:
                patch.setattr("rq.queue.now", lambda: rq.utils.now() + timedelta(seconds=seconds))
            rig.send(name, name, **arguments)

    send_by_a_clock_that_is_off(-1000, "old")
    send_by_a_clock_that_is_off(-1000, "retried", fails=1)
    send_by_a_clock_that_is_off(1000, "early")
    if rig.task == "work":
        send_by_a_clock_that_is_off(-1000, "delayed", delay=0.5)
    else:
        arguments = {"name": "delayed", "tenant": "delayed"}
        job = rig.queue.enqueue_in(timedelta(seconds=-1), rig.task, kwargs=arguments)
        rig.redis.hset(job.key, "created_at", "2020-01-01T00:00:00.000000Z")
    rig.worker(*([] if rig.task == "work" else ["--with-scheduler"]))
    rig.wait_for(4)
    means = {name: group["wait_mean"] for name, group in rig.settled()["groups"].items()}
    assert means == pytest.approx({"old": 1000, "retried": 500, "early": 0, "delayed": 0}, abs=100)
    assert means["early"] == 0


def test_a_celery_producer_stamps_its_tasks_only_if_it_loads_the_app(celery):
    celery.send("unstamped", "unstamped")
    send = "from tests.adapters.celery_app import app; app.tasks['work'].delay(name='stamped', tenant='stamped')"
    assert celery.processes.start("python", "-c", send, env=celery.environment({})).wait() == 0
    celery.worker()
    celery.wait_for(2)
    groups = celery.settled()["groups"]
    assert (groups["unstamped"]["wait_mean"], groups["stamped"]["wait_mean"] > 0) == (None, True)
