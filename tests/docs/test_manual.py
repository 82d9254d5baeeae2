"""The manual's commands and code, run as they are written. Only the port and the data folder differ."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from olum.model import alpha_fair_shares
from tests.docs.pages import ROOT, blocks
from tests.support.processes import Service
from tests.support.servers import free_port
from tests.support.tools import need


def test_the_readme_goes_from_nothing_to_a_report(processes, tmp_path):
    need("curl")
    start, calls = blocks("README.md", "sh")[0], blocks("docs/start/http.md", "sh")[0]
    program, *arguments = start.partition("#")[0].split()
    env = {"OLUM_PORT": str(free_port()), "OLUM_DATA_DIR": str(tmp_path / "data"), "MAKEFLAGS": "", "ARGS": ""}
    service = processes.start(need(program), "-C", ROOT, *arguments, env=env, kind=Service)
    service.wait_until_ready()
    script = calls.replace("http://127.0.0.1:8000", service.url)
    printed = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True).stdout
    assert printed.rstrip().endswith('{"status":"applied"}')
    assert service.http.get("/v1/pools/contracts/status").json()["reward"] == 30
    service.press_ctrl_c()


def run_code(page, processes, redis_url, position=0):
    service = processes.serve("--redis-url", redis_url)
    code = blocks(page, "python")[position]
    env = os.environ | {"OLUM_URL": service.url}
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=env).stdout


@pytest.mark.slow
def test_the_quickstart_shares_time_evenly(processes, redis_url):
    printed = run_code("docs/start/http.md", processes, redis_url)
    tasks, percent = map(int, re.search(r"web: (\d+) tasks, (\d+)%", printed).groups())
    assert tasks > 50
    assert 40 <= percent <= 60


def test_the_async_example_reports_its_task(processes, redis_url):
    assert run_code("docs/guides/dispatcher.md", processes, redis_url) == "completed {'status': 'applied'}\n"


def test_the_dispatcher_example_runs_every_job(processes, redis_url):
    assert sorted(run_code("docs/guides/dispatcher.md", processes, redis_url, 1).split()) == [
        "export",
        "import",
        "invoice",
    ]


def test_the_table_of_alphas_is_right():
    rows = re.findall(
        r'\| `?("inf"|[\d.]+)`? \| [^|]+ \| ([\d.]+)% \| ([\d.]+)% \|', (ROOT / "docs/guides/choosing.md").read_text()
    )
    assert len(rows) == 5
    for alpha, share, reward in rows:
        shares = alpha_fair_shares([4, 1], float(json.loads(alpha)))
        assert [float(share), float(reward)] == pytest.approx([100 * shares[0], 25 * shares @ [4, 1]], abs=0.5)


def test_the_recipes_are_settings_and_only_the_last_gets_a_warning(processes, redis_url):
    http, warned = processes.serve("--redis-url", redis_url).http, []
    for recipe in blocks("docs/guides/choosing.md", "json"):
        http.put("/v1/pools/recipe", content=recipe).raise_for_status()
        warned.append(bool(http.get("/v1/pools/recipe/status").json()["warnings"]))
    assert warned == [False, False, False, True]


@pytest.mark.slow
def test_a_slot_is_taken_in_python_and_for_a_command(processes, redis_url, monkeypatch):
    need("curl")
    service = processes.serve("--redis-url", redis_url)
    monkeypatch.setenv("OLUM_URL", service.url)
    script = "".join(blocks("docs/start/slots.md", "sh")).replace("http://127.0.0.1:8000", service.url)
    script = script.replace(".venv/bin/activate", shlex.quote(str(Path(sys.executable).with_name("activate"))))
    assert subprocess.check_output(["sh", "-ec", script], text=True).endswith("my turn\n")
    subprocess.run([sys.executable, "-c", blocks("docs/start/slots.md", "python")[0]], check=True)
    groups = service.http.get("/v1/pools/gpus/status").json()["groups"]
    assert {name: group["reward"] for name, group in groups.items()} == {"ada": 1, "acme": 3}


def test_the_models_example_prints_its_comments(capsys):
    (code,) = blocks("docs/reference/model.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", code, re.MULTILINE) != []
