"""Proof that the soak's audit of events notices what it is there to notice."""

from urllib.parse import urlsplit

import pytest
import redis

from benchmarks.soak.events import KEEP, audit_events
from benchmarks.soak.load import Load
from tests.support.processes import wait_until
from tests.support.receiver import SECRET, Receiver

EVENTS = "olum:{p}:events"


@pytest.mark.slow
def test_the_audit_notices_each_fault_of_the_record_and_of_its_delivery(servers, processes):
    def verdicts(**patience):
        return {problem.partition(":")[0] for problem in audit_events(load, receiver, **patience)}

    server = servers.start()
    with Receiver() as receiver, redis.Redis.from_url(server.url) as raw:
        flags = ["--notify-origin", receiver.origin, "--webhook-secret", SECRET]
        service = processes.serve("--redis-url", server.url, *flags)
        worker = processes.worker(server.url, *flags)
        with Load([urlsplit(service.url).port], "p", 1, keep=KEEP, notify={"url": receiver.url}) as load:
            wait_until(lambda: len(load.books.tasks) > 5, "decisions")
            assert (load.audit(), verdicts()) == ([], set())
            worker.stop()

            receiver.accepted.append(receiver.accepted[0])
            assert verdicts(patience=0) == {"out of order"}
            receiver.accepted.pop()

            decided = next(event["id"] for event in load.events() if event.get("decision_id") == load.books.tasks[0].id)
            ((_, fields),) = raw.xrange(EVENTS, decided, decided)
            again = raw.xadd(EVENTS, fields)
            assert verdicts(patience=0) == {"event doubled", "events miscounted", "not delivered"}
            raw.xdel(EVENTS, decided, again)
            assert {"event missing", "events miscounted"} <= verdicts(patience=0)
