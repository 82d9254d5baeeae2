"""Builds the transitions for Redis. Each is a Lua file that starts with a `#!lua` line, by whose flags a full server
refuses it before it starts, and returns a function of the call's storage.

All of them are one library of Redis functions, which is defined once. Where a server has no functions, each is also a
script, which is defined anew at each call.
"""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from olum.lua_bundle import Bundle, bundle, module_source

_AREAS = (
    "contracts",
    "erasure",
    "events",
    "history",
    "migration",
    "notify",
    "pools",
    "sources",
    "status",
    "tasks",
    "tickets",
    "upkeep",
)
# Redis reaches its globals through a metatable, which is slow.
_GLOBALS = "redis, cmsgpack, struct, ipairs, pairs, next, type, unpack, setmetatable"
_LOCALS = f"local {_GLOBALS} = {_GLOBALS}"
_STORAGE = 'local storage = require("store.engine.storage")'


@dataclass(frozen=True)
class Script:
    source: str
    sha: str
    writes: bool
    function: str  # its name in the library
    migrates: bool
    bundled: Bundle

    def locate(self, message: str) -> str:
        """An error of this script or its function, with the source file and line."""
        return (_library() if "user_function" in message else self.bundled).locate(message)


def _digest(source: str) -> str:
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


def _shebang(module: str) -> str:
    return module_source(module).partition("\n")[0]


@cache
def _transitions() -> dict[str, str]:
    """Each one's module, by its name."""
    modules = {
        file.name.removesuffix(".lua"): f"store.{area}.{file.name.removesuffix('.lua')}"
        for area in _AREAS
        for file in (files("olum.store") / area).iterdir()
        if file.name.endswith(".lua")
    }
    return {name: modules[name] for name in sorted(modules) if _shebang(modules[name]).startswith("#!lua")}


def _registration(library_name: str, name: str, module: str) -> str:
    flags = ", ".join(f'"{flag}"' for flag in _shebang(module).partition("flags=")[2].split(",") if flag)
    return f'register("{library_name}_{name}", "{name}", {{ {flags} }})'


def _library_named(library_name: str) -> Bundle:
    """While a library loads, Redis hides Lua's own functions from it, so the first call defines the transitions."""
    main = [
        _STORAGE,
        "return storage, {",
        *(f'  {name} = require("{module}"),' for name, module in _transitions().items()),
        "} end",
        "local storage, transitions, cache",
        "local function register(function_name, name, flags)",
        "  redis.register_function({ function_name = function_name, flags = flags, callback = function(KEYS, ARGV)",
        "    if not cache then",
        "      storage, transitions = define()",
        "      cache = storage.new_cache()",
        "    end",
        "    return transitions[name](storage.open(KEYS, ARGV, cache))",
        "  end })",
        "end",
        *(_registration(library_name, name, module) for name, module in _transitions().items()),
    ]
    return bundle("\n".join(main), before=f"#!lua name={library_name}\nlocal function define()\n{_LOCALS}")


@cache
def _library_name() -> str:
    """Each release has its own, so that two can share a server."""
    return f"olum_{_digest(_library_named('olum').source)[:12]}"


@cache
def _library() -> Bundle:
    return _library_named(_library_name())


def library() -> str:
    return _library().source


@cache
def script(name: str) -> Script:
    module = _transitions()[name]
    main = f'{_STORAGE}\nreturn require("{module}")(storage.open(KEYS, ARGV, storage.new_cache()))'
    bundled = bundle(main, before=f"{_shebang(module)}\n{_LOCALS}")
    writes = "no-writes" not in _shebang(module)
    return Script(
        bundled.source, _digest(bundled.source), writes, f"{_library_name()}_{name}", name == "migrate", bundled
    )
