import re
import tomllib

from tests.install.conftest import ROOT


def pins(name):
    return set(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / f"requirements/{name}.lock").read_text()))


def test_each_lock_is_part_of_the_next_and_only_the_last_has_development_tools():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    to_run = {name for name, _ in pins("run")}
    assert pins("service") < pins("run") < pins("dev")
    assert {re.match(r"[\w-]+", each)[0] for each in project["dependencies"]} <= to_run
    assert not to_run & set(project["optional-dependencies"]["dev"])


def test_both_packages_ask_for_the_same_celery_and_rq():
    whole, client = (
        tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        for folder in (".", "clients/python")
    )
    assert client == {"celery": whole["celery"], "rq": whole["rq"]}
