"""Puts each transition's Lua together: the policies, record codecs, the storage helpers and the transition itself.

All transitions are also one library of Redis functions. That is defined once, where a script is at each call.
"""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from olum.policy import policy_source
from olum.store.codecs import record_codecs
from olum.store.keys import FORMAT, POOL_PARTS

_LUA = files("olum.store") / "lua"
_HELPERS = ("storage", "decisions", "sums", "kinds", "learners", "terms", "order", "roster", "offers")


@dataclass(frozen=True)
class Script:
    source: str
    sha: str
    writes: bool
    function: str  # its name in the library


def _digest(source: str) -> str:
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


@cache
def _shared() -> str:
    """It ends with `begin`, which must run before each transition."""
    keys = ", ".join(f"{part} = KEYS[{index}]" for index, part in enumerate(POOL_PARTS, 1))
    return "\n".join(
        [
            f"local FORMAT, keys = {FORMAT}, nil",
            "local redis, cmsgpack, struct = redis, cmsgpack, struct",
            policy_source(),
            record_codecs(),
            "local roster = {}",
            *((_LUA / "shared" / f"{helper}.lua").read_text("utf-8") for helper in _HELPERS),
            f"local function begin(KEYS, ARGV) keys = {{ {keys} }} storage.begin(ARGV[1]) roster.begin() end",
        ]
    )


@cache
def _transitions() -> dict[str, tuple[str, str]]:
    """Each one's `#!lua` line, by whose flags a full server refuses it before it starts, and its body."""
    sources = {file.name: file.read_text("utf-8") for file in _LUA.iterdir() if file.name.endswith(".lua")}
    return {name.removesuffix(".lua"): sources[name].partition("\n")[::2] for name in sorted(sources)}


@cache
def _library_name() -> str:
    """Each release has its own, so that two can share a server."""
    return f"olum_{_digest(_shared() + repr(_transitions()))[:12]}"


def _registration(name: str, shebang: str) -> str:
    flags = ", ".join(f'"{flag}"' for flag in shebang.partition("flags=")[2].split(",") if flag)
    return f'register("{_library_name()}_{name}", "{name}", {{ {flags} }})'


@cache
def library() -> str:
    """While a library loads, Redis hides Lua's own functions from it, so the first call defines the transitions."""
    bodies = (f"{name} = function(KEYS)\n{body}\nend," for name, (_, body) in _transitions().items())
    return "\n".join(
        [
            f"#!lua name={_library_name()}",
            "local function define()",
            _shared(),
            "return begin, {",
            *bodies,
            "} end",
            "local begin, transitions",
            "local function register(function_name, name, flags)",
            "  redis.register_function({ function_name = function_name, flags = flags, callback = function(KEYS, ARGV)",
            "    if not begin then begin, transitions = define() end",
            "    begin(KEYS, ARGV)",
            "    return transitions[name](KEYS)",
            "  end })",
            "end",
            *(_registration(name, shebang) for name, (shebang, _) in _transitions().items()),
        ]
    )


@cache
def script(name: str) -> Script:
    shebang, body = _transitions()[name]
    source = "\n".join([shebang, _shared(), "begin(KEYS, ARGV)", body])
    return Script(source, _digest(source), "no-writes" not in shebang, f"{_library_name()}_{name}")
