import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def pytest_collection_modifyitems(config, items):
    """Clean installs download every dependency, so only CI runs them."""
    slow = [item for item in items if item.path == Path(__file__).with_name("test_clean_install.py")]
    if slow and not os.environ.get("CI"):
        items[:] = [item for item in items if item not in slow]
        config.hook.pytest_deselected(items=slow)


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="package")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    offline = ["--no-build-isolation"] if find_spec("hatchling") else []
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", *offline, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built
