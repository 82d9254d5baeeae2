"""What is found at start: a mistyped URL, or a server that could lose state."""

import pytest

from olum.errors import InvalidInput
from olum.redis_link.server_check import UnsuitableServer, server_risks
from olum.redis_link.urls import parse_url
from olum.store.store import Store
from tests.support.servers import free_port

SAFE = ("appendonly yes", "appendfsync always")


def test_a_sentinel_url_is_read_in_full():
    location = parse_url("rediss+sentinel://me:a%2Fb@one,[::1]:7/main/3?sentinel_password=c+d&timeout=0.5")
    assert location.addresses == (("one", 26379), ("::1", 7))
    assert (location.topology, location.service, location.timeout) == ("sentinel", "main", 0.5)
    assert location.login == {"username": "me", "password": "a/b", "db": 3}
    assert location.sentinel_login == {"username": None, "password": "c+d"}
    assert location.tls["ssl_check_hostname"]
    assert "a/b" not in repr(location)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://me:s3cret@host", "should look like"),
        ("redis://me:s3cret/@host", "percent-encoded"),
        ("redis://me:1?s3cret@host", "unknown option"),
        ("redis://one,two", "should look like"),
        ("redis://host:70000", "should look like"),
        ("redis://a..b", "should look like"),
        ("redis://host/s3cret", "db should"),
        ("redis://host?wait_replica=1", "wait_replicas"),
        ("redis://host?wait_replicas=-1", "whole number"),
        ("redis://host?timeout=nan", "seconds"),
        ("redis://host?ssl_ca_certs=ca.pem", "unknown option"),
        ("rediss://host?ssl_ca_certs=absent.pem", "no such file"),
        ("redis+sentinel://host", "service"),
        ("redis+cluster://host/1", "only db 0"),
        ("unix://relative/path", "unix://"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        parse_url(url)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "causes"),
    [
        (SAFE, []),
        (("maxmemory-policy allkeys-lru",), ["noeviction", "appendonly"]),
        (("appendonly yes",), ["appendfsync is everysec"]),
        ((*SAFE, 'rename-command CONFIG ""'), ["Cannot read appendfsync"]),
        ((*SAFE, "user default on nopass ~* +@all -config"), ["Cannot read appendfsync"]),
        ((*SAFE, "user default on nopass ~* +@all -info"), ["Cannot check"]),
    ],
)
async def test_each_risk_of_a_server_is_named(servers, settings, causes):
    async with Store.connect(f"{servers.start(*settings).url}?timeout=30") as store:
        risks = await server_risks(store.connection)
    assert all(cause in risk for cause, risk in zip(causes, risks, strict=True))


async def test_a_cluster_node_needs_a_cluster_url(servers):
    node = servers.start("cluster-enabled yes", f"cluster-port {free_port()}")
    async with Store.connect(f"{node.url}?timeout=30") as store:
        with pytest.raises(UnsuitableServer, match=r"redis\+cluster://"):
            await server_risks(store.connection)


def test_the_service_warns_at_start(servers, processes):
    primary = servers.start()
    servers.replica_of(primary)
    service = processes.serve("--redis-url", primary.url)
    assert "appendonly" in service.output
    assert "wait_replicas" in service.output
