"""What a pool and a group may be called."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, StringConstraints, WithJsonSchema

POOL_NAME_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"
MAX_GROUP_NAME = 128


def group_name(text: str) -> str:
    """The NFC form, in which names are stored and compared."""
    name = unicodedata.normalize("NFC", text)
    if not 1 <= len(name) <= MAX_GROUP_NAME:
        raise ValueError(f"a group's name should have 1 to {MAX_GROUP_NAME} characters")
    if not name.isprintable() and any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError("a group's name should have no control characters")
    return name


PoolName = Annotated[str, StringConstraints(pattern=POOL_NAME_PATTERN)]
GroupName = Annotated[
    str,
    AfterValidator(group_name),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_GROUP_NAME}),
]
