import os
import signal
from collections import Counter
from datetime import timedelta
from inspect import signature
from types import SimpleNamespace

import pytest
from redis import Redis
from rq import Callback, Queue

from olum_client.rq import FairSimpleWorker, FairWorker
from tests.support.processes import wait_until


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Worker", "SimpleWorker"])
def test_a_burst_runs_the_queues_in_their_order_with_dependents_and_ends(rq, kind):
    first = rq.send("first", "acme")
    rq.send("dependent", "acme", options={"depends_on": first, "result_ttl": 0})
    rq.send("urgent", "globex", queue=Queue("high", connection=rq.redis))
    rq.redis.rpush(rq.queue.key, "a-job-that-has-expired")
    assert rq.worker("--burst", "high", "default", kind=kind).wait() == 0
    assert rq.names("end") == ["urgent", "first", "dependent"]
    assert rq.outcomes("acme") == {"completed": 2}
    assert (len(rq.queue), rq.command("waiting")) == (0, "Nothing waits.\n")


def test_a_scheduled_job_runs_when_it_is_due(rq):
    rq.queue.enqueue_in(timedelta(seconds=1), rq.task, kwargs={"name": "later", "tenant": "acme"})
    rq.worker("--with-scheduler")
    rq.wait_for(1)
    assert rq.outcomes("acme") == {"completed": 1}


def test_waiting_jobs_are_still_in_their_queue_and_follow_what_is_done_to_it(rq):
    rq.send("running", "acme", until="go")
    jobs = [rq.send(f"emptied {i}", "acme") for i in range(5)]
    rq.worker()
    rq.wait_for(1, "start")
    assert rq.queue.job_ids == [job.id for job in jobs]
    rq.queue.empty()
    rq.send("back", "acme")
    rq.send("front", "globex", options={"at_front": True})
    rq.send("again", "acme", options={"job_id": jobs[0].id})
    rq.redis.set("go", 1)
    rq.wait_for(4)
    assert sorted(rq.names("start")) == ["again", "back", "front", "running"]
    wait_until(lambda: rq.command("waiting") == "Nothing waits.\n", "the index to be clean")


@pytest.mark.slow
def test_a_burst_ends_when_a_paused_tenants_jobs_are_withdrawn(rq):
    rq.pool.configure({"acme": {"paused": True}}, new_groups={}, lease=30)
    job = rq.send("held", "acme")
    worker = rq.worker("--burst")
    wait_until(lambda: rq.redis.exists("olum-lines") and "acme" in rq.command("waiting"), "the sorting")
    job.cancel()
    assert (worker.wait(), rq.names("start")) == (0, [])


def test_a_job_at_the_front_goes_first_for_its_tenant(rq):
    rq.send("running", "acme", until="go")
    rq.send("waiting", "acme")
    rq.worker()
    rq.wait_for(1, "start")
    rq.send("back", "acme")
    for name in ("second", "first"):
        rq.send(name, "acme", options={"at_front": True})
    rq.redis.set("go", 1)
    rq.wait_for(5)
    assert rq.names("start") == ["running", "first", "second", "waiting", "back"]


@pytest.mark.slow
def test_the_next_job_is_decided_as_the_last_one_ends_but_stays_in_its_queue(rq):
    high = Queue("high", connection=rq.redis)
    ending = rq.send("ending", "acme", until="go", options={"on_success": Callback("tests.adapters.jobs.linger")})
    rq.send("urgent", "acme", queue=high, options={"depends_on": ending})
    rq.worker("high", "default", kind="WorkerInContext")
    rq.wait_for(1, "start")
    waiting = rq.send("waiting", "globex")
    rq.redis.set("go", 1)
    wait_until(lambda: "globex" in rq.pool.status()["groups"], "the decision ahead")
    wait_until(lambda: rq.pool.group("globex")["outcomes"]["cancelled"] == 1, "its place to come free")
    assert rq.queue.job_ids == [waiting.id]
    rq.redis.rpush("leave", 1)
    rq.wait_for(3)
    assert rq.names("start") == ["ending", "urgent", "waiting"]


