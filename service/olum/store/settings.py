"""A pool's settings as they are stored, and changes to a part of them."""

from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from olum.errors import InvalidInput
from olum.model.merge import merged
from olum.model.names import GroupName
from olum.model.settings import GroupSettings, PoolSettings, Rules
from olum.model.validation import validated

_POOL, _GROUP, _NAME = TypeAdapter(PoolSettings), TypeAdapter(GroupSettings), TypeAdapter[str](GroupName)
_LATER_DEFAULTS = [("overrun", "cut"), ("min_success", 0), ("headroom", 0)]


def as_given(settings: Rules | GroupSettings) -> dict[str, Any]:
    """The form that PUT takes. Later settings are left out at their default, so that older releases take this too."""
    given = settings.model_dump(mode="json", exclude_none=True)
    return {name: value for name, value in given.items() if (name, value) not in _LATER_DEFAULTS}


def _patched(settings: Rules | GroupSettings, patch: dict[str, Any]) -> dict[str, Any]:
    """An unknown field is kept even if it is null, so that it is refused and does not pass for a removal."""
    unknown = {name: value for name, value in patch.items() if name not in type(settings).model_fields}
    return {**unknown, **merged(as_given(settings), patch)}


def groups_named_in(patch: dict[str, Any]) -> dict[str, Any]:
    """The patch of each group, under its name as that is stored."""
    given, named = patch.get("groups"), {}
    for position, (text, change) in enumerate(given.items() if isinstance(given, dict) else ()):
        if (name := validated(_NAME, text, "groups", position)) in named:
            raise InvalidInput(f"groups.{name}: is named twice (names are compared in Unicode NFC)", f"groups.{name}")
        named[name] = change
    return named


@dataclass(frozen=True)
class StoredSettings:
    """The rules and some of the groups. A change derived from them is taken only while the `revision` stands."""

    rules: Rules
    groups: dict[str, GroupSettings]
    revision: int

    def pool(self) -> PoolSettings:
        return PoolSettings.model_construct(**dict(self.rules), groups=self.groups)

    def patched_pool(self, patch: dict[str, Any]) -> PoolSettings:
        if patch.get("policy", "paper") != "paper":
            patch = {"v": None} | patch  # `paper` fills it in by itself
        return validated(_POOL, _patched(self.pool(), patch))

    def patched_group(self, name: str, patch: dict[str, Any]) -> GroupSettings:
        return validated(_GROUP, _patched(self.groups[name], patch))
