"""Every public name and argument of the released client is still there."""

import json
import subprocess
import sys

from tests.adapters.rig import RELEASED, ROOT

LIST_NAMES = """
import inspect, json, pkgutil, sys
from importlib import import_module
sys.path.insert(0, sys.argv[1])
import olum_client

def arguments(value):
    is_own = inspect.isfunction(value) or (inspect.isclass(value) and inspect.isfunction(value.__init__))
    listed = inspect.signature(value).parameters.values() if is_own else ()
    return [each.name for each in listed if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]

found = {}
for module in (import_module(each.name) for each in pkgutil.walk_packages(olum_client.__path__, "olum_client.")):
    for name, value in vars(module).items():
        if name[0] != "_" and (sys.argv[2] == "all" or getattr(value, "__module__", None) == module.__name__):
            found[f"{module.__name__}.{name}"] = arguments(value)
            for member in dir(value) if inspect.isclass(value) and "olum" in value.__module__ else ():
                if member[0] != "_":
                    found[f"{module.__name__}.{name}.{member}"] = arguments(inspect.getattr_static(value, member))
print(json.dumps(found))
"""


def names(path, which):
    return json.loads(subprocess.check_output([sys.executable, "-c", LIST_NAMES, path, which]))


def test_no_name_or_argument_has_gone():
    released, current = names(RELEASED, "defined there"), names(ROOT / "clients/python", "all")
    assert "olum_client.dispatch.courier.Courier.wake" in released
    assert [name for name in released if name not in current] == []
    assert {name: old for name, old in released.items() if current[name][: len(old)] != old} == {}
