import subprocess
import sys
from importlib import import_module

import pytest


def run(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_link_to_redis_needs_nothing_of_the_store():
    run(
        "import importlib, pkgutil, sys, olum.redis_link as link\n"
        "for each in pkgutil.iter_modules(link.__path__): importlib.import_module(f'{link.__name__}.{each.name}')\n"
        "assert 'olum.redis_link.connection' in sys.modules and 'olum.store' not in sys.modules"
    )


RELEASED = {
    "policy.entitlement": "status.entitlement",
    "policy.snapshot": "status.snapshot",
    "policy.tree": "status.tree",
    **{
        f"store.{name}": f"store.engine.{name}"
        for name in ["arguments", "calls", "codecs", "keys", "refusals", "runner", "scripts"]
    },
    **{f"store.{name}": f"store.pools.{name}" for name in ["changes", "settings", "settings_pages", "steps"]},
    **{f"store.{name}": f"store.tasks.{name}" for name in ["observations", "offers", "running"]},
    "store.snapshots": "store.status.snapshots",
    "store.leases": "store.upkeep.leases",
}


@pytest.mark.parametrize(("old", "new"), RELEASED.items())
def test_a_module_that_has_moved_is_the_same_module_under_its_released_path(old, new):
    package, name = old.split(".")
    assert (
        import_module(f"olum.{old}") is getattr(import_module(f"olum.{package}"), name) is import_module(f"olum.{new}")
    )


@pytest.mark.parametrize(
    "first",
    [
        "from olum.store.runner import Runner",
        "from olum.policy.snapshot import Snapshot",
        "from olum.status.tree import snapshot_of",
        "from olum.status.snapshot import Snapshot",
    ],
)
def test_either_path_may_be_the_first_that_a_program_imports(first):
    run(
        f"{first}\n"
        "from olum.policy.tree import snapshot_of\n"
        "from olum.policy.snapshot import Snapshot\n"
        "from olum.store.history import History\n"
        "from olum.store.pools import Pools\n"
        "from olum.store.tasks import Tasks\n"
        "from olum.store.upkeep import Retention"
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
