"""Puts each transition's Lua together: record codecs, the policies, the storage helpers and the transition itself."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from olum.policy import policy_source
from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS
from olum.store.keys import FORMAT, POOL_PARTS

_LUA = files("olum.store") / "lua"


@dataclass(frozen=True)
class Script:
    source: str
    sha: str
    writes: bool


def _codec(record: str, fields: tuple[str, ...], library: str, layout: str = "") -> str:
    """Records are stored without field names. Spelt-out code packs them several times faster than a loop."""
    values = ", ".join(f"record.{field}" for field in fields)
    table = ", ".join(f"{field} = {field}" for field in fields)
    return (
        f"local function pack_{record}(record) return {library}.pack({layout}{values}) end\n"
        f"local function unpack_{record}(packed)\n"
        f"  local {', '.join(fields)} = {library}.unpack({layout}packed)\n"
        f"  return {{ {table} }}\n"
        "end\n"
    )


def _prelude() -> str:
    keys = ", ".join(f"{part} = KEYS[{index}]" for index, part in enumerate(POOL_PARTS, 1))
    return (
        f"local FORMAT, GROUP_NUMBERS, keys = {FORMAT}, {len(GROUP_FIELDS)}, {{ {keys} }}\n"
        + _codec("group", GROUP_FIELDS, "struct", f"'<{'d' * len(GROUP_FIELDS)}', ")
        + _codec("decision", DECISION_FIELDS, "cmsgpack")
    )


@cache
def script(name: str) -> Script:
    """A transition's first line is its `#!lua` line, so that a full server refuses it before it starts."""
    shebang, body = (_LUA / f"{name}.lua").read_text("utf-8").split("\n", 1)
    helpers = [(_LUA / "shared" / f"{helper}.lua").read_text("utf-8") for helper in ("storage", "roster")]
    source = "\n".join([shebang, _prelude(), policy_source(), *helpers, body])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest(), "no-writes" not in shebang)
