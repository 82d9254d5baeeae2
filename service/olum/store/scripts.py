"""Puts each transition's Lua together: record codecs, the policies, the storage helpers and the transition itself."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from olum.policy import policy_source
from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS
from olum.store.keys import FORMAT, POOL_PARTS

_LUA = files("olum.store") / "lua"
# Redis defines a script's functions anew at each call, so the two that run all the time carry only what they use.
_UNUSED = {"decide": ("estimator", "regrid", "deadlines", "setup"), "report": ("regrid", "shares", "lineup", "setup")}


@dataclass(frozen=True)
class Script:
    source: str
    sha: str
    writes: bool


def _codec(record: str, fields: tuple[str, ...], pack: str, unpack: str) -> str:
    """Records are stored without field names. Spelt-out code packs them several times faster than a loop."""
    values = ", ".join(f"record.{field}" for field in fields)
    table = ", ".join(f"{field} = {field}" for field in fields)
    return (
        f"local function pack_{record}(record) return {pack % values} end\n"
        f"local function unpack_{record}(packed)\n"
        f"  local {', '.join(fields)} = {unpack}\n"
        f"  return {{ {table} }}\n"
        "end\n"
    )


def _prelude() -> str:
    doubles = "<" + "d" * len(GROUP_FIELDS)
    keys = ", ".join(f"{part} = KEYS[{index}]" for index, part in enumerate(POOL_PARTS, 1))
    return (
        f"local FORMAT, GROUP_NUMBERS, keys = {FORMAT}, {len(GROUP_FIELDS)}, {{ {keys} }}\n"
        + _codec("group", GROUP_FIELDS, f"struct.pack('{doubles}', %s)", f"struct.unpack('{doubles}', packed)")
        # Values end to end. Packing them as one array and cutting off its 3-byte header saves a string for each.
        + _codec("decision", DECISION_FIELDS, "cmsgpack.pack({ %s }):sub(4)", "cmsgpack.unpack(packed)")
    )


@cache
def script(name: str) -> Script:
    """A transition's first line is its `#!lua` line, so that a full server refuses it before it starts."""
    shebang, body = (_LUA / f"{name}.lua").read_text("utf-8").split("\n", 1)
    helpers = [(_LUA / "shared" / f"{helper}.lua").read_text("utf-8") for helper in ("storage", "roster")]
    source = "\n".join([shebang, _prelude(), policy_source(_UNUSED.get(name, ())), *helpers, body])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest(), "no-writes" not in shebang)
