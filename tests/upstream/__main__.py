import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import click

from tests.support.processes import Processes
from tests.support.servers import Servers

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
WORK = ROOT / ".venv/upstream"
PYTHON = WORK / "env/bin/python"
PIP = [PYTHON, "-m", "pip", "--quiet", "--disable-pip-version-check"]
SUITES = {"celery": ["-p", "celery.contrib.pytest", "t/integration"], "rq": ["tests"]}
NEEDED = [
    *("celery[redis,auth,sqlalchemy]", "rq", "django", "httpx", "msgpack", "psutil", "pydantic", "pyyaml"),
    *("freezegun", "pytest", "pytest-order", "pytest-rerunfailures", "pytest-timeout"),
]
LONGEST_TEST_SECONDS, LONGEST_SUITE_SECONDS = 300, 3600


def set_up(package):
    """The folder of its source package, in the release that dev.lock has."""
    if not PYTHON.exists():
        subprocess.run([sys.executable, "-m", "venv", WORK / "env"], check=True)
    subprocess.run([*PIP, "install", "--constraint", ROOT / "requirements/dev.lock", *NEEDED], check=True)
    release = f"{package}-{version(package)}"
    download = ["download", "--no-deps", "--no-binary", package, "--dest", WORK, release.replace("-", "==")]
    subprocess.run([*PIP, *download], check=True)
    return WORK / f"{release}.tar.gz"


def outcomes(report):
    found = {}
    for case in ElementTree.parse(report).iter("testcase"):
        tags = {child.tag for child in case}
        outcome = "fails" if tags & {"failure", "error"} else "is skipped" if "skipped" in tags else "passes"
        found[f"{case.get('classname')}.{case.get('name')}"] = outcome
    return found


def run(package, archive, with_adapter, chosen):
    name = f"{package}-{'adapter' if with_adapter else 'plain'}"
    report = WORK / f"{name}.xml"
    report.unlink(missing_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Servers(Path(folder)) as servers,
        Processes(Path(folder)) as processes,
    ):
        with tarfile.open(archive) as source:
            source.extractall(folder, filter="data")
        broker, olum = servers.start(), processes.serve()
        settings = {
            "PYTHONPATH": os.pathsep.join(map(str, [HERE / "hooks", ROOT / "clients/python"])),
            "PATH": f"{PYTHON.parent}{os.pathsep}{os.environ['PATH']}",
            "UPSTREAM_REDIS_PORT": str(broker.port),
            "UPSTREAM_ADAPTER": package if with_adapter else "",
            "OLUM_URL": olum.url,
            "TEST_BROKER": "redis://127.0.0.1",
            "TEST_BACKEND": "redis://127.0.0.1",
            "RUN_SLOW_TESTS_TOO": "1",
        }
        options = ["-p", "adapt", "-v", f"--junitxml={report}", f"--timeout={LONGEST_TEST_SECONDS}", "-k", chosen]
        with (WORK / f"{name}.log").open("w") as log:
            subprocess.run(
                [PYTHON, "-m", "pytest", "--continue-on-collection-errors", *options, *SUITES[package]],
                cwd=Path(folder, archive.name.removesuffix(".tar.gz")),
                env={key: value for key, value in os.environ.items() if not key.startswith("OLUM_")} | settings,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=LONGEST_SUITE_SECONDS,
                start_new_session=True,  # some of the tests signal their process group
            )
        if with_adapter and not olum.http.get("/v1/pools/tasks/status").json().get("decisions"):
            raise click.ClickException(f"No task went through the adapter. See {log.name}.")
    return outcomes(report)


def compare(package, chosen):
    """Returns how many differences are not explained."""
    archive, known = set_up(package), tomllib.loads((HERE / "differences.toml").read_text())[package]
    with ThreadPoolExecutor(1 if package == "rq" else 2) as threads:  # RQ's tests share files in /tmp
        plain, adapted = threads.map(lambda with_adapter: run(package, archive, with_adapter, chosen), (False, True))
    passing = [test for test, outcome in plain.items() if outcome == "passes"]
    differing = [test for test in passing if adapted.get(test) != "passes"]
    click.echo(
        f"{package} {version(package)}: of {len(plain)} tests, {len(passing)} pass without the adapter, "
        f"and {len(passing) - len(differing)} of those with it."
    )
    for test in differing:
        click.echo(f"  {test} {adapted.get(test, 'is missing')}: {known.get(test, 'NOT EXPLAINED')}")
    return len(set(differing) - set(known))


@click.command()
@click.argument("packages", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("-k", "chosen", default="", help="Only the tests that this expression of pytest's selects.")
def main(packages, chosen):
    """Fails on a test that passes only without the adapter, unless differences.toml explains it."""
    if sum(compare(package, chosen) for package in packages or SUITES):
        raise click.ClickException(f"Some differences are not explained. The logs are in {WORK}.")


main()
