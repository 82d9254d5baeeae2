"""What holds for Celery and RQ alike."""

import json
import os
import signal
from collections import Counter
from functools import partial

import pytest

from tests.adapters import jobs
from tests.support.processes import wait_until

LEASED = {"new_groups": {}, "lease": 1}


@pytest.mark.slow
def test_time_is_shared_between_floods_and_a_light_tenant_goes_first(rig):
    for i in range(30):
        rig.send(f"slow {i}", "slow", seconds=0.3)
    for i in range(80):
        rig.send(f"quick {i}", "quick")
    rig.send("light", "light")
    worker = rig.worker()
    rig.wait_for(60)
    worker.stop()
    order = [name.split()[0] for name in rig.names("start")]
    assert order.index("light") < 3
    assert order[:20].count("slow") > 0
    assert order[20:60].count("quick") > 26  # taking turns would give it 20
    assert [name for name in rig.names("start") if "quick" in name][:20] == [f"quick {i}" for i in range(20)]


def test_what_the_user_says_of_a_task_reaches_olum_and_any_task_runs(rig):
    odd = ["x" * 500, "line\nbreak", "e\u0301", "\u00e9", 7, "a/b {c}"]
    rig.send("sized", "acme", seconds=0.1, size=4, reward=9, parent="gold")
    rig.send("elsewhere", "acme", parent="silver", size="large", reward=-1)
    rig.send("nobody's")
    for i, tenant in enumerate(odd):
        rig.send(f"odd {i}", tenant)
    worker = rig.worker()
    rig.wait_for(3 + len(odd))
    groups = rig.settled()["groups"]
    assert len(groups) == 2 + len(odd)
    assert {"(no tenant)", "7", "a/b {c}", "\u00e9"} < groups.keys()
    assert (groups["acme"]["parent"], groups["acme"]["reward"]) == ("gold", 10)
    assert groups["acme"]["time"] > 0.4
    assert list(rig.pool.group("acme")["kinds"]) == [rig.task]
    assert "Going on without Olum" not in worker.output
    assert [warning["code"] for warning in rig.pool.status()["warnings"]] == ["no-tenant"]


def test_a_tenant_can_be_an_argument_by_position_or_by_keyword(rig):
    export = rig.app.tasks["export"].delay if rig.task == "work" else partial(rig.queue.enqueue, jobs.export)
    export("by position", "acme")
    export("by keyword", account_id="globex")
    rig.worker(tenant="account_id")
    rig.wait_for(2)
    status = rig.settled()
    assert (sorted(status["groups"]), status["warnings"]) == (["acme", "globex"], [])


def test_each_attempt_has_a_decision_of_its_own(rig):
    rig.send("flaky", "acme", fails=2)
    rig.worker()
    rig.wait_for(1)
    assert rig.counts("start") == {"flaky": 3}
    assert rig.outcomes("acme") == {"failed": 2, "completed": 1}


def test_a_withdrawn_task_does_not_run_and_holds_no_place(rig):
    rig.send("first", "acme", until="go")
    withdrawn = rig.send("withdrawn", "acme")
    rig.send("last", "acme")
    rig.worker()
    rig.wait_for(1, "start")
    rig.withdraw(withdrawn)
    rig.redis.set("go", 1)
    rig.wait_for(2)
    assert rig.names("start") == ["first", "last"]
    assert rig.outcomes("acme")["completed"] == 2


@pytest.mark.slow
def test_a_tenants_limit_holds_across_workers(rig):
    rig.pool.configure(new_groups={"max_in_flight": 1}, lease=30)
    for i in range(8):
        rig.send(f"task {i}", "acme", seconds=0.05)
    for worker in [rig.worker(wait=False), rig.worker(wait=False)]:
        worker.wait_for_output(r"ready\.|Listening on")
    rig.wait_for(8)
    starts, ends = ([each["at"] for each in rig.events(event)] for event in ("start", "end"))
    assert all(end <= start for end, start in zip(ends, starts[1:], strict=False))


@pytest.mark.slow
def test_a_warm_shutdown_finishes_its_task_and_leaves_the_rest_to_a_plain_worker(rig):
    rig.pool.configure(**LEASED)
    rig.send("running", "acme", until="go")
    for i in range(6):
        rig.send(f"waiting {i}", "acme")
    worker = rig.worker()
    rig.wait_for(1, "start")
    assert json.loads(rig.command("waiting", "--json"))["queues"][0]["tenants"] == {"acme": 6}
    assert rig.command("waiting").splitlines()[1].split() == ["6", "acme"]
    worker.process.terminate()
    worker.wait_for_output("(?i)warm shut ?down")
    wait_until(lambda: (rig.pool.decisions_in_flight()[0]["elapsed"] or 0) > 1.2, "heartbeats beyond the lease")
    rig.redis.set("go", 1)
    assert worker.wait() == 0
    assert rig.outcomes("acme") == {"completed": 1}
    rig.worker(plain=True)
    rig.wait_for(7)
    assert rig.names("end") == ["running", *(f"waiting {i}" for i in range(6))]


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_an_outage_of_olum_holds_up_no_task_and_all_are_charged_afterwards(rig, olum, fault):
    rig.pool.configure(**LEASED)
    names = [f"{tenant} {i}" for tenant in "abc" for i in range(25)]
    for name in names:
        rig.send(name, name[0], seconds=0.01)
    worker = rig.worker()
    rig.wait_for(10)
    olum.service.process.send_signal(fault)
    try:
        rig.wait_for(len(names))
    finally:
        olum.service.process.send_signal(signal.SIGCONT)
    if fault == signal.SIGKILL:
        olum.start()
    wait_until(lambda: rig.pool.status()["reward"] >= len(names), "the outbox")
    assert rig.counts("start") == Counter(names)
    assert {name: group["reward"] for name, group in rig.settled()["groups"].items()} == dict.fromkeys("abc", 25)
    assert "Going on without Olum" in worker.output
    wait_until(lambda: rig.send("after", "a") and "Olum decides again" in worker.output, "a decision")


