"""What a pool, a group, a parent and a kind of task may be called."""

import unicodedata
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, StringConstraints, WithJsonSchema

POOL_NAME_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"
MAX_GROUP_NAME = 128
_MOST_SHRINKING = 4  # characters that NFC joins into one


def _name(text: str, whose: str) -> str:
    # Normalizing takes quadratic time on a long run of accents.
    name = unicodedata.normalize("NFC", text) if len(text) <= _MOST_SHRINKING * MAX_GROUP_NAME else text
    if not 1 <= len(name) <= MAX_GROUP_NAME:
        raise ValueError(f"{whose} name should have 1 to {MAX_GROUP_NAME} characters")
    if not name.isprintable() and any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError(f"{whose} name should have no control characters")
    return name


def group_name(text: str) -> str:
    """The NFC form, in which names are stored and compared."""
    return _name(text, "a group's")


def are_plain_names(texts: Collection[Any]) -> bool:
    """Whether they are all names as they stand, and in ASCII. On a long list it is far quicker than `group_name`."""
    if set(map(type, texts)) != {str}:
        return False
    joined = "".join(texts)
    return joined.isascii() and joined.isprintable() and all(texts) and max(map(len, texts)) <= MAX_GROUP_NAME


_NAME_SCHEMA = WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_GROUP_NAME})

PoolName = Annotated[str, StringConstraints(pattern=POOL_NAME_PATTERN)]
GroupName = Annotated[str, AfterValidator(group_name), _NAME_SCHEMA]
KindName = Annotated[str, AfterValidator(lambda text: _name(text, "a kind's")), _NAME_SCHEMA]
ParentName = Annotated[str, AfterValidator(lambda text: _name(text, "a parent's")), _NAME_SCHEMA]
