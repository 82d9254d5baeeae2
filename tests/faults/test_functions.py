"""Transitions run as Redis functions where they may, and as scripts where they may not."""

import pytest

from olum.model.tasks import Standing
from olum.store.store import Store
from tests.policy.driver import Driver, done


async def work(url, name):
    async with Store.connect(url) as store:
        pool = await Driver(store, name).configure(new_groups={})
        await store.tasks.offer(name, {f"g{index}": 3 for index in range(50)})
        return await pool.run(lambda group: done(len(group)), 20, 5, Standing()) + await pool.run(lambda _: done(3), 9)


def calls(server, command):
    statistics = server.admin.info("commandstats").get(f"cmdstat_{command}", {})
    return statistics.get("calls", 0) - statistics.get("failed_calls", 0)


@pytest.mark.parametrize("denied", ["-fcall", "-function", "-fcall -function"])
async def test_a_user_without_the_right_to_functions_gets_the_same_answers(servers, denied):
    server = servers.start(f"user plain on >secret ~* +@all {denied}")
    with_scripts = await work(f"redis://plain:secret@{server.address}", "one")
    assert calls(server, "fcall") == 0 < calls(server, "evalsha")
    assert sum(entry["count"] for entry in server.admin.acl_log()) <= 2
    assert await work(server.url, "other") == with_scripts
    assert calls(server, "fcall") > 50


async def test_functions_that_were_removed_are_loaded_again(servers):
    server = servers.start()
    async with Store.connect(server.url) as store:
        pool = await Driver(store).configure()
        server.admin.function_flush()
        await pool.run(lambda _: done(1), 5)
        assert (await pool.snapshot()).state["spent"] == 5
    assert (len(server.admin.function_list()), calls(server, "evalsha")) == (1, 0)


async def test_a_full_server_that_has_lost_its_functions_still_takes_reports(servers):
    server = servers.start()
    async with Store.connect(server.url) as store:
        pool = await Driver(store).configure()
        made = await pool.decide(2)
        server.admin.function_flush()
        server.admin.config_set("maxmemory", 1)
        assert [await pool.report([each], [done(1)]) for each in made] == [[{"status": "applied"}]] * 2
