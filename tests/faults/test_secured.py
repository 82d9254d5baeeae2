"""ACL users and TLS. Leaving a `Load` block checks that no report was lost or doubled."""

import re
import subprocess
from pathlib import Path
from urllib.parse import quote, urlencode

import pytest

from olum.errors import StoreUnavailable
from olum.store.engine.keys import HEARTBEAT_KEY
from olum.store.store import Store
from tests.support.clusters import Cluster
from tests.support.load import Load
from tests.support.processes import wait_until
from tests.support.servers import free_port
from tests.support.tools import need

PASSWORD = "p@ss/w:rd+1"


def documented_rule():
    manual = (Path(__file__).parents[2] / "docs/operate/durability.md").read_text()
    return re.search(r"^ACL SETUSER (.+)$", manual, re.MULTILINE)[1].replace("PASSWORD", PASSWORD)


async def test_the_documented_acl_rule_is_enough(servers, processes):
    server = servers.start(f"user {documented_rule()}", "user default on >root +@all ~* &*", admin={"password": "root"})
    servers.replica_of(server, "masterauth root")
    url = f"redis://olum:{quote(PASSWORD, safe='')}@{server.address}?wait_replicas=1"
    service = processes.serve("--redis-url", url)
    processes.worker(url, "--interval", "0.05s")
    with Load(service) as load:
        load.progress()
        server.admin.delete(HEARTBEAT_KEY)
        wait_until(lambda: server.admin.exists(HEARTBEAT_KEY), "the worker to make a pass")
    assert service.http.delete(load.path).is_success
    assert [entry for entry in server.admin.acl_log() if entry["username"] == "olum"] == []
    for command in ("FUNCTION FLUSH", "FUNCTION DELETE other", "SCRIPT FLUSH", "FLUSHALL"):
        assert "no permissions" in server.ask("ACL", "DRYRUN", "olum", *command.split())
    async with Store.connect(f"redis://olum:wrong@{server.address}") as store:
        with pytest.raises(StoreUnavailable, match="password"):
            await store.check_ready()


class Tls:
    """One self-signed certificate, which serves as the authority's, the servers' and the client's."""

    def __init__(self, folder):
        self.binary = need("redis-server")  # The bundled Valkey has no TLS.
        certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        command = [need("openssl"), *request.split(), *names, "-out", certificate, "-keyout", key]
        subprocess.run(command, check=True, capture_output=True)
        self.files = {"ssl_ca_certs": certificate, "ssl_certfile": certificate, "ssl_keyfile": key}
        self.query = urlencode(self.files, quote_via=quote)
        self._settings = [f'tls-{kind}-file "{certificate}"' for kind in ("cert", "ca-cert")]
        self._settings += [f'tls-key-file "{key}"', "tls-replication yes"]

    def use(self, servers):
        """Makes every server that is started from now on speak TLS alone."""
        start = servers.start

        def start_secured(*settings, **arguments):
            port = free_port()
            secured = ["port 0", f"tls-port {port}", *self._settings, *settings]
            return start(*secured, binary=self.binary, port=port, admin={"ssl": True} | self.files, **arguments)

        servers.start = start_secured


@pytest.fixture
def tls(servers, tmp_path):
    tls = Tls(tmp_path)
    tls.use(servers)
    return tls


async def test_tls_checks_both_ends(servers, processes, tls):
    server = servers.start()
    with Load(processes.serve("--redis-url", f"rediss://{server.address}?{tls.query}")) as load:
        load.progress()
    async with Store.connect(f"rediss://{server.address}?timeout=30") as store:
        with pytest.raises(StoreUnavailable, match="certificate verify failed"):
            await store.check_ready()
    async with Store.connect(f"rediss://{server.address}?ssl_ca_certs={quote(tls.files['ssl_ca_certs'])}") as store:
        with pytest.raises(StoreUnavailable):
            await store.check_ready()


async def test_a_self_signed_certificate_is_taken_on_request_with_a_warning(servers, processes, tls):
    server = servers.start("tls-auth-clients no")
    async with Store.connect(f"rediss://{server.address}") as store:
        with pytest.raises(StoreUnavailable, match="ssl_cert_reqs=none"):
            await store.check_ready()
    service = processes.serve("--redis-url", f"rediss://{server.address}?ssl_cert_reqs=none")
    assert "certificate is not checked" in service.output


async def test_tls_reaches_sentinels_and_a_cluster(servers, tls):
    primary = servers.start()
    sentinel = servers.start(f"sentinel monitor main 127.0.0.1 {primary.port} 1", sentinel=True)
    cluster = Cluster(servers, "tls-cluster yes")
    for url in (f"rediss+sentinel://{sentinel.address}/main", f"rediss+cluster://{cluster.hosts}"):
        async with Store.connect(f"{url}?{tls.query}&timeout=30") as store:
            await store.check_ready()
            await store.pools.register("p")
            assert await store.pools.names() == ["p"]
