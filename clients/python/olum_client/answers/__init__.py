"""The shapes of Olum's answers. The service builds its own from these, so the two cannot drift apart."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import TypedDict as TypedDict
else:
    try:
        from typing_extensions import TypedDict  # before Python 3.12, the service's pydantic takes no other
    except ImportError:
        from typing import TypedDict

__all__ = ["TypedDict"]
