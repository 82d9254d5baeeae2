"""Brokers that restart, fail over or refuse."""

from collections import Counter

import pytest

from tests.support.processes import wait_until
from tests.support.servers import Servers

pytestmark = pytest.mark.slow

LATE_ACKS = {"task_acks_late": True, "task_ignore_result": True}


@pytest.mark.parametrize("pool", ["prefork", "threads", "solo"])
def test_a_worker_outlasts_restarts_of_its_broker_under_a_backlog(celery, pool):
    names = [f"{tenant} {i}" for i in range(40) for tenant in "abc"]
    for name in names:
        celery.send(name, name[0], seconds=0.05)
    worker = celery.worker("--pool", pool, slots=2, celery=LATE_ACKS)
    for _ in range(2):
        celery.wait_for(len(celery.events("end")) + 10)
        celery.broker.restart()
    # What was on its way to the worker at that moment is unacknowledged, as with a plain worker.
    wait_until(lambda: len(set(celery.names("end"))) + celery.redis.hlen("unacked") >= len(names), "the backlog")
    celery.send("after", "a")
    wait_until(lambda: "after" in celery.names("end"), "a new task")
    assert worker.stop() == 0


def test_an_rq_worker_outlasts_a_restart_of_its_broker(rq):
    rq.pool.configure({"held": {"paused": True}}, new_groups={}, lease=30)
    for i in range(5):
        rq.send(f"held {i}", "held")
    rq.worker()
    wait_until(lambda: rq.redis.exists("olum-lines") and "5  held" in rq.command("waiting"), "the sorting")
    rq.broker.restart()
    rq.pool.update_group("held", paused=False)
    rq.wait_for(5)
    assert rq.names("end") == [f"held {i}" for i in range(5)]


def test_a_worker_behind_sentinel_follows_a_failover(celery, tmp_path):
    (tmp_path / "sentinel").mkdir()
    with Servers(tmp_path / "sentinel") as servers:
        primary = servers.start()
        replica = servers.replica_of(primary)
        watch = (f"sentinel monitor main 127.0.0.1 {primary.port} 1", "sentinel down-after-milliseconds main 1000")
        sentinel = servers.start(*watch, "sentinel failover-timeout main 3000", sentinel=True)
        wait_until(lambda: sentinel.admin.sentinel_slaves("main"), "Sentinel to find the replica")
        settings = {"broker_transport_options": {"master_name": "main"}, **LATE_ACKS}
        celery.url = f"sentinel://{sentinel.address}"
        celery.configure(**settings)
        celery.pool.configure({"held": {"paused": True}}, new_groups={}, lease=30)
        names = [f"{tenant} {i}" for tenant in ("free", "held") for i in range(10)]
        for name in names:
            celery.send(name, name.split()[0])
        worker = celery.worker(slots=2, celery=settings)
        celery.wait_for(10)
        waiting = ("waiting", "--transport-options", '{"master_name": "main"}')
        wait_until(lambda: "10  held" in celery.command(*waiting), "the sorting")
        wait_until(lambda: not replica.admin.exists("celery", "unacked"), "the replica to have the lines")
        primary.kill()
        wait_until(replica.is_primary, "the failover")
        celery.pool.update_group("held", paused=False)
        celery.wait_for(len(names))
        assert celery.counts("end") == Counter(names)
        assert celery.outcomes("held")["completed"] == 10
        assert worker.stop() == 0


OWN_KEYS = ("resetkeys", "~celery*", "~_kombu*", "~unacked*", "~*pidbox*", "~rq:*", "~olum-lines")


def test_a_broker_that_refuses_undeclared_keys_is_refused_at_start(rig):
    rig.broker.ask("ACL", "SETUSER", "default", *OWN_KEYS)
    worker = rig.worker(wait=False)
    assert worker.wait() != 0
    assert "without declaring them: " in worker.output
    assert "ready." not in worker.output


def test_a_worker_that_can_no_longer_fetch_says_why_and_stops(celery):
    worker = celery.worker()
    celery.broker.ask("ACL", "SETUSER", "default", *OWN_KEYS)
    assert worker.wait() != 0
    assert worker.wait_for_output(r"(?s)Cannot fetch tasks.*Error: .*(?i:permission|can't access)")
    assert "any longer: Olum needs" in worker.output
