import re
import sys

import pytest

from tests.install.conftest import ROOT, run
from tests.support.processes import Processes

LINKED = re.compile(r'<(?:script|link)\b[^>]*\b(?:src|href)="(?!data:)([^"]+)"')
IMPORTED = re.compile(r'^(?:import|\}|export)[^"\n]*"(\.[^"]+\.js)";', re.MULTILINE)
ADDED_BY_SCRIPT = re.compile(r'\bsrc: "([^"]+\.js)"')


@pytest.fixture
def git_url(tmp_path):
    """Of a repository with the files of the checkout as they are now, less those that git ignores."""
    repository = tmp_path / "olum.git"
    run("git", "init", "--bare", repository, cwd=tmp_path)
    git = [
        "git",
        "--git-dir",
        repository,
        "--work-tree",
        ROOT,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
    ]
    run(*git, "add", ".", cwd=ROOT)
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "Snapshot", cwd=ROOT)
    return f"git+{repository.as_uri()}"


def files_loaded_by(page, http):
    """Fetches what a browser would: the page's scripts and styles, and the scripts that those load."""
    answer = http.get(page).raise_for_status()
    loaded, wanted = set(), [answer.url.join(link) for link in LINKED.findall(answer.text)]
    while wanted:
        if (url := wanted.pop()).path not in loaded:
            assert url.netloc == answer.url.netloc, f"{page} loads {url} from another host"
            loaded.add(url.path)
            text = http.get(url).raise_for_status().text
            wanted += [*map(url.join, IMPORTED.findall(text)), *map(answer.url.join, ADDED_BY_SCRIPT.findall(text))]
    return loaded


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_a_clean_install_serves(source, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    programs = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", programs.parent, cwd=tmp_path)
    run(programs / "pip", "install", "--no-compile", request.getfixturevalue(source), cwd=tmp_path)
    run(programs / "olum", "--help", cwd=tmp_path)  # Imports every command, and so finds an undeclared dependency.

    monkeypatch.setattr(sys, "executable", str(programs / "python"))  # Processes runs the commands beside it.
    with Processes(tmp_path) as processes:
        olum = processes.serve()
        http = olum.http
        http.put("/v1/pools/p", json={"groups": ["a"], "deadlines": [60]}).raise_for_status()
        decision = http.post("/v1/pools/p/decisions").raise_for_status().json()
        report = {"decision_id": decision["id"], "outcome": "completed", "duration": 5}
        assert http.post("/v1/pools/p/reports", json=report).json() == {"status": "applied"}
        assert http.get("/v1/pools/p/status").json()["spent"] == 5
        assert {"/assets/charts.js", "/assets/plotly.min.js"} <= files_loaded_by("/", http)
        assert "/assets/swagger-ui-bundle.js" in files_loaded_by("/docs", http)
        olum.wait_for_output("Worker started")
