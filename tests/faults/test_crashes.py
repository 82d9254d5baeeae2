"""Processes die under load. Leaving a `Load` block checks that no report was lost or doubled."""

import os
import signal

import psutil
import pytest

from tests.support.load import DURATION, Load
from tests.support.processes import wait_until


@pytest.mark.slow
def test_a_killed_service_is_replaced_by_another_replica(servers, processes):
    url = servers.start().url
    first, second = (processes.serve("--redis-url", url, wait=False) for _ in range(2))
    second.wait_until_ready()
    with Load(first.wait_until_ready()) as load:
        load.progress()
        first.stop(signal.SIGKILL)
        load.until(lambda: "no answer" in load.failures, "a request to fail")
        load.url = second.url
        load.progress()


@pytest.mark.slow
def test_a_killed_worker_is_replaced_while_reports_race_with_expiry(servers, processes):
    url = servers.start().url
    service = processes.serve("--redis-url", url)
    with Load(service, deadlines=[DURATION], report_grace=0.001) as load:

        def late():
            return sum(status == "late" for *_, status in load.acknowledged)

        for _ in range(2):
            worker = processes.worker(url, "--interval", "0.005s")
            goal = late() + 20
            load.until(lambda goal=goal: late() >= goal, "the worker to expire decisions")
            worker.stop(signal.SIGKILL)
        load.progress()


def test_a_killed_server_comes_back_with_every_acknowledged_report(servers, processes):
    server = servers.start("appendonly yes", "appendfsync always")
    service = processes.serve("--redis-url", server.url)
    with Load(service) as load:
        for _ in range(3):
            load.progress()
            server.kill()
            load.refusal()
            assert service.http.get("/readyz").status_code == 503
            server.launch()
        load.progress()


@pytest.mark.slow
def test_the_killed_embedded_server_is_started_again(processes):
    service = processes.serve()
    with Load(service) as load:
        load.progress()
        (server,) = (child for child in service.descendants() if child.name().endswith("-server"))
        os.kill(server.pid, signal.SIGKILL)
        load.refusal()
        load.progress()


@pytest.mark.slow
def test_sigterm_answers_the_requests_under_way(servers, processes):
    server = servers.start()
    first, second = (processes.serve("--redis-url", f"{server.url}?timeout=60", wait=False) for _ in range(2))
    second.wait_until_ready()
    with Load(first.wait_until_ready()) as load:
        load.progress()
        server.ask("CLIENT", "PAUSE", 60000, "WRITE")
        wait_until(lambda: server.admin.info("clients")["blocked_clients"], "a request to be under way")
        load.url = second.url
        first.process.terminate()
        sockets = psutil.Process(first.process.pid).net_connections
        wait_until(lambda: all(each.status != psutil.CONN_LISTEN for each in sockets()), "the port to close")
        server.ask("CLIENT", "UNPAUSE")
        assert first.wait() == 0
        load.progress()
    # A request that was cut off after its script was sent would have come back as a duplicate.
    assert {status for *_, status in load.acknowledged} == {"applied"}
    assert 503 not in load.failures
