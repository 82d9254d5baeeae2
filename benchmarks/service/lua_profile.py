"""The steps of the Lua interpreter and the bytes allocated, for each function of the transitions.

They run in this process, in the Lua 5.1 that Redis has, on the data of a real server. Redis's own libraries are stood
in for, so the work inside those and inside commands is not counted.
"""

import re
import struct
from pathlib import Path

import msgpack
import redis
from lupa.lua51 import LuaRuntime, lua_type

from olum.redis_link.connection import Connection
from olum.store.engine.scripts import library, script
from olum.store.store import Store

_STRUCT_ITEM = re.compile(rb"I\d|c0|[Bdf]")


class _Packing:
    """As much of Redis's `cmsgpack` and `struct` as the transitions use."""

    def __init__(self, lua):
        self._lua = lua

    def _plain(self, value):
        if lua_type(value) != "table":
            return value
        fields = {key: self._plain(part) for key, part in value.items()}
        positions = range(1, len(fields) + 1)
        return [fields[position] for position in positions] if fields.keys() == set(positions) else fields

    def in_lua(self, value):
        return self._lua.table_from(value, recursive=True) if isinstance(value, list | dict) else value

    def pack_values(self, *values):
        return b"".join(msgpack.packb(self._plain(value), use_bin_type=False) for value in values)

    def unpack_values(self, packed):
        values = msgpack.Unpacker(raw=True, strict_map_key=False)
        values.feed(packed)
        return tuple(map(self.in_lua, values))

    def pack_struct(self, layout, *values):
        def packed(item, value):
            if item[:1] == b"I":
                return int(value).to_bytes(int(item[1:]), "big" if layout[:1] == b">" else "little")
            return value if item == b"c0" else struct.pack(layout[:1] + item, value)

        return b"".join(map(packed, _STRUCT_ITEM.findall(layout), values))

    def unpack_struct(self, layout, packed, position=1):
        values, at = [], position - 1
        for item in _STRUCT_ITEM.findall(layout):
            size = int(item[1:] or struct.calcsize(item))
            field, at = packed[at : at + size], at + size
            whole = int.from_bytes(field, "big" if layout[:1] == b">" else "little")
            values.append(whole if item[1:] else struct.unpack(layout[:1] + item, field)[0])
        return (*values, at + 1)


class _Profiled(Connection):
    """Once `is_local`, it runs transitions here."""

    def __init__(self, url):
        super().__init__(url)
        self.is_local = False
        self._server = redis.Redis.from_url(url, protocol=2).connection_pool.get_connection()
        lua = LuaRuntime(encoding=None, unpack_returned_tuples=True)
        self._packing = _Packing(lua)
        source = Path(__file__).with_suffix(".lua").read_bytes()
        self.profile = lua.execute(source, library().encode(), self._command, self._packing)
        self.is_counted = False

    def _command(self, *words):
        self._server.send_command(*words)
        reply = self._server.read_response()
        if isinstance(reply, list):
            return self._packing.in_lua([False if each is None else each for each in reply])
        return False if reply is None else reply

    async def run(self, calls, quick=False):
        if not self.is_local:
            return await super().run(calls, quick)
        replies = []
        for call in calls:
            _, name, _, *keys, argument, time = call.as_function()
            keys, arguments = self._packing.in_lua(keys), self._packing.in_lua([argument, time])
            replies.append(self.profile[b"run"](name.encode(), keys, arguments, self.is_counted))
        return replies


def _name_of(line):
    place = script("decide").locate(f"user_function:{line}")
    found = re.search(r"function ([\w.:]+)|(\w+) = function", library().split("\n")[line - 1])
    return f"{place} {found[1] or found[2]}" if found else place


async def profile(url, load):
    """By function, the steps and bytes for each of the load's decisions."""
    connection = _Profiled(url)
    async with Store(connection) as store:
        await load.prepare(store)
        connection.is_local = True
        await load.run()  # The first call defines the transitions.
        connection.is_counted = True
        decisions = await load.run()
    return {
        _name_of(line): (cost[b"steps"] / decisions, cost[b"bytes"] / decisions)
        for line, cost in connection.profile[b"costs"].items()
    }
