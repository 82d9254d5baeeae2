"""The deployment files, as the tests read them."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import yaml

from tests.support.tools import need

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RULES = [
    rule for group in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"] for rule in group["rules"]
]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
SECRETS = {
    name: f"{name.lower()}-for-tests-only"
    for name in ("OLUM_API_KEY", "OLUM_READ_KEY", "REDIS_PASSWORD", "GRAFANA_PASSWORD")
}


def run(program, *arguments, **options):
    return subprocess.run([need(program), *arguments], capture_output=True, text=True, timeout=120, **options)


def promtool(*arguments, **options):
    result = run("promtool", *arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def assert_firing(firing, series, folder, interval="1m", selector=""):
    """After four hours of these series, the alerts that fire are those of `firing`, each so many times."""
    check = {
        "expr": f'count by (alertname) (ALERTS{{alertstate="firing",{selector}}})',
        "eval_time": "4h",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": count} for name, count in firing.items()],
    }
    test = {"interval": interval, "input_series": list(series), "promql_expr_test": [check]}
    path = folder / "case.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(DEPLOY / "prometheus/rules.yml")], "tests": [test]}))
    promtool("test", "rules", path)


def compose_config(variables):
    """`docker-compose config` with these variables alone, whatever the developer's own .env holds."""
    environment = {"PATH": os.environ["PATH"]} | variables
    with tempfile.NamedTemporaryFile() as empty:
        return run("docker-compose", "--env-file", empty.name, "config", cwd=ROOT, env=environment)


def compose_services():
    result = compose_config(SECRETS)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]
