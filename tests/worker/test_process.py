import os
import signal

import pytest

from olum.redis_link.embedded import EmbeddedServer
from tests.support.processes import wait_until

POOL = "/v1/pools/p"
DEADLINE = 1 / 1024


def abandon(service, count):
    """Make decisions that are overdue almost at once."""
    service.http.put(POOL, json={"groups": ["a", "b"], "deadlines": [DEADLINE], "report_grace": DEADLINE})
    for _ in range(count // 1000):
        service.http.post(f"{POOL}/decisions/batch", json={"count": 1000}).raise_for_status()


def status(service):
    return service.http.get(f"{POOL}/status").raise_for_status().json()


@pytest.mark.slow
def test_others_finish_the_work_of_a_killed_worker_exactly(processes, redis_url):
    service = processes.serve("--redis-url", redis_url)
    abandon(service, 10_000)
    victim = processes.worker(redis_url)
    wait_until(lambda: status(service)["spent"] > 0, "the first step")
    victim.stop(signal.SIGKILL)
    abandon(service, 1000)

    survivors = [processes.worker(redis_url, "--interval", "0.05s") for _ in range(2)]
    wait_until(lambda: status(service)["in_flight"] == 0, "every decision to expire")
    assert status(service)["spent"] == 11_000 * DEADLINE
    assert [survivors[0].press_ctrl_c(), survivors[1].stop()] == [0, 0]


def test_the_worker_outlasts_an_outage(processes, tmp_path):
    with EmbeddedServer(tmp_path / "server") as server:
        worker = processes.worker(server.url, env={"OLUM_INTERVAL": "0.05s"})
        os.kill(server.pid, signal.SIGKILL)
        worker.wait_for_output("paused")
        server.launch()
        worker.wait_for_output("resumed")
        service = processes.serve("--redis-url", server.url)
        abandon(service, 1000)
        wait_until(lambda: status(service)["in_flight"] == 0, "every decision to expire")
        assert "Traceback" not in worker.output
