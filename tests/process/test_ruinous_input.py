"""What would fill the service's memory or hold its connections. It runs under a cap, and must go on serving."""

import json
import re
import resource
import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

from olum.cli.http_protocol import MOST_HEAD_BYTES, MOST_HEADERS, MOST_PIPELINED
from tests.api.calls import ok, refused
from tests.support.processes import PATIENCE_SECONDS, wait_until

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")

KEY = "a-key-of-sixteen-characters"
MIB = 2**20
ROOM = 200 * MIB  # beyond what an idle service takes
POOL = "/v1/pools/p"
WEBHOOK = b"POST /v1/pools/p/webhooks HTTP/1.1\r\nHost: olum\r\nContent-Length: %d\r\n\r\n"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: olum\r\n"


class Capped(ExitStack):
    def __init__(self, processes, redis_url, *flags):
        super().__init__()
        self.service = processes.serve("--redis-url", redis_url, *flags, env={"OLUM_API_KEY": KEY})
        self.http, self._pid = self.service.http, self.service.process.pid
        self.http.headers["Authorization"] = f"Bearer {KEY}"
        ok(self.http.put(POOL, json={"new_groups": {}}), 201)
        ok(self.http.get(f"{POOL}/status"))
        cap = psutil.Process(self._pid).memory_info().data + ROOM
        resource.prlimit(self._pid, resource.RLIMIT_DATA, (cap, cap))
        self._idle = self._peak()
        self.callback(self._still_serves)

    def _peak(self):
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self._pid}/status").read_text())[1])

    def growth(self):
        return self._peak() - self._idle

    def _still_serves(self):
        ok(self.http.post(f"{POOL}/decisions", json={"eligible": ["a"]}), 201)
        assert "Traceback" not in self.service.output

    def connect(self, sending=b""):
        address = ("127.0.0.1", urlsplit(self.service.url).port)
        connection = self.enter_context(socket.create_connection(address, PATIENCE_SECONDS))
        with suppress(ConnectionError):
            connection.sendall(sending)
        return connection

    def refusals(self, problem):
        found = re.search(rf'connections_refused_total{{problem="{problem}"}} (\S+)', self.http.get("/metrics").text)
        return float(found[1]) if found else 0


@pytest.fixture
def capped(processes, redis_url):
    with ExitStack() as stack:
        yield lambda *flags: stack.enter_context(Capped(processes, redis_url, *flags))


def rest_of(connection):
    parts = []
    with suppress(ConnectionError):
        while part := connection.recv(MIB):
            parts.append(part)
    return b"".join(parts)


def problem_on(connection):
    head, _, body = rest_of(connection).partition(b"\r\n\r\n")
    problem = json.loads(body)
    assert int(head.split()[1]) == problem["status"]
    return problem["type"].rpartition(":")[2]


def test_unfinished_bodies_without_a_key_give_way_to_one_with_a_key(capped):
    olum, body = capped(), b'{"eligible": ["a"]}'.ljust(7 * MIB)
    head = f"POST {POOL}/decisions HTTP/1.1\r\nHost: olum\r\nAuthorization: Bearer {KEY}\r\nConnection: close\r\n"
    keyed = olum.connect(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body[:-1])
    strangers = [olum.connect(WEBHOOK % (8 * MIB) + b" " * (8 * MIB - 1)) for _ in range(40)]
    assert problem_on(strangers[0]) == "overloaded"
    keyed.sendall(body[-1:])
    assert rest_of(keyed).startswith(b"HTTP/1.1 201")
    assert olum.refusals("overloaded") >= 30
    assert olum.growth() < 120 * MIB


def test_callers_with_a_key_are_told_to_wait_once_they_alone_fill_the_buffers(capped):
    olum = capped("--max-body-bytes", MIB, "--max-buffered-bytes", 1)
    head = f"POST {POOL}/decisions HTTP/1.1\r\nAuthorization: Bearer {KEY}\r\nContent-Length: {MIB}\r\n\r\n".encode()
    with ExitStack() as these:
        for _ in range(5):
            these.enter_context(olum.connect(head + b" " * (MIB - 1)))
        wait_until(lambda: "overloaded" in olum.http.get("/metrics").text, "a refusal")
    wait_until(lambda: olum.http.post(f"{POOL}/decisions", content=b'{"eligible":["a"]}'.ljust(MIB)).is_success, "room")


def test_a_head_is_limited_in_bytes_and_in_headers(capped):
    olum = capped()
    chunked = WEBHOOK.replace(b"Content-Length: %d", b"Transfer-Encoding: chunked")
    for request in (
        HEALTH + b"X: " + b"x" * 40 * MIB + b"\r\n\r\n",
        HEALTH + b"X: " + b"x" * MOST_HEAD_BYTES + b"\r\n\r\n",
        HEALTH + b"a:\r\n" * MOST_HEADERS + b"\r\n",
        b"GET /" + b"x" * MIB,
        b"\r\n" * MIB,
        chunked + b"0\r\nTrailer: " + b"x" * MIB,
    ):
        assert problem_on(olum.connect(request)) == "head-too-large", request[:60]
    ok(olum.http.get("/healthz", headers={"X": "x" * (MOST_HEAD_BYTES - 1000)}))
    assert olum.growth() < 20 * MIB


