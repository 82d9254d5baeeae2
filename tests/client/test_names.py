"""Programs that were written against `olum.client` and `olum.errors` get the client package's own classes."""

import re
from importlib import import_module
from pathlib import Path

import pytest

import olum.client
import olum.errors
import olum_client.errors


@pytest.mark.parametrize("module", ["asynchronous", "blocking", "calls", "heartbeats", "operations", "task"])
def test_the_modules_are_the_same(module):
    assert import_module(f"olum.client.{module}") is import_module(f"olum_client.{module}")


def test_the_classes_are_the_same():
    errors = [name for name in vars(olum_client.errors) if not name.startswith("_")]
    assert "AtLimit" in errors
    assert all(getattr(olum.errors, name) is getattr(olum_client.errors, name) for name in errors)
    assert all(getattr(olum.client, name) is getattr(olum_client, name) for name in olum_client.__all__)


def test_the_client_imports_nothing_from_the_service():
    sources = {path: path.read_text() for path in Path(olum_client.__file__).parent.rglob("*.py")}
    assert [path for path, text in sources.items() if re.search(r"(?m)^\s*(from|import) olum(_worker)?\b", text)] == []
