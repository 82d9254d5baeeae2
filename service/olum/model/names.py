"""What a pool, a group, a parent and a kind of task may be called."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, StringConstraints, WithJsonSchema

POOL_NAME_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"
MAX_GROUP_NAME = 128


def _name(text: str, whose: str) -> str:
    name = unicodedata.normalize("NFC", text)
    if not 1 <= len(name) <= MAX_GROUP_NAME:
        raise ValueError(f"{whose} name should have 1 to {MAX_GROUP_NAME} characters")
    if not name.isprintable() and any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError(f"{whose} name should have no control characters")
    return name


def group_name(text: str) -> str:
    """The NFC form, in which names are stored and compared."""
    return _name(text, "a group's")


_NAME_SCHEMA = WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_GROUP_NAME})

PoolName = Annotated[str, StringConstraints(pattern=POOL_NAME_PATTERN)]
GroupName = Annotated[str, AfterValidator(group_name), _NAME_SCHEMA]
KindName = Annotated[str, AfterValidator(lambda text: _name(text, "a kind's")), _NAME_SCHEMA]
ParentName = Annotated[str, AfterValidator(lambda text: _name(text, "a parent's")), _NAME_SCHEMA]
