"""What the arguments of several transitions are made with."""

import hashlib
from base64 import urlsafe_b64encode
from typing import Any


def digest(data: bytes) -> str:
    """Sixteen characters however long the text, so that what is remembered has a known size."""
    return urlsafe_b64encode(hashlib.blake2b(data, digest_size=12).digest()).decode()


def given_fields(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
