"""What a pool's settings say of groups' rate limits and priorities. What a parent has is taken to hold for all."""

from collections.abc import Collection, Mapping
from typing import Any

from olum_client.dispatch.names import acceptable

Settings = Mapping[str, Any]


def _limits_tasks(holder: Settings) -> bool:
    return any(limit.get("tasks") for limit in holder.get("rate_limits") or ())


class Rules:
    """Where `groups` is None, it may be any of the pool's."""

    def __init__(self, settings: Settings) -> None:
        parents = (settings.get("parents") or {}).values()
        self._limits_all = any(map(_limits_tasks, [settings, *parents]))
        self._ranks_parents = any(parent.get("priority") for parent in parents)
        self._usual: Settings = settings.get("new_groups") or {}
        self._own: Mapping[str, Settings] = settings.get("groups") or {}
        self._limits_any = any(map(_limits_tasks, [self._usual, *self._own.values()]))
        self._ranks_any = _differ_in_priority([self._usual, *self._own.values()])

    def limit_tasks_of(self, groups: Collection[str] | None) -> bool:
        if self._limits_all or not self._limits_any or groups is None:
            return self._limits_all or self._limits_any
        return any(map(_limits_tasks, self._of(groups)))

    def rank(self, groups: Collection[str] | None) -> bool:
        """Whether one of them may have a higher priority than another."""
        if self._ranks_parents or not self._ranks_any or groups is None:
            return self._ranks_parents or self._ranks_any
        return _differ_in_priority(self._of(groups))

    def _of(self, groups: Collection[str]) -> list[Settings]:
        return [self._own.get(acceptable(str(group)), self._usual) for group in groups]


def _differ_in_priority(groups: list[Settings]) -> bool:
    return len({group.get("priority") or 0 for group in groups}) > 1
