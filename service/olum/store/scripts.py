"""Puts each transition's Lua together: the policies, record codecs, the storage helpers and the transition itself."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from olum.policy import policy_source
from olum.store.codecs import decision_codec, group_codec
from olum.store.keys import FORMAT, POOL_PARTS

_LUA = files("olum.store") / "lua"
_HELPERS = ("storage", "decisions", "sums", "order", "roster")


@dataclass(frozen=True)
class Script:
    source: str
    sha: str
    writes: bool


@cache
def script(name: str) -> Script:
    """A transition's first line is its `#!lua` line, so that a full server refuses it before it starts."""
    shebang, body = (_LUA / f"{name}.lua").read_text("utf-8").split("\n", 1)
    keys = ", ".join(f"{part} = KEYS[{index}]" for index, part in enumerate(POOL_PARTS, 1))
    parts = [
        shebang,
        f"local FORMAT, keys = {FORMAT}, {{ {keys} }}",
        policy_source(),
        group_codec(),
        decision_codec(),
        *((_LUA / "shared" / f"{helper}.lua").read_text("utf-8") for helper in _HELPERS),
        body,
    ]
    source = "\n".join(parts)
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest(), "no-writes" not in shebang)
