import csv
import json
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from click.testing import CliRunner

from olum.cli import main

NAMES = ["<img src=x onerror=alert(1)>", "[bold]b[/]", r"$\nope{$", "</text><script>", "_日本語", "a=b"]


@pytest.fixture
def write(tmp_path):
    def write(rows):
        with (tmp_path / "log.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("group", "duration", "reward"), *rows])
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def log(write):
    return write([(name, (i + 1) * seconds, seconds % 3) for i, name in enumerate(NAMES) for seconds in range(1, 41)])


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["plan", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def plan(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


def test_json_has_the_promised_shape(log):
    answer = plan(log, "--alpha", "inf")
    assert (answer["alpha"], answer["min_on_time"]) == ("inf", 0.9)
    assert set(answer["groups"]) == set(NAMES)
    for group in answer["groups"].values():
        assert group["tasks"] == 40
        assert group["deadline"] in answer["deadlines"]
        assert group["on_time"] >= 0.9 - 1e-9
        assert group["time_share"] * group["reward_rate"] == pytest.approx(answer["reward_rate"] / len(NAMES))


def test_the_seed_moves_only_the_intervals(log):
    first, again, other = (plan(log, "--seed", seed)["groups"]["a=b"] for seed in (1, 1, 2))
    assert first == again
    assert first.pop("intervals") != other.pop("intervals")
    assert first == other
    assert set(plan(log, "--resamples", 0)["groups"]["a=b"]["intervals"].values()) == {None}


async def test_the_service_takes_the_settings(log, tmp_path, api):
    answer = plan(log, "--settings", tmp_path / "pool.json", "--alpha", "inf", "--weight", "a=b=5")
    response = await api.put("/v1/pools/p", json=json.loads((tmp_path / "pool.json").read_text()))
    assert response.status_code == 201
    pool = (await api.get("/v1/pools/p")).json()
    assert (pool["alpha"], pool["min_on_time"], pool["deadlines"]) == ("inf", 0.9, answer["deadlines"])
    assert {name: group["weight"] for name, group in pool["groups"].items()} == dict.fromkeys(NAMES, 1) | {"a=b": 5}


def test_weights_set_the_shares(log):
    assert plan(log, "--weight", "a=b=5")["groups"]["a=b"]["time_share"] == pytest.approx(0.5)


def test_names_stay_text_in_the_terminal(log, write):
    lines = run(log).stdout.splitlines()
    assert all(any(line.startswith(name) for line in lines) for name in NAMES)
    assert "2 busiest of 6" in run(log, "--top", 2).stdout
    result = run(write([("a\u202eb", 1, 1)]))
    assert "\u202e" not in result.output
    assert r"a\u202eb" in result.stdout


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append((self.lasttag, data))


def test_the_report_is_self_contained_and_names_stay_text(log, tmp_path):
    run(log, "--html", tmp_path / "plan.html")
    page = Page(tmp_path / "plan.html")
    assert page.tags.count("svg") == 4
    assert not {"script", "img", "link"} & set(page.tags)
    assert all(link.startswith("#") for link in page.links)
    assert {("td", name) for name in NAMES} <= set(page.texts)
    assert {("text", name) for name in NAMES[1:]} <= set(page.texts)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_log_that_takes_no_time_and_earns_nothing_still_gets_a_report(write, tmp_path):
    answer = plan(write([("a", 0, 0), ("a", 0, 0), ("b", 0, 0)]), "--html", tmp_path / "plan.html")
    assert (answer["reward_rate"], answer["today"]["reward_rate"]) == (None, None)
    assert Page(tmp_path / "plan.html").tags.count("svg") == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--alpha", "nan"], "from 0 up"),
        (["--alpha", "-1"], "from 0 up"),
        (["--min-on-time", "90"], "less than or equal to 1"),
        (["--deadlines", "10,soon"], "'soon'"),
        (["--deadlines", "0"], "a deadline should be"),
        (["--deadlines", "nan"], "a deadline should be"),
        (["--deadlines", ","], "1 to 64"),
        (["--weight", "nobody=2"], "no group 'nobody'"),
        (["--weight", "a=b=0"], "greater than 0"),
        (["--weight", "a=b=1", "--weight", "a=b=2"], "twice"),
        (["--weight", "2"], "juniors=2"),
        (["--resamples", "5"], "at least 40"),
        (["--html", "missing/plan.html"], "no folder"),
        (["--settings", "log.csv"], "overwrite the input file"),
        (["--settings", "out", "--html", "out"], "overwrite the file of --settings"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(log, arguments, cause, monkeypatch):
    monkeypatch.chdir(log.parent)
    before = log.read_bytes()
    assert cause in run(log, *arguments, status=2).stderr
    assert [path.read_bytes() for path in log.parent.iterdir()] == [before]


def imported_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_a_plan_without_a_report_does_not_import_matplotlib(log):
    modules = imported_by(f"from olum.cli import main; main(['plan', {str(log)!r}], standalone_mode=False)")
    assert "olum.lab.plan.planner" in modules
    assert "matplotlib" not in modules


def test_the_service_starts_without_the_lab(redis_url):
    modules = imported_by(f"""
import asyncio, olum.cli.serve, olum_worker.cli
from olum.api.app import create_app
from olum.api.config import ServiceConfig

async def start():
    app = create_app(ServiceConfig(redis_url={redis_url!r}))
    async with app.router.lifespan_context(app):
        pass

asyncio.run(start())
""")
    assert "fastapi" in modules
    assert not {"olum.lab", "matplotlib", "polars"} & modules


def test_files_are_written_even_if_nobody_reads_the_output(log, tmp_path):
    command = [sys.executable, "-m", "olum", "plan", log, "--settings", tmp_path / "pool.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert set(json.loads((tmp_path / "pool.json").read_text())["groups"]) == set(NAMES)


def test_a_rate_that_the_logs_limits_hide_is_null_and_warned_of(tmp_path):
    (tmp_path / "log.csv").write_text("group,duration,status\n" + "a,1,completed\na,20,timed_out\n" * 20)
    arguments = tmp_path / "log.csv", "--deadlines", "10,60"
    group = plan(*arguments, "--html", tmp_path / "plan.html")["groups"]["a"]
    assert (group["deadline"], group["reward_rate"], group["warnings"]) == (60, None, ["unknown_rate"])
    assert "Warning: The log's limits hide" in run(*arguments).stderr
    assert ("h2", "Warnings") in Page(tmp_path / "plan.html").texts
