"""The embedded Lua in which the policy runs outside Redis."""

from importlib import import_module
from typing import Any, Literal

# Where the candidates of a decision come from: all groups, those that its request names, or standing offers.
Source = Literal["all", "named", "standing"]


def lua_runtime() -> Any:
    try:
        return import_module("lupa.luajit21").LuaRuntime()
    except ImportError:  # some wheels have no LuaJIT
        return import_module("lupa.lua51").LuaRuntime()
