"""`make soak` in small, and proof that its audit notices what it is there to notice."""

from collections import Counter
from urllib.parse import urlsplit

import pytest

from benchmarks.soak.books import CAPACITY, GROUPS, PATIENT, STANDING, Books, Task
from benchmarks.soak.load import Load
from benchmarks.soak.run import KINDS, deal, soak
from tests.support.processes import wait_until

POOL = "/v1/pools/p"


@pytest.mark.slow
@pytest.mark.server
def test_two_faults_of_each_kind_leave_the_books_right(tmp_path):
    outcome = soak([*KINDS] * 2, 1, tmp_path, seconds=300)
    assert outcome.problems == []
    assert {name: len(found) for name, found in outcome.recoveries.items()} == dict.fromkeys(KINDS, 2)
    assert all({task.group in PATIENT for task in books.tasks} == {True, False} for books in outcome.books)


@pytest.mark.slow
@pytest.mark.server
def test_a_soak_that_runs_out_of_time_fails(tmp_path):
    (problem,) = soak(["reply lost"] * 1000, 1, tmp_path, seconds=0).problems
    assert "out of time" in problem


def test_the_seed_fixes_the_faults():
    assert deal(1000, 1) == deal(1000, 1) != deal(1000, 2)
    assert Counter(deal(1000, 1)) == {name: times for name, (*_, times) in KINDS.items()}
    assert set(deal(len(KINDS), 1)) == KINDS.keys()


@pytest.fixture
def server(servers):
    return servers.start()


@pytest.fixture
def service(server, processes):
    return processes.serve("--redis-url", server.url)


@pytest.fixture
def load(service):
    with Load([urlsplit(service.url).port], "p", 1) as load:
        # Without a worker, abandoned tasks would fill the pool and keep the dispatchers waiting.
        no_limits = {"capacity": None, "groups": {name: {"max_in_flight": None} for name in GROUPS}}
        service.http.patch(POOL, json=no_limits).raise_for_status()
        yield load


def progress(load):
    def dispatched():
        return sum(task.group not in PATIENT for task in load.books.tasks)

    goal = dispatched() + 6
    wait_until(lambda: dispatched() >= goal, "decisions")


def verdicts(load):
    return {problem.partition(":")[0] for problem in load.audit(patience=0)}


def test_the_audit_notices_writes_that_a_restart_lost(server, load):
    progress(load)
    server.admin.save()
    progress(load)
    load.finish()
    server.kill()
    server.launch()
    assert "lost" in verdicts(load)


def test_the_audit_notices_a_task_that_counted_twice(service, load):
    progress(load)
    task = next(task for task in load.books.tasks if task.group not in PATIENT)
    again = {"group": task.group, "outcome": "completed", "duration": task.duration, "charge": True}
    service.http.post(f"{POOL}/observations", json={"observations": [again]}).raise_for_status()
    assert {"doubled"} <= verdicts(load) <= {"doubled", "leaked", "over the limit"}


def test_the_audit_notices_standing_offers_that_were_not_counted_down(service, load):
    wait_until(lambda: any(task.from_standing for task in load.books.tasks), "a standing decision")
    load.finish()
    service.http.post(f"{POOL}/offers", json={"offers": STANDING}).raise_for_status()
    lost = [problem for problem in load.audit(patience=0) if problem.startswith("lost")]
    assert lost
    assert all("standing decisions" in problem for problem in lost)


def test_the_audit_notices_a_place_that_nothing_frees(service, load):
    progress(load)
    service.http.post(f"{POOL}/decisions").raise_for_status()
    assert "leaked" in verdicts(load)


def test_the_audit_notices_a_ticket_that_stays_and_a_grant_that_no_ticket_explains(service, load):
    load.finish()
    for _ in range(1 + load.books.unseen.count("steady")):
        service.http.post(f"{POOL}/decisions", json={"eligible": ["steady"]}).raise_for_status()
    service.http.patch(POOL, json={"capacity": 0}).raise_for_status()
    service.http.post(f"{POOL}/tickets", json={"group": "urgent"}).raise_for_status()
    problems = load.audit(patience=0)
    assert any(problem.startswith("granted twice: group steady") for problem in problems)
    assert any(problem.startswith("leaked: group urgent") and "1 tickets" in problem for problem in problems)


def test_the_audit_notices_a_rate_that_was_passed():
    books = Books([Task(str(at), "c", 1, at, at, 1, 0, not_before=at) for at in (0, 0, 0.5, 1, 9, 9)])
    assert books.limits_passed() == []
    books.tasks.append(Task("decided at any time", "c", 1, 9, 9, 1, 0, not_before=0))
    assert books.limits_passed() == []
    books.tasks[-1].not_before = 8.75
    assert books.limits_passed() == ["over the rate: c needed a bucket of 2.50 tasks, not 2"]


def test_the_audit_notices_a_limit_that_was_passed():
    books = Books([Task(str(i), "any", 1, 0, 1, 1, i) for i in range(CAPACITY)])
    assert books.discrepancies({}) == []
    books.tasks.append(Task("one more", "any", 1, 0.5, 2, 1, 0))
    assert books.discrepancies({}) == [f"over the limit: the pool held {CAPACITY + 1} places of {CAPACITY}"]
