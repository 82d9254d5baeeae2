"""Servers that lack what managed ones lack: they work, or are refused with the cause."""

import re
from pathlib import Path

import pytest

from olum.redis_link.server_check import UnsuitableServer, server_risks
from olum.store.store import Store
from tests.api.calls import Calls, client_of, refused
from tests.support.processes import wait_until

SOURCE = Path(__file__).parents[2] / "service/olum"
NO_CONFIG, NO_WAIT = 'rename-command CONFIG ""', 'rename-command WAIT ""'


def test_the_probe_tries_every_command_that_a_transition_needs():
    transitions = [path for path in (SOURCE / "store").rglob("*.lua") if path.parent.name != "backup"]
    used = {name for path in transitions for name in re.findall(r'(?:redis\.call|later)\("(\w+)"', path.read_text())}
    assert {"HSET", "ZADD"} < used
    assert used - set(re.findall(r'"([A-Z]+)"', (SOURCE / "redis_link/probe.lua").read_text())) == set()


@pytest.mark.parametrize(
    ("lack", "cause"),
    [("-zrangebylex", "use ZRANGEBYLEX"), ("-unlink", "use UNLINK"), ("-@scripting", "does not run Olum's scripts")],
)
async def test_a_server_that_comes_to_lack_something_is_not_ready_and_says_what(servers, lack, cause):
    server = servers.start()
    async with client_of(redis_url=server.url) as api:
        assert (await api.get("/readyz")).is_success
        server.ask("ACL", "SETUSER", "default", lack)
        answer = await api.get("/readyz")
    assert cause in refused(answer, 503, "store-unavailable")
    assert "Retry-After" not in answer.headers
    assert server.admin.dbsize() == 0


@pytest.mark.parametrize(
    ("setting", "options", "cause"),
    [(NO_WAIT, "?wait_replicas=1", "drop wait_replicas"), ('rename-command HSCAN ""', "", "use HSCAN")],
)
def test_the_service_and_the_worker_refuse_such_a_server_at_start(servers, processes, setting, options, cause):
    url = servers.start(setting).url + options
    for started in processes.serve("--redis-url", url, wait=False), processes.start("olum-worker", "--redis-url", url):
        assert started.wait() != 0
        assert cause in started.output
        assert "try again" not in started.output


async def test_a_server_without_time_serves_expires_and_is_backed_up(servers, processes, tmp_path):
    server = servers.start('rename-command TIME ""')
    processes.worker(server.url)
    async with client_of(redis_url=server.url) as api:
        pool = Calls(api, "p")
        await pool.configure(lease=0.5)
        await pool.run("a", duration=1)
        silent = await pool.decide("b")
        wait_until(lambda: not server.admin.exists("olum:{p}:due"), "the lease to run out")
        assert (await pool.read(f"/decisions/{silent['id']}"))["expired_by"] == "lease"
        assert (await api.get("/readyz")).is_success
    assert processes.start("olum", "backup", tmp_path / "backup", "--redis-url", server.url).wait() == 0


async def test_advice_is_what_a_managed_server_allows(servers):
    primary = servers.start(NO_CONFIG, NO_WAIT, "maxmemory-policy allkeys-lru")
    servers.replica_of(primary)
    async with Store.connect(primary.url) as store:
        risks = await server_risks(store.connection)
    assert [bool(re.search("provider's|has no WAIT", risk)) for risk in risks] == [True] * 3
    assert not re.search("appendonly|wait_replicas", " ".join(risks))


async def test_a_write_that_cannot_be_waited_for_is_not_said_to_pass(servers):
    async with Store.connect(f"{servers.start(NO_WAIT).url}?wait_replicas=1") as store:
        with pytest.raises(UnsuitableServer, match="drop wait_replicas"):
            await store.pools.register("p")