@pytest.mark.slow
def test_a_killed_child_fails_its_task_alone(rig):
    doomed = rig.send("doomed", "acme", hangs=1)
    names = [f"task {i}" for i in range(20)]
    for name in names:
        rig.send(name, "acme")
    rig.worker()
    rig.wait_for(1, "start")
    os.kill(rig.events("start")[0]["pid"], signal.SIGKILL)
    rig.wait_for(len(names))
    wait_until(lambda: rig.has_failed(doomed), "the failure")
    assert rig.counts("start") == Counter(["doomed", *names])
    outcomes = rig.outcomes("acme")
    assert (outcomes["failed"], outcomes["completed"]) == (1, 20)


@pytest.mark.slow
def test_nothing_is_stopped_unless_it_was_asked_for(rig):
    rig.pool.configure(new_groups={}, deadlines=[0.1])
    rig.send("long", "acme", seconds=1)  # Celery tells of the start a little late when the machine is busy.
    rig.worker()
    rig.wait_for(1)
    assert rig.outcomes("acme") == {"completed": 1}
    assert rig.pool.status()["spent"] >= 0.5


@pytest.mark.slow
def test_a_task_stopped_at_a_learned_limit_runs_again_and_keeps_its_retries(rig):
    rig.pool.configure(new_groups={}, deadlines=[0.5, 30], min_on_time=0.9)
    history = {"group": "acme", "kind": rig.task, "outcome": "completed", "duration": 0.01}
    rig.pool.observe([history] * 500 + [history | {"outcome": "timed_out", "duration": 30}] * 10)
    rig.send("hung", "acme", hangs=1, fails=3)
    rig.worker(learn_limits=[rig.task])
    rig.wait_for(1)
    assert rig.counts("start") == {"hung": 4}
    assert rig.settled()["decisions"] == 4
    decisions = rig.pool.latest_decisions()[::-1]
    assert [each["report"]["outcome"] for each in decisions] == ["timed_out", "failed", "failed", "completed"]
    assert [(each["deadline"], each["reason"]["deadline_from"]) for each in decisions[:2]] == [
        (0.5, "estimate"),
        (30, "outlasted"),
    ]


@pytest.mark.slow
def test_a_stopped_task_does_not_expire_while_it_waits_again(rig):
    rig.pool.configure(new_groups={}, deadlines=[2.2], min_on_time=0.9)
    rig.worker(learn_limits=[rig.task])
    rig.send("hung", "acme", hangs=1, options={"expires": 2} if rig.task == "work" else {"ttl": 2})
    rig.send("ahead of its second attempt", "acme", seconds=2.1 if rig.task != "work" else 0)
    wait_until(lambda: "hung" in rig.names("end"), "the second attempt")


@pytest.mark.slow
def test_a_broker_that_forbids_scripts_is_refused_at_start(rig):
    # Celery itself takes a lock by a script first, so there only the adapter's are made to fail.
    rig.broker.ask("ACL", "SETUSER", "default", "-hrandfield" if rig.task == "work" else "-@scripting")
    worker = rig.worker(wait=False)
    assert worker.wait() != 0
    assert "the right to run scripts" in worker.output


@pytest.mark.slow
def test_the_users_own_limit_ends_a_task_that_always_hangs(rig):
    rig.pool.configure(new_groups={}, deadlines=[0.3], min_on_time=0.9)
    hung = rig.send("hung", "acme", hangs=99, limit=1)
    rig.worker(learn_limits=[rig.task])
    wait_until(lambda: rig.has_failed(hung), "the failure")
    assert rig.counts("start") == {"hung": 3}  # for 0.3 s, 0.6 s and its own 1 s
    assert rig.outcomes("acme") == {"timed_out": 2, "failed": 1}


@pytest.mark.slow
def test_a_pool_that_cannot_serve_is_refused_at_start(rig):
    rig.pool.configure(["a"], [1], policy="paper")
    worker = rig.worker(wait=False)
    assert worker.wait() != 0
    assert 'needs the policy "auto"' in worker.output
