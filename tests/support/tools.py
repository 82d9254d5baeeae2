"""System programs that some tests run."""

import os
import shutil

import pytest


def need(program):
    """The path of `program`. Without it the test is skipped, except in CI, where it fails."""
    path = shutil.which(program)
    if path is None:
        if os.environ.get("CI"):
            pytest.fail(f"{program} is not installed, and CI skips nothing. See .ci/run.", pytrace=False)
        pytest.skip(f"{program} is not installed")
    return path
