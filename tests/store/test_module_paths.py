import subprocess
import sys

import pytest


def run(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_link_to_redis_needs_nothing_of_the_store():
    run(
        "import importlib, pkgutil, sys, olum.redis_link as link\n"
        "for each in pkgutil.iter_modules(link.__path__): importlib.import_module(f'{link.__name__}.{each.name}')\n"
        "assert 'olum.redis_link.connection' in sys.modules and 'olum.store' not in sys.modules"
    )


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("store.connection", "redis_link.connection", "Connection"),
        ("store.connection", "store.calls", "Call"),
        ("store.data_folder", "redis_link.data_folder", "DataFolder"),
        ("store.embedded", "redis_link.embedded", "EmbeddedServer"),
        ("store.node", "redis_link.node", "Node"),
        ("store.outages", "redis_link.outages", "failure"),
        ("store.server_check", "redis_link.server_check", "server_risks"),
        ("store.topologies", "redis_link.topologies", "Cluster"),
        ("store.urls", "redis_link.urls", "parse_url"),
        ("logs", "process_log", "start_logging"),
    ],
)
def test_released_module_paths_lead_to_the_same_objects(old, new, name):
    before, now = (getattr(__import__(f"olum.{path}", fromlist=[name]), name) for path in (old, new))
    assert before is now
