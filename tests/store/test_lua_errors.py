"""An error in Lua names the source file and the line, and not its place in the bundle."""

import re
from importlib.resources import files

import msgpack
import pytest
from redis.exceptions import ResponseError

from olum.lua_bundle import bundle
from olum.store.engine.keys import pool_key
from olum.store.store import Store
from tests.policy.driver import Driver


def line_named_in(message):
    file, line = re.search(r"([\w/]+\.lua):(\d+)", message).groups()
    return file, files("olum").joinpath(file).read_text("utf-8").split("\n")[int(line) - 1]


@pytest.mark.parametrize(
    ("rights", "command"), [("", "fcall"), ("-fcall -function", "eval")], ids=["function", "script"]
)
@pytest.mark.parametrize(
    ("call", "field", "file"),
    [
        (Driver.decide, "requests", "policy/scheduler/candidates.lua"),
        (Driver.snapshot, "groups", "store/status/read_pool.lua"),
    ],
    ids=["in a module", "in a transition"],
)
async def test_an_error_names_its_file_and_line(servers, rights, command, call, field, file):
    server = servers.start(f"user tester on >secret ~* +@all {rights}")
    async with Store.connect(f"redis://tester:secret@{server.address}") as store:
        pool, key = await Driver(store).configure(), pool_key("p", "pool")
        state = msgpack.unpackb(await store.connection.command("HGET", key, "state"))
        server.admin.hset(key, "state", msgpack.packb(state | {field: "not a number"}))
        server.admin.config_resetstat()
        with pytest.raises(ResponseError, match="arithmetic") as caught:
            await call(pool)
    failed = [name for name, figures in server.admin.info("commandstats").items() if figures["failed_calls"]]
    assert any(name.startswith(f"cmdstat_{command}") for name in failed)
    found, line = line_named_in(str(caught.value))
    assert (found, f"pool.{field} +" in line) == (file, True)
    assert not re.search(r"user_(function|script):\d+: ", str(caught.value))


def test_every_line_of_a_bundle_is_traced_to_its_own_text():
    bundled, traced = bundle('return require("policy.decide")', before="local a\nlocal b"), set()
    for number, text in enumerate(bundled.source.split("\n"), 1):
        place = bundled.locate(f"user_script:{number}")
        if text.startswith(("local function ", "function ")) and place.startswith("policy/") and "records" not in place:
            file, line = line_named_in(place)
            assert line == text
            traced.add(file)
    assert len(traced) > 20
    assert bundled.locate(f"user_script:1 and user_script:{number}") == f"user_script:1 and user_script:{number}"
