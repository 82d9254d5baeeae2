"""Who may do what."""

from dataclasses import dataclass
from typing import Literal

Role = Literal["admin", "dispatch", "report", "read"]

# What a route can need, and the roles that have it.
PERMISSIONS: dict[str, tuple[Role, ...]] = {
    "configure": ("admin",),
    "decide": ("admin", "dispatch"),
    "report": ("admin", "dispatch", "report"),
    "explain": ("admin", "dispatch", "read"),
    "read": ("admin", "read"),
}


@dataclass(frozen=True)
class Grant:
    """What a key allows. `pools` is None for all pools."""

    name: str
    role: Role
    pools: tuple[str, ...] | None = None
    created_at: float | None = None

    def covers(self, pool: str) -> bool:
        return self.pools is None or pool in self.pools
