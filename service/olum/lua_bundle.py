"""Joins Lua modules into one chunk, for Redis and for the simulator, neither of which lets Lua read files.

`require("policy.decide")` is `policy/decide.lua` in this package. If there is no such file, the Python module of that
name writes the Lua, in its `lua_source()`.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.resources import files

_REQUIRE = re.compile(r'\brequire\("([\w.]+)"\)')
_PLACE = re.compile(r'(?:@?user_function|@?user_script|\[string "<python>"\]):(\d+)')
_LOADER = """local definitions, modules = {}, {}
local function require(name)
  modules[name] = modules[name] or definitions[name]()
  return modules[name]
end"""


@dataclass(frozen=True)
class Bundle:
    source: str
    first_lines: list[int]  # of each of the `files`, in the source
    files: list[str]

    def locate(self, message: str) -> str:
        """The error message, with each line of the bundle named by its source file and its line there."""

        def place(found: re.Match[str]) -> str:
            line = int(found[1])
            at = bisect_right(self.first_lines, line) - 1
            return f"{self.files[at]}:{line - self.first_lines[at] + 1}" if at >= 0 and self.files[at] else found[0]

        return _PLACE.sub(place, message)


def _file_of(module: str) -> str:
    return f"{module.replace('.', '/')}.lua"


@cache
def module_source(module: str) -> str:
    file = files("olum").joinpath(_file_of(module))
    return file.read_text("utf-8") if file.is_file() else str(import_module(f"olum.{module}").lua_source())


def _with_what_they_require(modules: Iterable[str]) -> list[str]:
    found = list(dict.fromkeys(modules))
    for module in found:
        found += [name for name in dict.fromkeys(_REQUIRE.findall(module_source(module))) if name not in found]
    return found


def bundle(main: str, before: str = "") -> Bundle:
    """A chunk that runs `main`, with every module that this requires. Modules run when they are first required."""
    lines, first_lines, names = f"{before}\n{_LOADER}".split("\n"), [], []
    for module in _with_what_they_require(_REQUIRE.findall(main)):
        lines.append(f'definitions["{module}"] = function()')
        first_lines.append(len(lines) + 1)
        names.append(_file_of(module))
        lines += [*re.sub(r"\A#!", "-- #!", module_source(module)).split("\n"), "end"]
    return Bundle("\n".join([*lines, main]), [*first_lines, len(lines) + 1], [*names, ""])