@pytest.mark.parametrize("is_answered", [True, False])
def test_large_heads_do_not_pile_up_behind_answered_requests(capped, is_answered):
    olum, large = capped("--max-body-bytes", MIB, "--max-buffered-bytes", 1), HEALTH + b"X: " + b"x" * 60_000
    for _ in range(600):
        answer = olum.connect(large + b"\r\n\r\n" if is_answered else HEALTH + b"\r\n" + large).recv(12)
        assert answer == b"HTTP/1.1 200"
    assert olum.growth() < 20 * MIB


def test_silent_half_sent_and_unread_connections_are_closed(capped):
    olum = capped("--request-seconds", 0.5, "--keep-alive", "1s")
    silent, half_a_head, half_a_body = olum.connect(), olum.connect(HEALTH), olum.connect(WEBHOOK % 9 + b"{")
    after_a_whole_one = olum.connect(HEALTH + b"\r\n" + HEALTH)
    answered_early = olum.connect(WEBHOOK.replace(b"webhooks", b"reports") % 2)
    assert answered_early.recv(12) == b"HTTP/1.1 401"
    answered_early.sendall(b"{}")
    unread = olum.connect(b"GET /assets/plotly.min.js HTTP/1.1\r\nHost: olum\r\n\r\n" * 5)
    assert rest_of(silent) == b""
    assert problem_on(half_a_head) == problem_on(half_a_body) == "request-too-slow"
    assert re.findall(rb"HTTP/1.1 (\d+)", rest_of(after_a_whole_one)) == [b"200", b"408"]
    assert b"HTTP/1.1" not in rest_of(answered_early)
    service, port = psutil.Process(olum.service.process.pid), unread.getsockname()[1]
    wait_until(lambda: all(each.raddr[1:] != (port,) for each in service.net_connections()), "it to be dropped")


def test_connections_without_a_key_give_way_to_those_with_one(capped):
    olum = capped("--max-connections", 10)
    keyed = HEALTH + f"Authorization: Bearer {KEY}\r\n\r\n".encode()
    oldest = olum.connect(keyed)
    assert oldest.recv(4096).startswith(b"HTTP/1.1 200")
    strangers = [olum.connect() for _ in range(50)]
    assert [problem_on(each) for each in strangers[:40]] == ["overloaded"] * 40
    oldest.sendall(keyed)
    assert oldest.recv(4096).startswith(b"HTTP/1.1 200")
    assert olum.connect(keyed).recv(4096).startswith(b"HTTP/1.1 200")


def test_requests_may_be_sent_ahead_but_not_without_end(capped):
    olum = capped()
    assert rest_of(olum.connect((HEALTH + b"\r\n") * 99 + HEALTH + b"Connection: close\r\n\r\n")).count(b" 200 ") == 100
    rest_of(olum.connect((HEALTH + b"\r\n") * 100 * MOST_PIPELINED))
    assert (olum.refusals("overloaded"), olum.growth() < 20 * MIB) == (1, True)


def many(count, value):
    return "{" + ",".join(f'"{index:x}":{value}' for index in range(count)) + "}"


def test_a_body_of_a_million_faults_is_refused_for_the_first(capped):
    olum, crowd, lesser = capped(), many(800_000, 0), many(150_000, 0)
    routes = ("decisions", "decisions/batch", "offers", "reports", "reports/batch", "observations", "heartbeats")
    cases = [
        *(("POST", route, body, field) for route in routes for body, field in ((crowd, "body"), (lesser, "0"))),
        *((method, "groups/a", crowd, "body") for method in ("PUT", "PATCH")),
        ("PUT", "webhook-secrets", crowd, "body"),
        *((method, "", crowd, "0") for method in ("PUT", "PATCH")),
        *((method, "", f'{{"groups":{crowd}}}', "groups") for method in ("PUT", "PATCH")),
        *((method, "", f'{{"new_groups":{crowd}}}', "new_groups.0") for method in ("PUT", "PATCH")),
        *((method, "", '{"groups":' + many(100_000, '{"x":1}') + "}", "groups.0.x") for method in ("PUT", "PATCH")),
        ("PUT", "", '{"parents":' + many(100_000, '{"x":1}') + "}", "parents.0.x"),
        ("PUT", "", '{"deadlines":[' + "{}," * 2_500_000 + "{}]}", "body"),
        ("PUT", "", '{"budget":"' + "1" * 4 * MIB + 'x"}', "budget"),
        ("POST", "decisions", f'{{"eligible":{lesser}}}', "eligible"),
        ("POST", "decisions", f'{{"eligible":{{"a":{lesser}}}}}', "eligible.a.0"),
        ("POST", "decisions", '{"eligible":["a' + "\u0301\u0316" * MIB + '"]}', "eligible.0"),
        ("POST", "observations", '{"observations":[' + ",".join([many(150, 0)] * 1000) + "]}", "observations.0.0"),
    ]
    for method, route, body, field in cases:
        answer = olum.http.request(method, f"{POOL}/{route}".rstrip("/"), content=body)
        refused(answer, 422, "invalid-input", field)
    assert olum.growth() < 160 * MIB


def test_commas_in_names_are_not_counted_as_values(capped):
    names = [f'{index}\\"' + ",[{" * 40 for index in range(2000)]
    assert ok(capped().http.post(f"{POOL}/decisions", json={"eligible": names}), 201)["group"] in names
