import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.cli import reproduce as command
from olum.lab.reproduce import example, findings
from olum.lab.reproduce.experiments import Design, fitted_slope, reproduce
from olum.lab.simulate.estimates import Estimate
from olum.lab.simulate.models import PAPER_EXAMPLE

SMALL = Design(40, [100.0, 1000.0], [30.0, 100.0, 1000.0], 300.0, (1, 50))


@pytest.fixture(scope="module")
def results():
    return reproduce(SMALL)


def test_the_closed_form_matches_the_model_and_the_draws():
    durations, rewards = next(example.stages(np.random.default_rng(0), 200_000))
    groups = PAPER_EXAMPLE.workload("paper").groups
    for k, (name, curve) in enumerate(example.curves().items()):
        assert curve.reward_rate == pytest.approx(groups[name].curve(example.DEADLINES).reward_rate, rel=1e-3)
        drawn = [rewards[k] @ (durations[k] <= t) / np.minimum(durations[k], t).sum() for t in example.DEADLINES]
        assert curve.reward_rate == pytest.approx(drawn, rel=0.01)


def test_the_slope_of_a_power_law_is_its_exponent():
    budgets = np.array([10.0, 300.0, 1e4])
    assert fitted_slope(budgets, 3 * budgets[:, None] ** [-0.5, -1]) == pytest.approx([-0.5, -1])


def test_regret_falls_with_the_budget_and_grows_with_delay(results):
    for series in results.regrets:
        assert 0 < series.measured[-1].mean < series.measured[0].mean / 2
        assert 0 < series.slope.margin < -series.slope.mean
    assert results.delays[1].late_estimates.mean > 1.5 * results.delays[0].late_estimates.mean


def test_the_findings_say_where_results_differ(results):
    assert "alpha 0 (+" in findings.shares(results).text
    matching = [replace(row, measured=[Estimate(row.closed_form, 0)] * 2) for row in results.shares]
    assert "differ" not in findings.shares(replace(results, shares=matching)).text
    flat = [replace(results.regrets[0], slope=Estimate(-0.1, 0.01))]
    assert "more slowly than that at alpha 0.5" in findings.regrets(replace(results, regrets=flat)).text


def test_the_command_writes_what_it_measured(results, tmp_path, monkeypatch):
    monkeypatch.setattr(command, "QUICK", SMALL)
    result = CliRunner().invoke(main, ["reproduce", "--quick", "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    assert results.regrets[0].slope.text(".2f") in result.stdout
    document = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))
    assert document["regrets"][0]["slope"] == vars(results.regrets[0].slope)
    for name in ("example.png", "theorem.png"):
        assert (tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG")
