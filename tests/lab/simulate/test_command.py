import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from scipy import stats

from olum.cli import main
from olum.lab.simulate.models import Duration
from olum.lab.simulate.scenario import POLICIES

EXAMPLE = Path(__file__).parents[3] / "examples" / "support-desk.json"


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", "--trials", "2", "--tasks", "200", *map(str, arguments)])


def strict_json(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def model(**group):
    return json.dumps({"deadlines": [5], "groups": {"a": {"duration": {"kind": "constant", "value": 1}} | group}})


def test_the_example_runs_with_its_weights():
    document = strict_json(simulate("--model", EXAMPLE, "--json"))
    assert tuple(document["policies"]) == POLICIES
    assert document["optimum"]["groups"]["email"]["share"] == pytest.approx(0.5)
    assert document["policies"]["greedy"]["regret"] == {"mean": "inf", "margin": None}


def test_every_source_gives_like_shares():
    found = {}
    for source in ("all", "named", "standing"):
        flags = ("--policy", "auto", "--tasks", 2000, "--slots", 4, "--source", source)
        document = strict_json(simulate("--model", EXAMPLE, "--json", *flags))
        found[source] = auto = document["policies"]["auto"]
        shares = {name: group["time_share"]["mean"] for name, group in auto["groups"].items()}
        assert document["settings"]["source"] == source
        assert shares == pytest.approx({"chat": 0.25, "email": 0.5, "escalations": 0.25}, abs=0.03)
        assert auto["efficiency"]["mean"] > 0.85
    assert found["standing"] == found["named"] != found["all"]


def test_max_min_runs_without_the_paper_policy():
    document = strict_json(simulate("--model", "paper", "--alpha", "inf", "--deadlines", "3,1m", "--json"))
    assert "paper" not in document["policies"] and "paper is left out" in document["notes"][0]
    assert (document["settings"]["alpha"], document["settings"]["deadlines"]) == ("inf", [3, 60])


def test_names_in_a_log_stay_text(tmp_path):
    log, page = tmp_path / "log.csv", tmp_path / "report.html"
    log.write_text("group,duration,reward\n" + "<script>x</script>,1,1\n[red]$^$,2,1\n" * 20)
    result = simulate(log, "--html", page)
    assert result.exit_code == 0, result.output
    assert "[red]$^$" in result.stdout
    html = page.read_text("utf-8")
    assert "<script>" not in html and "&lt;script&gt;" in html and html.count("<svg") == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_model_reads_the_same_in_any_unicode_encoding(tmp_path, encoding):
    copy = tmp_path / EXAMPLE.name
    copy.write_text(EXAMPLE.read_text("utf-8"), encoding, newline="\r\n")
    assert strict_json(simulate("--model", copy, "--json")) == strict_json(simulate("--model", EXAMPLE, "--json"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"groups": }', "line 2, column 11"),
        ('{\n"é": 1}', "line 2 is not valid UTF-8"),
        ("[]", "should be a JSON object"),
        ('{"groups": {"a": {}, "a": {}}}', "'a' is given twice"),
        ('{"groups": {"\\u00e9": {}, "e\\u0301": {}}}', "is given twice"),
        (model(wieght=2), 'groups.a.wieght: unknown field; the nearest known one is "weight"'),
        (model(priority=1), "groups.a.priority: unknown field"),
        (model(rate_limits=[{"tasks": 1, "per": 60}]), "groups.a.rate_limits: unknown field"),
        (model(success=1.5), "groups.a.success"),
        (model(reward=float("nan")), "groups.a.reward"),
        (model(duration={"kind": "pareto", "minimum": 1}), "groups.a.duration.shape: required"),
        (model(duration={"kind": "constant", "value": 1, "sigma": 1}), "sigma: has no meaning"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "model.json").write_text(text, "cp1252")
    result = simulate("--model", tmp_path / "model.json")
    assert result.exit_code == 1 and cause in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either a LOG or --model"),
        (["--model", "absent.json"], "cannot be read"),
        (["--model", "paper", "--budget", "1h"], "either --budget or --tasks"),
        (["--model", "paper", "--alpha", "nan"], "--alpha"),
        (["--model", "paper", "--timeout", "soon"], "should be a time"),
        (["--model", "paper", "--deadlines", "-1"], "--deadlines"),
        (["--model", "paper", "--group-column", "user"], "is for reading a log"),
        (["--model", "paper", "--html", "absent/report.html"], "no folder absent"),
        (["--model", "paper", "--alpha", "inf", "--policy", "paper"], "cannot run at alpha inf"),
    ],
)
def test_bad_flags_are_refused_with_their_cause(arguments, cause):
    result = simulate(*arguments)
    assert result.exit_code != 0 and cause in result.stderr


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ({"kind": "pareto", "minimum": 3, "shape": 1.5}, stats.pareto(1.5, scale=3)),
        ({"kind": "lognormal", "median": "1m", "sigma": 2}, stats.lognorm(2, scale=60)),
        ({"kind": "exponential", "mean": 7}, stats.expon(scale=7)),
    ],
)
def test_durations_have_the_distribution_they_name(given, reference):
    assert stats.kstest(Duration.model_validate(given).quantiles(), reference.cdf).statistic < 1e-4