def test_a_worker_shows_rq_that_it_is_alive(rq):
    rq.worker("--name", "fair", "--worker-ttl", "1000")
    wait_until(lambda: rq.redis.hdel("rq:worker:fair", "last_heartbeat"), "its registration")
    rq.send("any", "acme")
    rq.wait_for(1)
    wait_until(lambda: rq.redis.ttl("rq:worker:fair") > 1000, "a heartbeat between jobs")
    assert rq.redis.hexists("rq:worker:fair", "last_heartbeat")


@pytest.mark.slow
def test_with_a_killed_and_a_plain_worker_beside_it_no_job_runs_twice(rq):
    rq.pool.configure(new_groups={}, lease=1)
    rq.send("interrupted", "a", hangs=1)
    doomed = rq.worker()
    rq.wait_for(1, "start")
    rq.worker()
    rq.worker(plain=True)
    names = [f"{tenant} {i}" for tenant in "abc" for i in range(25)]
    for name in names:
        rq.send(name, name[0], seconds=0.02)
    doomed.stop(signal.SIGKILL)
    os.kill(rq.events("start")[0]["pid"], signal.SIGKILL)
    rq.wait_for(len(names))
    assert rq.counts("start") == Counter(["interrupted", *names])
    assert rq.settled()["expired"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "olum_client.rq.FairWorker"}, "give it `sharing = Sharing(tenant=...)`"),
        ({"kind": "SimpleWorker", "learn_limits": ["work"]}, "learn_limits needs FairWorker"),
    ],
)
def test_what_it_cannot_serve_is_refused_at_start(rq, options, cause):
    worker = rq.worker(wait=False, **options)
    assert worker.wait() != 0
    assert cause in worker.output


@pytest.mark.parametrize("at_front", [False, True])
def test_a_job_that_is_enqueued_again_takes_its_new_place(rq, at_front):
    rq.send("running", "acme", until="go")
    jobs = [rq.send(name, "acme") for name in ("first", "moved", "last")]
    rq.worker()
    rq.wait_for(1, "start")
    rq.queue.remove(jobs[1])
    rq.queue.enqueue_job(jobs[1], at_front=at_front)
    rq.send("newest", "acme")
    rq.redis.set("go", 1)
    rq.wait_for(5)
    assert rq.names("start")[1:] == [
        *(["moved", "first", "last"] if at_front else ["first", "last", "moved"]),
        "newest",
    ]


def test_a_job_that_is_enqueued_again_may_have_another_tenant(rq):
    rq.send("running", "acme", until="go")
    job = rq.send("replaced", "acme")
    rq.worker()
    rq.wait_for(1, "start")
    job.delete()
    rq.send("replacing", "globex", options={"job_id": job.id})
    rq.redis.set("go", 1)
    rq.wait_for(2)
    assert (rq.outcomes("acme")["completed"], rq.outcomes("globex")["completed"]) == (1, 1)


@pytest.mark.parametrize("method", ["perform_job", "execute_job"])
@pytest.mark.parametrize("kind", [FairWorker, FairSimpleWorker])
def test_a_test_can_run_one_job_without_work_or_olum(servers, kind, method):
    with Redis.from_url(servers.start().url) as redis:
        queue = Queue(connection=redis)
        job, worker = queue.enqueue("math.sqrt", 9), kind([queue], connection=redis)
        execution = (
            [worker.prepare_execution(job)] if "execution" in signature(getattr(worker, method)).parameters else []
        )
        getattr(worker, method)(job, queue, *execution)
        assert job.return_value(refresh=True) == 3


def test_a_worker_tells_its_listener_to_stop_and_wakes_it_before_waiting_for_it(servers):
    with Redis.from_url(servers.start().url) as redis:
        worker, steps = FairWorker(["default"], connection=redis), []
        worker.pubsub = SimpleNamespace(unsubscribe=lambda: steps.append("wake"), close=lambda: None)
        worker.pubsub_thread = SimpleNamespace(
            stop=lambda timeout=None: steps.append("tell" if timeout == 0 else "wait"), join=lambda timeout=None: None
        )
        worker.unsubscribe()
        assert steps[0] == "tell"
        assert "wake" in steps
