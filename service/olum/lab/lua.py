"""The embedded Lua in which the policy runs outside Redis."""

from importlib import import_module
from typing import Any, Literal

# Where the candidates of a decision come from: all groups, those that its request names, or standing offers.
Source = Literal["all", "named", "standing"]
# The policy outgrows LuaJIT's default limits, and each time that it does, all of it is compiled again.
_ROOM_FOR_TRACES = (
    'jit.opt.start("maxtrace=8000", "maxmcode=32768", "sizemcode=1024", "maxrecord=16000", "maxsnap=2000")'
)


def lua_runtime() -> Any:
    try:
        runtime = import_module("lupa.luajit21").LuaRuntime()
    except ImportError:  # some wheels have no LuaJIT
        return import_module("lupa.lua51").LuaRuntime()
    runtime.execute(_ROOM_FOR_TRACES)
    return runtime
