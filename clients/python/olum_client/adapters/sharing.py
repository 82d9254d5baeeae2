"""What the user tells an adapter."""

import logging
from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from olum_client.adapters.arguments import argument
from olum_client.adapters.databases import close_connections, is_database_error
from olum_client.adapters.versions import Unsupported as Unsupported
from olum_client.adapters.versions import require_version as require_version
from olum_client.answers.status import NO_TENANT as NO_TENANT
from olum_client.dispatch import Dispatcher
from olum_client.dispatch.names import acceptable
from olum_client.dispatch.offers import NO_LIMIT
from olum_client.dispatch.setup import NEW_POOL

log = logging.getLogger("olum.client")

UNREADABLE: dict[str, Any] = {"min_deadline": NO_LIMIT}  # the description of a task of which nothing is known
_LARGEST = 1e15
_SHARING = {setting: NEW_POOL[setting] for setting in ("new_groups", "lease")}
_LEARNING: dict[str, Any] = {
    "deadlines": [1, 2, 4, 8, 15, 30, "1m", "2m", "4m", "8m", "15m", "30m", "1h", "2h", "4h", "8h", "1d"],
    "min_on_time": 0.95,
}


def _name(value: object) -> str:
    return acceptable(value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value))


def _size(value: Any) -> float:
    if not 0 < float(value) <= _LARGEST:
        raise ValueError(f"a size should be above 0, not {value!r}")
    return float(value)


def _reward(value: Any) -> float:
    if not 0 <= float(value) <= _LARGEST:
        raise ValueError(f"a reward should be 0 or more, not {value!r}")
    return float(value)


def _value(given: str | Callable[[Any], object] | None, task: object) -> object:
    if not callable(given):
        return given and argument(task, given)
    try:
        return given(task)
    except Exception as error:
        if not is_database_error(error):
            raise
    close_connections()  # it may have been lost
    return given(task)


@dataclass(frozen=True)
class Sharing:
    """`tenant`, `size`, `parent` and `reward` are each the name of an argument, a `Lookup`, or a function of the
    waiting task. That is an RQ job, or has a Celery task's `name`, `args`, `kwargs` and `headers`.

    One that returns None or raises leaves the default: no tenant, size 1, no parent, reward 1.
    `learn_limits` names the tasks that may be stopped at a learned time limit, and run again from the start.
    `url` and `api_key` default to OLUM_URL and OLUM_API_KEY.
    """

    tenant: str | Callable[[Any], object]
    _: KW_ONLY
    size: str | Callable[[Any], float | None] | None = None
    parent: str | Callable[[Any], object] | None = None
    reward: str | Callable[[Any], float | None] | None = None
    learn_limits: Collection[str] = ()
    pool: str = "tasks"
    url: str | None = None
    api_key: str | None = field(default=None, repr=False)
    timeout: float = 0.5
    _complained: set[tuple[str, str]] = field(default_factory=set, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in ("tenant", "size", "parent", "reward"):
            given = getattr(self, name)
            is_name = isinstance(given, str) and given.isidentifier()
            if not (is_name or callable(given)) and (given is not None or name == "tenant"):
                raise TypeError(f"{name} should be the name of an argument or a function of the task, not {given!r}")
        if isinstance(self.learn_limits, str) or not all(isinstance(name, str) for name in self.learn_limits):
            raise TypeError('learn_limits should be a list of task names, such as ["myapp.fetch"]')

    def dispatcher(self) -> Dispatcher:
        needs = _SHARING | _LEARNING if self.learn_limits else _SHARING
        return Dispatcher(self.pool, self.url, self.api_key, timeout=self.timeout, needs=needs)

    def tenant_of(self, task: object, name: str, inherited: object = None) -> str:
        tenant: str | None = self._ask("tenant", task, name, _name, quietly=bool(inherited))
        return tenant or _name(inherited or NO_TENANT)

    def describe(self, task: object, name: str, own_limit: float | None, outlasted: float | None) -> dict[str, Any]:
        """The task's offer and its `reward`. `own_limit` is the time limit that the user gave it."""
        fields = {
            "kind": acceptable(name),
            "size": self._ask("size", task, name, _size),
            "parent": self._ask("parent", task, name, _name),
            "reward": self._ask("reward", task, name, _reward),
        }
        if name in self.learn_limits and not (outlasted and own_limit and 2 * outlasted >= own_limit):
            # Each attempt gets at least twice as long as the last, so any task that can finish does.
            fields |= {"outlasted": outlasted, "min_deadline": outlasted and 2 * outlasted, "max_deadline": own_limit}
        else:
            fields |= {"outlasted": outlasted, "min_deadline": NO_LIMIT}
        return {key: value for key, value in fields.items() if value is not None}

    def limit(self, name: str, deadline: float | None, own_limit: float | None) -> float | None:
        """When to stop the task, if that is before its own limit would."""
        if name in self.learn_limits and deadline and deadline < min(own_limit or NO_LIMIT, NO_LIMIT):
            return deadline
        return None

    def _ask(self, what: str, task: object, name: str, check: Callable[[Any], Any], quietly: bool = False) -> Any:
        try:
            value = _value(getattr(self, what), task)
            return None if value is None or value == "" else check(value)
        except Exception as error:
            if not quietly and (what, name) not in self._complained:
                self._complained.add((what, name))
                log.warning("Found no %s for a task %s, which runs all the same: %r", what, name, error)
            return None
