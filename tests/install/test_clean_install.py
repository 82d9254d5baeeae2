import re
import subprocess
import sys

import pytest

from tests.docs.pages import blocks
from tests.install.conftest import ROOT, run
from tests.support.processes import Processes

pytestmark = pytest.mark.slow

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


def bare_environment(folder, *install):
    """With nothing in it but what is installed, not even pip."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=ROOT)
    run(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", *install, cwd=ROOT)
    return folder / "bin"


def test_the_client_alone_is_small_and_runs_the_quickstart(tmp_path, processes, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    programs = bare_environment(tmp_path / "venv", ROOT / "clients/python")
    assert sum(file.stat().st_size for file in (tmp_path / "venv/lib").rglob("*") if file.is_file()) < 10e6
    monkeypatch.setenv("OLUM_URL", processes.serve().url)
    (code,) = blocks("docs/start/http.md", "python")
    assert "of the time" in subprocess.check_output([programs / "python", "-c", code], cwd=tmp_path, text=True)


def test_what_the_image_installs_serves_and_has_no_planning_library(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    install = re.search(r"pip install --no-cache-dir (.*)", (ROOT / "deploy/Dockerfile").read_text())[1].split()
    programs = bare_environment(tmp_path / "venv", "--no-compile", *install)
    installed = {folder.name for folder in (tmp_path / "venv/lib").glob("*/site-packages/*")}
    assert "fastapi" in installed
    assert not installed & {"polars", "matplotlib", "lupa", "scipy", "pytest"}
    assert "Not installed here" in subprocess.check_output([programs / "olum", "--help"], text=True)
    refused = subprocess.run([programs / "olum", "plan", "jobs.csv", "--json"], capture_output=True, text=True)
    assert "which is not installed here" in refused.stderr

    monkeypatch.setattr(sys, "executable", str(programs / "python"))
    with Processes(tmp_path) as processes:
        olum = processes.serve()
        olum.http.put("/v1/pools/p", json={"groups": ["a"]}).raise_for_status()
        assert "/assets/plotly.min.js" in files_loaded_by("/", olum.http)
        assert "p" in subprocess.check_output([programs / "olum", "status", "--url", olum.url], text=True)
        olum.wait_for_output("Worker started")
