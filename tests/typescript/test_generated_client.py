"""A client that openapi-typescript generates must compile, and work."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.tools import need

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not os.environ.get("CI"), reason="it downloads from npm")]


def test_it_makes_a_decision_and_a_report(processes, redis_url, tmp_path):
    service, folder = processes.serve("--redis-url", redis_url), tmp_path / "client"
    shutil.copytree(Path(__file__).parent, folder)
    (folder / "openapi.json").write_bytes(service.http.get("/openapi.json").content)

    def run(*command):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(need("npm"), "ci", "--ignore-scripts", "--no-audit", "--no-fund")
    run("node_modules/.bin/openapi-typescript", "openapi.json", "--output", "olum.d.ts")
    run("node_modules/.bin/tsc", "--strict", "--target", "es2022", "--module", "nodenext", "dispatcher.ts")
    assert json.loads(run("node", "dispatcher.js", service.url)) == {"status": "applied"}
    group = service.http.get("/v1/pools/p/groups/acme").json()
    assert (group["weight"], group["waiting"], group["time"]) == (3, 2, 2)
