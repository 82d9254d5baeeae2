import json
from statistics import mean

import pytest
from click.testing import CliRunner

from olum.cli import main
from tests.lab.replay.logs import random_rows

LOG = """submit,group,size,duration,wait
0,acme,2,100,0
0,acme,2,100,100
0,acme,2,100,200
1,<b>globex</b>,1,10,299
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, log=LOG, settings=None):
        (tmp_path / "log.csv").write_text(log)
        if settings is not None:
            (tmp_path / "pool.json").write_text(settings, "utf-16")
            flags += ("--settings", "pool.json")
        return CliRunner().invoke(main, ["replay", "log.csv", *flags])

    return run


def test_json_has_every_policy_and_the_log(run):
    document = json.loads(run("--json").stdout)
    waits = {name: each["groups"]["<b>globex</b>"]["mean_wait"] for name, each in document["policies"].items()}
    assert waits == {"olum": 99, "fifo": 299, "round-robin": 99, "fewest-running": 299, "decayed-usage": 99, "log": 299}
    assert (document["capacity"], document["capacity_estimated_as"]) == (
        2,
        "the most that the log shows running at once",
    )


@pytest.mark.parametrize("flags", [(), ("--backfill",)], ids=["plain", "backfill"])
def test_every_source_gives_like_waits(run, flags):
    rows = [f"{at},{group},{duration},{size}" for at, group, duration, size in random_rows(1, 600, 6)]
    log, waits = "\n".join(["submit,group,duration,size", *rows]), {}
    for source in ("all", "named", "standing"):
        result = run("--json", "--policy", "olum", "--capacity", "16", "--source", source, *flags, log=log)
        assert result.exit_code == 0, result.output
        groups = json.loads(result.stdout)["policies"]["olum"]["groups"]
        waits[source] = [groups[name]["mean_wait"] for name in sorted(groups)]
    assert min(waits["named"]) > 0
    assert waits["standing"] == waits["named"]
    assert mean(waits["all"]) == pytest.approx(mean(waits["named"]), rel=0.15)


def test_the_terminal_says_what_was_estimated_and_sums_up_the_rest(run):
    printed = run("--top", "1").stdout
    assert "capacity of 2, which is an estimate" in printed
    assert ["1", "others", "1"] in [line.split()[:3] for line in printed.splitlines()]
    assert "estimate" not in run("--capacity", "3").stdout


def test_a_settings_file_rules_olum_alone(run):
    document = json.loads(run("--json", settings='{"deadlines": ["50s"], "capacity": 4}').stdout)
    stopped = {name: each["overall"]["stopped"] for name, each in document["policies"].items()}
    assert (document["capacity"], stopped["olum"], stopped["fifo"]) == (4, 3, 0)
    assert any("never finish" in note for note in document["notes"])


def test_the_headline_takes_no_credit_for_dropped_jobs_or_one_job_tenants(run):
    assert run(settings='{"deadlines": [20]}').stdout.startswith("Under Olum, 3 of the 4 jobs never finish.")
    assert "Without the 1 tenants that have one job each, it is 107s, against 100s under FIFO." in run().stdout


def test_the_headline_says_that_only_olum_is_bound_by_the_rules(run, tmp_path):
    settings = '{"groups": {"acme": {"priority": 1}}, "rate_limits": [{"tasks": 1, "per": "1h"}]}'
    opening = "Only Olum is bound by the settings' priorities and rate limits"
    assert run("--html", "report.html", settings=settings).stdout.startswith(opening)
    assert "Only Olum is bound" in (tmp_path / "report.html").read_text()
    assert "bound" not in run(settings='{"groups": {"acme": {"weight": 2}}}').stdout
    assert "bound" not in run("--policy", "fifo", settings=settings).stdout


DAILY = {"rate_limits": [{"cost": 1000, "per": "day"}]}
REFUSING = {"oversize": "refuse", "new_groups": {"max_in_flight": 1}}
SWF = "; UnixStartTime: 1709013600\n1 60 0 5 1 -1 -1 1 100 -1 1 1 1 -1 1 -1 -1 -1\n"


@pytest.mark.parametrize(
    ("settings", "flags", "log", "note"),
    [
        (DAILY, (), LOG, "The other policies and the log are not bound"),
        (DAILY, (), LOG, "cost is its size times its seconds"),
        (DAILY, (), LOG, "The log has no dates"),
        (DAILY, (), "submit,group,duration\n2024-02-27T07:00:00+01:00,a,5\n", "at 2024-02-27 06:00 UTC"),
        (DAILY, (), SWF, "at 2024-02-27 06:01 UTC"),
        (REFUSING, (), LOG, "3 jobs never start, as they are larger than a limit"),
        (REFUSING, ("--source", "all"), LOG, "knows no sizes"),
        ({"new_groups": {"max_waiting": 0}}, (), LOG, "max_waiting and grant have no effect"),
    ],
)
def test_the_notes_say_what_became_of_each_rule(run, settings, flags, log, note):
    notes = " ".join(json.loads(run("--json", *flags, log=log, settings=json.dumps(settings)).stdout)["notes"])
    assert note in notes
    assert "for a pause" not in notes


@pytest.mark.parametrize("log", [LOG, "submit,group,duration\n5,<b>globex</b>,0\n"])
def test_the_report_has_plots_and_keeps_names_as_text(run, tmp_path, log):
    assert run("--html", "report.html", log=log).exit_code == 0
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<svg"), "<b>globex" in page, "&lt;b&gt;globex" in page) == (2, False, True)


@pytest.mark.parametrize(
    ("flags", "given", "cause"),
    [
        ((), {"log": "group,duration\na,5\n"}, "--submit-column"),
        (("--capacity", "1"), {}, "size 2, which never fits"),
        (("--nest",), {}, "--parent-column"),
        ((), {"settings": "{"}, "pool.json is not JSON"),
        ((), {"settings": '{"alpa": 2}'}, 'the nearest known one is "alpha"'),
        ((), {"settings": '{"parents": {"a": {"parent": "b"}, "b": {"parent": "a"}}}'}, "cycle"),
        ((), {"settings": '{"capacity": 0}'}, "capacity of 0"),
        (("--capacity", "4"), {"settings": '{"capacity": 0}'}, "capacity of 0"),
        (("--html", "pool.json"), {"settings": "{}"}, "would overwrite"),
    ],
)
def test_bad_input_names_its_cause(run, flags, given, cause):
    result = run(*flags, **given)
    assert result.exit_code != 0
    assert cause in result.stderr
