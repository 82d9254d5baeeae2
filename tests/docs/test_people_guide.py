"""The guide for people, run as it is written against a stand-in for Label Studio."""

import json
import os
import subprocess
import sys
import threading
from ast import literal_eval
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest

from tests.api.senders import SECRET, annotation
from tests.docs.pages import blocks
from tests.support.tools import need

pytestmark = pytest.mark.slow


class Studio(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer({"tasks": [{"id": 1}, {"id": 2}]})

    def do_POST(self):
        self.server.webhook = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer({})

    def _answer(self, body):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


@pytest.fixture
def studio():
    with HTTPServer(("127.0.0.1", 0), Studio) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_a_task_is_offered_extended_done_and_reviewed(processes, redis_url, studio, monkeypatch, tmp_path):
    need("curl")
    pool = f"{processes.serve('--redis-url', redis_url).url}/v1/pools/labels"
    variables = {"POOL": pool, "STUDIO": f"http://127.0.0.1:{studio.server_port}", "SECRET": SECRET}
    for name, value in (variables | {"STUDIO_TOKEN": "t", "PROJECT": "1"}).items():
        monkeypatch.setenv(name, value)
    make, connect, offer, extend, review, look = blocks("docs/start/people.md", "sh")
    (code,) = blocks("docs/start/people.md", "python")
    (tmp_path / "glue.py").write_text(code)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    glue, people = {}, ["p1", "p2", "p3"]

    def run(script):
        return subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, text=True)

    def deliver(body):
        return httpx.post(studio.webhook["url"], json=body, headers=studio.webhook["headers"]).json()["status"]

    run(make + connect)
    offered, url = run(offer).rsplit(maxsplit=1)
    exec(code, glue)
    with glue["olum"] as olum, glue["studio"]:
        offers = dict(literal_eval(offered))
        assert (offers.keys(), dict(glue["hand_out"](1, people))) == ({1, 2}, {})
        assert url.endswith("task=1")
        run(extend)
        assert deliver(annotation(1, lead_time=3 * 86400)) == deliver(annotation(2, was_cancelled=True)) == "applied"
        ((task, person),) = glue["hand_out"](1, people)
        assert (task, person == offers[2]) == (2, False)
        run(extend.splitlines()[0] + "\n" + review + look)
        status = olum.get("/status").json()
    assert (status["spent"], status["reward"], status["in_flight"]) == (3 * 86400, 3, 1)
