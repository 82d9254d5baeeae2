"""A pool's settings as they are stored, and changes to a part of them."""

from dataclasses import dataclass
from itertools import compress
from operator import countOf
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from olum.errors import InvalidInput
from olum.model.merge import merged
from olum.model.names import GroupName
from olum.model.settings import MAX_GROUPS, GroupSettings, ParentSettings, PoolSettings, Rules
from olum.model.validation import validated
from olum.policy.records import PARENT, StoredLimits, group_settings, parent_settings, pool_rules

Members = tuple[list[str], NDArray[np.void], dict[int, dict[str, Any]]]  # as `unpack_members` gives them

_POOL, _GROUP, _NAME = TypeAdapter(PoolSettings), TypeAdapter(GroupSettings), TypeAdapter[str](GroupName)
_LATER_DEFAULTS = [("overrun", "cut"), ("min_success", 0), ("headroom", 0)]


def as_given(settings: Rules | GroupSettings) -> dict[str, Any]:
    """The form that PUT takes. Later settings are left out at their default, so that older releases take this too."""
    given = settings.model_dump(mode="json", exclude_none=True)
    return {name: value for name, value in given.items() if (name, value) not in _LATER_DEFAULTS}


def refuse_unknown_fields(patch: dict[str, Any], model: type[Rules | ParentSettings], *within: str) -> None:
    """Before anything is read or merged. At the top even a null is refused, or it would pass for a removal."""
    known = model.model_fields
    for name, value in patch.items():
        if name not in known and (value is not None or not within):
            validated(TypeAdapter(model), {name: value}, *within)


def _patched(settings: Rules | GroupSettings, patch: dict[str, Any]) -> dict[str, Any]:
    changed: dict[str, Any] = merged(as_given(settings), patch)
    return changed


def members_named_in(patch: dict[str, Any], part: str) -> dict[str, Any]:
    """The patch of each of the `groups` or the `parents`, under its name in NFC."""
    given, named = patch.get(part), dict[str, Any]()
    if not isinstance(given, dict):
        return named
    if len(given) > 2 * MAX_GROUPS or len(given) - countOf(given.values(), None) > MAX_GROUPS:
        raise InvalidInput(f"{part}: should have at most {MAX_GROUPS:,} groups, and remove at most as many", part)
    for position, (text, change) in enumerate(given.items()):
        if (name := validated(_NAME, text, part, position)) in named:
            raise InvalidInput(f"{part}.{name}: is named twice (names are compared in Unicode NFC)", f"{part}.{name}")
        if isinstance(change, dict):
            refuse_unknown_fields(change, GroupSettings if part == "groups" else ParentSettings, part, name)
        named[name] = change
    return named


@dataclass(frozen=True)
class StoredSettings:
    """The rules and some members. A change derived from them is taken only while the `revision` stands."""

    rules: Rules
    groups: dict[str, GroupSettings]
    parents: dict[str, ParentSettings]
    revision: int
    configured_at: float  # changes like the revision, but not with a change to a single group
    own: set[str]  # the stored names of those that have settings of their own
    first_use: set[str]  # and of those that were made on first use

    def pool(self) -> PoolSettings:
        return PoolSettings.model_construct(**dict(self.rules), groups=self.groups, parents=self.parents or None)

    def patched_pool(self, patch: dict[str, Any]) -> PoolSettings:
        if patch.get("policy", "paper") != "paper":
            patch = {"v": None} | patch  # `paper` fills it in by itself
        return validated(_POOL, _patched(self._with_unseen_groups(patch.get("groups")), patch))

    def _with_unseen_groups(self, changes: Any) -> PoolSettings:
        """A group that no request has named yet is patched as if one just had."""
        pool, unseen = self.pool(), self.rules.new_groups
        if unseen is None or not isinstance(changes, dict):
            return pool
        return pool.model_copy(update={"groups": dict.fromkeys(changes, unseen) | self.groups})

    def patched_group(self, name: str, patch: dict[str, Any]) -> GroupSettings:
        return validated(_GROUP, _patched(self.groups[name], patch))


def stored_settings(
    state: dict[str, Any], pages: list[Members], rate_limits: dict[str, StoredLimits] | None = None
) -> StoredSettings:
    groups, parents, own, first_use, rate_limits = {}, {}, set(), set(), rate_limits or {}
    for names, records, nodes in pages:
        for name, record in zip(names, records, strict=True):
            parent = nodes[record["parent_id"]]["name"] if record["parent_id"] > 0 else None
            if name.startswith(PARENT):
                parents[name.removeprefix(PARENT)] = parent_settings(record, parent, rate_limits.get(name))
            else:
                groups[name] = group_settings(record, parent, rate_limits.get(name))
        own |= set(compress(names, records["own_settings"]))
        first_use |= set(compress(names, records["first_use"]))
    groups, parents = dict(sorted(groups.items())), dict(sorted(parents.items()))
    return StoredSettings(pool_rules(state), groups, parents, state["revision"], state["configured_at"], own, first_use)
