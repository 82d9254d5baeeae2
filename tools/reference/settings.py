"""The settings of pools and groups, from the fields that validate them."""

import json

from pydantic import BaseModel

from olum.model.settings import GroupSettings, PoolSettings
from tools.reference.markdown import table


def _default(value: object) -> str:
    if value is None or value == {}:
        return "none"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _table(model: type[BaseModel]) -> str:
    rows = []
    for name, field in sorted(model.model_fields.items()):
        if not field.description:
            raise ValueError(f"The setting {name} needs a description.")
        rows.append((f"`{name}`", _default(field.get_default(call_default_factory=True)), field.description))
    return table(("setting", "default", "meaning"), rows)


def parts() -> dict[str, str]:
    return {"pools": _table(PoolSettings), "groups": _table(GroupSettings)}
