"""The recipes for Django in the manual, run as they are written against PostgreSQL over TLS. Only addresses differ."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import pytest

from olum_client import Client
from tests.docs.pages import blocks
from tests.support.postgres import postgres
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

PAGE = "docs/guides/adapters.md"
# The guide's blocks of Python for each, its command, and what that prints once it works.
GUIDES = {"celery": ([0, 1, 2, 3], 0, r"ready\."), "rq": ([0, 1, 4, 5, 6], 1, "Listening on")}
CONNECTIONS = {"kept": {"CONN_MAX_AGE": None, "OPTIONS": {}}, "pooled": {"OPTIONS": {"pool": {"min_size": 1}}}}
SEND = """
from shop.models import Project
from shop.tasks import export
for account in {accounts}:
    first, second = (Project.objects.create(account=account).pk for _ in range(2))
    export.delay(first)
    export.delay(project_id=second)
"""


def run(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def database():
    with postgres() as connection:
        yield connection


class Site:
    def __init__(self, guide, connections, database, broker_url):
        self.database, self.name = database, f"site_{uuid4().hex}"
        database.execute(f"CREATE DATABASE {self.name}")
        run("-m", "django", "startproject", "mysite", ".")
        run("manage.py", "startapp", "shop")
        address = {"HOST": "127.0.0.1", "PORT": database.info.port, "USER": "postgres", "NAME": self.name}
        settings = {"default": {"ENGINE": "django.db.backends.postgresql", **address, **connections}}
        self.append("mysite/settings.py", f"DATABASES = {settings}\nINSTALLED_APPS += ['shop']\n")
        Path("shop/models.py").unlink()
        files, command, self.ready = GUIDES[guide]
        for code in map(blocks(PAGE, "python").__getitem__, files):
            self.append(re.match(r"# (\S+\.py)", code)[1], code.replace("redis://localhost:6379", broker_url))
        self.command = shlex.split(blocks(PAGE, "sh")[command])
        run("manage.py", "makemigrations", "shop")
        run("manage.py", "migrate", "shop")

    def append(self, path, code):
        with Path(path).open("a") as file:
            file.write(code)

    def send(self, accounts):
        run("manage.py", "shell", "--command", SEND.format(accounts=accounts))

    def drop_connections(self):
        self.database.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [self.name])


@pytest.fixture
def site(database, servers, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    monkeypatch.chdir(tmp_path / "site")
    return lambda guide, connections: Site(guide, CONNECTIONS[connections], database, servers.start().url)


@pytest.mark.parametrize("connections", CONNECTIONS)
@pytest.mark.parametrize("guide", GUIDES)
def test_every_task_finishes_for_its_tenant_also_after_the_database_drops_its_connections(
    site, processes, olum, guide, connections
):
    site = site(guide, connections)
    if guide == "celery":  # so that what its pool keeps is not at fault
        site.append("mysite/celery.py", "app.conf.worker_max_tasks_per_child = 1\napp.conf.worker_lost_wait = 1\n")
    site.send(["acme", "globex"] * 5)
    worker = processes.start(*site.command, env={"OLUM_URL": olum.url})
    worker.wait_for_output(site.ready)
    with Client(olum.url) as client:

        def rewards_after(tasks):
            pool = client.pool("tasks")
            wait_until(lambda: sum(sum(outcomes(pool, name)) for name in pool.status()["groups"]) >= tasks, "the tasks")
            return {name: group["reward"] for name, group in pool.status()["groups"].items()}

        assert rewards_after(20) == {"acme": 10, "globex": 10}
        site.drop_connections()
        site.send(["initech"] * 2)
        assert rewards_after(24) == {"acme": 10, "globex": 10, "initech": 4}
    worker.stop()


def outcomes(pool, name):
    return map(pool.group(name)["outcomes"].get, ("completed", "failed"))


def test_a_lookup_that_loses_its_connection_is_tried_again_and_a_tests_transaction_stays_open(site):
    site("rq", "kept")
    code = """
from types import SimpleNamespace
from django.db import connection, transaction
from olum_client.adapters.databases import close_connections
from shop.models import Project
from shop.workers import Worker

def tenant_of(project):
    return Worker.sharing.tenant_of(SimpleNamespace(kwargs={"project_id": project.pk}), "export")

project = Project.objects.create(account="acme")
connection.connection.close()
print(tenant_of(project))
with transaction.atomic():
    project = Project.objects.create(account="globex")
    close_connections(before_fork=True)
    print(tenant_of(project))
"""
    assert run("manage.py", "shell", "--command", code).split()[-2:] == ["acme", "globex"]
