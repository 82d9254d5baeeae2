"""A task's arguments by name, however they were passed."""

import inspect
from collections.abc import Callable, Hashable
from functools import lru_cache
from time import monotonic
from typing import Any

_MOST_KEPT = 10_000
_signature = lru_cache(maxsize=1024)(inspect.signature)


def argument(task: Any, name: str) -> Any:
    """Raises LookupError if the task has none of that name."""
    if name in task.kwargs:
        return task.kwargs[name]
    if (function := task.func) is None:
        raise LookupError(f"{name} is not given by keyword, and the worker does not have the task")
    bound = _signature(function).bind_partial(*task.args)
    bound.apply_defaults()
    if name not in bound.arguments:
        raise LookupError(f"it has no argument {name}")
    return bound.arguments[name]


class Lookup:
    """Gives `find` the task's argument `name`, and remembers the answer for `keep` seconds."""

    def __init__(self, name: str, find: Callable[[Any], Any], *, keep: float = 60) -> None:
        if not (isinstance(name, str) and callable(find)):
            raise TypeError('Lookup takes an argument\'s name and a function, as in Lookup("project_id", account_of)')
        self._name, self._find, self._keep = name, find, keep
        self._kept: dict[Hashable, tuple[float, Any]] = {}

    def __call__(self, task: Any) -> Any:
        value = argument(task, self._name)
        if value is None:
            return None
        if not isinstance(value, Hashable):
            return self._find(value)
        until, found = self._kept.get(value, (0.0, None))
        if monotonic() >= until:
            found = self._find(value)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[value] = monotonic() + self._keep, found
        return found
