import signal
import socket
from importlib.metadata import version

import pytest
import redis

from olum.redis_link.programs import choose
from olum.store.engine.keys import FORMAT, FORMAT_KEY
from tests.support.processes import is_alive, wait_until

POOL = "/v1/pools/p"
SETTINGS = {"groups": ["a", "b"], "deadlines": [10, 100]}

SERVER = choose().path.name


def create_and_decide(service, **settings):
    service.http.put(POOL, json=SETTINGS | settings).raise_for_status()
    return decide(service)


def decide(service):
    return service.http.post(f"{POOL}/decisions").raise_for_status().json()["id"]


def report(service, decision):
    body = {"decision_id": decision, "outcome": "completed", "duration": 0.1, "reward": 1 / 3}
    return service.http.post(f"{POOL}/reports", json=body).raise_for_status().json()["status"]


def status(service):
    return service.http.get(f"{POOL}/status").raise_for_status().json()


def child(service, word):
    """The live descendant with `word` in its name or arguments."""
    return next((found for found in service.descendants() if word in (found.name(), *found.cmdline())), None)


def assert_refused(command, message):
    assert command.wait() != 0
    assert message in command.output
    assert "Traceback" not in command.output


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_leaves_nothing_and_a_restart_resumes_exactly(processes, workers):
    first = processes.serve("--workers", workers)
    report(first, create_and_decide(first))
    in_flight = decide(first)
    before = status(first)
    first.wait_for_output("Worker started")
    assert child(first, SERVER) and child(first, "olum_worker")

    assert first.press_ctrl_c() == 0
    wait_until(lambda: not first.descendants(), "every process to end")
    assert "Traceback" not in first.output
    assert "ERROR" not in first.output
    assert f"{POOL}/" not in first.output, "decisions and reports are not logged"

    second = processes.serve()
    assert status(second) == before
    assert report(second, in_flight) == "applied"


def test_sigterm_lets_a_request_under_way_finish(processes):
    service = processes.serve()
    create_and_decide(service)
    address = ("127.0.0.1", service.http.base_url.port)

    def refuses_connections():
        with socket.socket() as probe:
            return probe.connect_ex(address) != 0

    with socket.create_connection(address, timeout=30) as connection:
        headers = "Host: 127.0.0.1\r\nExpect: 100-continue\r\nContent-Length: 2"
        connection.sendall(f"POST {POOL}/decisions HTTP/1.1\r\n{headers}\r\n\r\n".encode())
        assert connection.recv(1024).startswith(b"HTTP/1.1 100")
        service.descendants()
        service.process.terminate()
        wait_until(refuses_connections, "the drain to begin")
        connection.sendall(b"{}")
        assert connection.recv(1024).startswith(b"HTTP/1.1 201")
    assert service.wait() == 0
    assert service.descendants() == []


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_after_sigkill_only_the_server_is_left_and_the_next_start_ends_it(processes, workers):
    first = processes.serve("--workers", workers)
    in_flight = create_and_decide(first)
    orphan = child(first, SERVER)
    first.stop(signal.SIGKILL)
    wait_until(lambda: first.descendants() == [orphan], "the other children to end")

    second = processes.serve("--port", first.http.base_url.port)
    assert not is_alive(orphan)
    assert report(second, in_flight) == "applied"


def test_children_that_die_are_started_again(processes):
    service = processes.serve()
    in_flight = create_and_decide(service)
    for word in ("olum_worker", SERVER):
        victim = child(service, word)
        victim.kill()
        wait_until(lambda victim=victim: not is_alive(victim), "the kill")
        wait_until(lambda word=word: child(service, word), f"a new {word}")
    service.wait_until_ready()
    assert report(service, in_flight) == "applied"


@pytest.mark.slow
def test_a_folder_or_port_in_use_is_refused_and_its_holder_unharmed(processes, tmp_path):
    first = processes.serve()
    assert_refused(processes.serve(wait=False), "in use by another Olum process")
    port = first.http.base_url.port
    assert_refused(processes.serve("--port", port, "--data-dir", tmp_path / "other", wait=False), f"Port {port}")
    assert report(first, create_and_decide(first)) == "applied"


def test_keep_flags_reach_the_worker(processes):
    service = processes.serve("--keep-count", 1, env={"OLUM_INTERVAL": "0.05s"})
    old = create_and_decide(service)
    report(service, old)
    report(service, new := decide(service))
    wait_until(lambda: service.http.get(f"{POOL}/decisions/{old}").status_code == 404, "the worker to forget")
    assert service.http.get(f"{POOL}/decisions/{new}").status_code == 200


@pytest.mark.slow
def test_with_a_redis_url_it_starts_no_children_and_says_so(processes, redis_url):
    service = processes.serve(env={"OLUM_REDIS_URL": redis_url})
    assert service.descendants() == []
    assert "olum-worker" in service.output


@pytest.mark.slow
def test_a_password_is_never_logged(processes, tmp_path):
    url = f"unix://user:s3cret@{tmp_path}/absent.sock"
    service = processes.serve("--redis-url", url, wait=False)
    service.wait_for_output("Serving on")
    worker = processes.worker(url)
    worker.wait_for_output("paused")
    malformed = processes.serve("--redis-url", "redis://user:s3cret/@127.0.0.1", wait=False)
    assert_refused(malformed, "--redis-url")
    assert "s3cret" not in service.output + worker.output + malformed.output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "env", "flag"),
    [(["--keep-age", "soon"], {}, "--keep-age"), ([], {"OLUM_MAX_GROUP_SERIES": "many"}, "--max-group-series")],
)
def test_a_bad_flag_is_named_before_anything_starts(processes, tmp_path, arguments, env, flag):
    assert_refused(processes.serve(*arguments, env=env, wait=False), flag)
    assert not (tmp_path / "data").exists()


@pytest.mark.slow
def test_version(processes):
    command = processes.start("olum", "--version")
    assert command.wait() == 0
    assert version("olum") in command.output


@pytest.mark.slow
def test_state_from_a_newer_version_is_refused_untouched(processes, redis_url):
    with redis.Redis.from_url(redis_url, decode_responses=True) as client:
        client.set(FORMAT_KEY, FORMAT + 1)
        assert_refused(processes.serve("--redis-url", redis_url, wait=False), "format")
        assert_refused(processes.start("olum-worker", "--redis-url", redis_url), "format")
        assert {key: client.get(key) for key in client.scan_iter()} == {FORMAT_KEY: str(FORMAT + 1)}
