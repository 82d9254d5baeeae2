"""The Celery and RQ guides, run as they are written. Only the addresses differ."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.pages import blocks
from tests.support.processes import wait_until
from tests.support.servers import Servers

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", ["docs/start/celery.md", "docs/start/rq.md"])
def test_the_small_tenant_does_not_wait_for_the_flood(page, processes, redis_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    olum = processes.serve("--redis-url", redis_url)
    with Servers(tmp_path) as servers:
        broker = servers.start()

        def here(text):
            return text.replace("redis://localhost:6379", broker.url)

        for code in blocks(page, "python")[:2]:
            Path(re.match(r"# (\S+\.py)", code)[1]).write_text(here(code))
        send, work, show = (shlex.split(here(line), comments=True) for line in blocks(page, "sh")[1].splitlines())
        subprocess.run([sys.executable, *send[1:]], check=True)
        worker = processes.start(*work, env={"OLUM_URL": olum.url})

        def rewards():
            return {
                name: group["reward"]
                for name, group in olum.http.get("/v1/pools/tasks/status").json().get("groups", {}).items()
            }

        wait_until(lambda: rewards().get("globex"), "the small tenant's task")
        assert "acme" in subprocess.check_output([Path(sys.executable).with_name(show[0]), *show[1:]], text=True)
        assert rewards().get("acme", 0) < 50
        worker.stop()
