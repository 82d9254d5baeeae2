"""`olum-tasks purge`, and the URLs that the command takes."""

import json
import subprocess
import tempfile

import pytest

from olum_client.command import main
from tests.support.processes import wait_until
from tests.support.servers import free_port
from tests.support.tools import need


def waiting(rig):
    return [(each["tenants"], each["delayed"]) for each in json.loads(rig.command("waiting", "--json"))["queues"]]


@pytest.mark.slow
def test_a_purge_deletes_one_tenants_tasks_or_all(rig):
    rig.pool.configure(new_groups={"paused": True}, lease=30)
    long_name, delayed = "x" * 200, int(rig.task == "work")
    for tenant in ("acme", "globex", long_name):
        if delayed:
            rig.send("tomorrow", tenant, delay=86400)
        for i in range(3):
            rig.send(f"{tenant} {i}", tenant)
    rig.worker()
    wait_until(lambda: rig.redis.exists("olum-lines") and "not sorted" not in rig.command("waiting"), "the sorting")
    for tenant in ("acme", long_name):
        assert rig.command("purge", "--tenant", tenant, "--yes") == f"Deleted {3 + delayed} tasks.\n"
    assert waiting(rig) == [({"globex": 3}, delayed)]
    assert rig.redis.llen("olum-lines:celery:waiting" if delayed else "rq:queue:default") == 3
    assert len(rig.redis.keys("rq:job:*")) == (0 if delayed else 3)
    queue = "celery" if delayed else "default"
    assert rig.command("purge", "--queue", queue, "--yes") == f"Deleted {3 + delayed} tasks.\n"
    assert (waiting(rig), rig.redis.keys("rq:job:*")) == ([], [])
    rig.pool.configure_group("initech")
    rig.send("after", "initech")
    rig.wait_for(1)
    assert rig.names("start") == ["after"]


@pytest.fixture
def used(servers):
    def start(*settings, binary=None):
        broker = servers.start(*settings, binary=binary)
        broker.admin.hset("olum-lines", "celery", "celery")
        broker.admin.lpush("celery", "unsorted")
        return broker

    return start


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Add --yes"),
        (["--yes", "--queue", "cel"], "No adapter has served a queue cel"),
        (["--yes", "--tenant", ""], "should not be empty"),
        (["--yes", "--transport-options", "[]"], "should be a JSON object"),
    ],
)
def test_a_doubtful_purge_deletes_nothing(used, capsys, arguments, cause):
    broker = used()
    with pytest.raises(SystemExit) as refusal:
        main(["purge", broker.url, *arguments])
    assert cause in f"{refusal.value} {capsys.readouterr().err}"
    assert broker.admin.llen("celery") == 1


def test_a_purge_of_one_tenant_tells_what_it_could_not_judge(used, capsys):
    main(["purge", used().url, "--tenant", "acme", "--yes"])
    assert "1 tasks were left, as no worker has sorted them" in capsys.readouterr().out


def test_celerys_own_forms_of_url_are_taken(used, capsys):
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        key, certificate, port = f"{folder}/key", f"{folder}/certificate", free_port()
        request = [need("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
        subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
        tls = (f"tls-port {port}", f"tls-key-file {key}", f"tls-cert-file {certificate}", "tls-auth-clients no")
        broker = used(f"unixsocket {folder}/socket", *tls, binary=need("redis-server"))  # the bundled one has no TLS
        for url in (
            f"redis+socket://{folder}/socket?virtual_host=0",
            f"unix://{folder}/socket",
            f"rediss://127.0.0.1:{port}/0?ssl_cert_reqs=CERT_NONE",
            f"redis://127.0.0.1:{free_port()}/0;{broker.url}/0",
        ):
            main(["waiting", url])
            assert "1  (not sorted yet)" in capsys.readouterr().out, url


@pytest.mark.parametrize(
    ("url", "cause"),
    [("sentinel://127.0.0.1:{}", "master_name"), ("redis://127.0.0.1:{0};redis://127.0.0.1:{0}", "refused")],
)
def test_a_broker_that_cannot_be_used_gets_its_cause(url, cause):
    with pytest.raises(SystemExit, match=f"Cannot use the broker: .*{cause}"):
        main(["waiting", url.format(free_port())])
